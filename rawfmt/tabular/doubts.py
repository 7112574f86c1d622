"""Columns that were read as their heading says, but whose values suggest that it means something else."""

from __future__ import annotations

import re

import numpy as np

from rawfmt.model import Table, meteo
from rawfmt.tabular.blocks import Faults, distinct
from rawfmt.tabular.plan import Plan

_BELOW_STATION_M = 50
_STRONGEST_HIGH_HPA = 75  # above the standard atmosphere


def doubt_meanings(plan: Plan, rows: Table, faults: Faults) -> None:
    """Warn of sea-level pressure as "pressure", a height above the ground, and ids that a spreadsheet has rounded."""
    columns = {measure.variable: measure.column for measure in plan.measures}
    if "elevation_m" in columns and not plan.holds_edits:
        pressure, height, elevation = map(rows.number, ("pressure_hpa", "height_m", "elevation_m"))
        if "height_m" in columns:
            fault = "which is below the station, but heights count from sea level; add the elevation to a mast's height"
            low = (height >= 0) & (height < elevation - _BELOW_STATION_M) & np.isnan(pressure)
            faults.warning(low, columns["height_m"], "other-meaning", fault)
        # 1000 hPa is a level of soundings even where it lies under the ground.
        high = (pressure > 950) & (pressure != 1000) & (pressure < 1100) & (elevation > 500) & (elevation < 9000)
        if high.any():
            high &= np.isnan(height) & np.isnan(rows.number("sea_level_pressure_hpa"))
            high[high] = pressure[high] > meteo.standard_pressure(elevation[high]) + _STRONGEST_HIGH_HPA
            fault = (
                "too high for the station's elevation; if it is reduced to sea level, give"
                f" --option columns={columns['pressure_hpa'] + 1}:sea_level_pressure"
            )
            faults.warning(high, columns["pressure_hpa"], "other-meaning", fault)
    if "station" in plan.labels:
        _doubt_ids(plan.labels["station"], faults)


def _doubt_ids(position: int, faults: Faults) -> None:
    column = faults.block.columns[position]
    if column.dtype.kind == "S" and b"E+" in column.tobytes():
        ids, index = distinct(column)
        rounded = np.array([bool(re.fullmatch(r"\d([.,]\d+)?E\+\d+", text)) for text in ids])[index]
        fault = "an id that a spreadsheet took for a number and rounded; import the original again, the ids as text"
        faults.warning(rounded, position, "other-meaning", fault)
