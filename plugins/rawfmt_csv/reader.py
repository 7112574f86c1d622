"""Delimited text to observations."""

import csv
from collections.abc import Iterator

import numpy as np

from rawfmt.model import VARIABLES, Dataset, Observations, Origin, Quality, Table, meteo
from rawfmt.plugin import Source

_NAMES = {
    "lat": "latitude",
    "lon": "longitude",
    "slp_hpa": "sea_level_pressure_hpa",
    "wind_dir_deg": "wind_direction_deg",
}


def read(source: Source) -> Iterator[Dataset]:
    """One report for each row."""
    names: list[str] = []
    for lines in source.lines():
        rows = list(csv.reader(text for _, text in lines))
        names = names or [_NAMES.get(name, name) for name in rows.pop(0)]
        table = Table(dict(zip(names, zip(*rows, strict=True), strict=False)))
        columns = dict(table)
        for name in table:
            if name in VARIABLES and VARIABLES[name].storage == "number":
                columns[name] = table.number(name)
            elif name.endswith("_quality"):
                columns[name] = np.array([Quality[word.upper() or "UNCHECKED"] for word in table[name]])
        if columns.pop("wind_speed_kt", None) is not None:
            columns["wind_speed_ms"] = meteo.tidy(table.number("wind_speed_kt") * meteo.KNOT)
        yield Dataset(Observations.single_level(columns, Origin(lines.numbers[len(lines) - len(rows) :])))
