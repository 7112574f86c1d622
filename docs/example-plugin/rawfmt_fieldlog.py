"""An invented logger's format: one line of fixed columns for each report."""

from collections.abc import Iterator

import numpy as np

from rawfmt.columns import Layout, Mark, Number, Text
from rawfmt.model import Dataset, Observations, Origin, times
from rawfmt.plugin import Format, Source, hookimpl

# Fields that are named as in the model need no further word.
LINE = Layout(
    [
        Mark(1, "LOG1"),
        Text("station", 6, 6),
        Number("year", 13, 4),
        Number("month", 17, 2),
        Number("day", 19, 2),
        Number("hour", 21, 2),
        Number("latitude", 24, 7, 3),
        Number("longitude", 32, 8, 3),
        Number("temperature_c", 41, 5, 1, missing=-99.9),
        Number("sea_level_pressure_hpa", 47, 6, 1, missing=-99.9),
    ]
)
STAMP = ("year", "month", "day", "hour")


def detect(source: Source) -> bool:
    return any(line.startswith("LOG1 ") for line in source.sample)


def read(source: Source) -> Iterator[Dataset]:
    for lines in source.lines():
        parsed = LINE.read(lines, source)  # reports each bad line, with its column
        time = times.from_parts(*(parsed.values[part] for part in STAMP))
        bad = parsed.ok & np.isnat(time)
        source.errors(bad, "bad-time", lambda row: "no such date; write YYYYMMDDHH", line=lines.numbers, column=13)
        columns = parsed.values.without(STAMP).with_columns({"time": time})
        origin = Origin(lines.numbers, columns=LINE.columns)  # lets the checks of meaning name the place
        yield Dataset(Observations.single_level(columns, origin).take(parsed.ok & ~bad))


@hookimpl
def rawfmt_formats() -> list[Format]:
    return [Format(name="fieldlog", summary="An invented field logger", detect=detect, read=read)]
