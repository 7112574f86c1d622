"""A value with its QC number beside it: the unit that both formats are made of."""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np
from attrs import frozen

from rawfmt.model import VARIABLES, Array, Floats, Table, meteo, quality_name, stem
from rawfmt_wrf import qc


@frozen(slots=False)
class Pair:
    """The model's column `name`; the file holds `scale` times its value, plus `offset`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0

    @functools.cached_property
    def field(self) -> str:
        """What messages call the value. It has no unit, since the file's is not the model's."""
        return stem(self.name).removeprefix("little_r_").removeprefix("wrf_")

    @property
    def qc(self) -> str:
        """What messages call the QC number."""
        return f"{self.field}_qc"

    @property
    def flag(self) -> str:
        """The column that keeps the QC number of a value."""
        return f"wrf_{self.field}_flag"

    def filler(self, format_name: str) -> str:
        """The column that keeps the QC number of a missing value, where it is not the usual one."""
        return f"{format_name}_layout_{self.field}_qc"

    def to_model(self, values: Floats) -> Floats:
        """Values of the file in the model's unit."""
        return values if (self.scale, self.offset) == (1, 0) else meteo.tidy((values - self.offset) / self.scale)

    def to_file(self, values: Floats) -> Floats:
        """Values of the model in the file's unit."""
        return values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset


def pascals(name: str) -> Pair:
    """A pressure."""
    return Pair(name, scale=100)


def kelvins(name: str) -> Pair:
    """A temperature."""
    return Pair(name, offset=meteo.ZERO_CELSIUS)


PRESSURE = pascals("pressure_hpa")
HEIGHT = Pair("height_m")
TEMPERATURE = kelvins("temperature_c")
DEWPOINT = kelvins("dewpoint_c")
SPEED = Pair("wind_speed_ms")
DIRECTION = Pair("wind_direction_deg")
U = Pair("u_ms")
V = Pair("v_ms")
HUMIDITY = Pair("relative_humidity_pct")
SEA_LEVEL_PRESSURE = pascals("sea_level_pressure_hpa")
REFERENCE_PRESSURE = pascals("wrf_reference_pressure_hpa")
PRECIPITATION = Pair("precipitation_mm", scale=0.1)


def without_fills(values: Floats) -> Floats:
    """Values with NaN for the other spellings of missing: the end mark, and 999999 or more of either sign."""
    fill = (np.abs(values) >= 999_998.5) | (values == qc.END)
    return np.where(fill, np.nan, values) if fill.any() else values


def model_columns(pairs: Iterable[Pair], table: Table, format_name: str, usual_filler: float) -> dict[str, Array]:
    """The model's columns for the pairs that `table` holds under their fields' names. Empty ones are left out."""
    columns: dict[str, Array] = {}
    for pair in pairs:
        if pair.field not in table:
            continue
        values, numbers = table[pair.field], table[pair.qc]
        absent = np.isnan(values)
        if not absent.all():
            columns[pair.name] = pair.to_model(values)
            flagged = ~absent & (numbers != 0)
            if flagged.any():
                columns[pair.flag] = np.where(flagged, numbers, np.nan)
                grades = qc.quality(columns[pair.flag], negative_is_bad=usual_filler < 0)
                if pair.name in VARIABLES and grades.any():
                    columns[quality_name(pair.name)] = grades
        unusual = absent & (numbers != usual_filler)
        if unusual.any():
            columns[pair.filler(format_name)] = np.where(unusual, numbers, np.nan)
    return columns
