"""Edits: what to keep, delete or replace in observations."""

from __future__ import annotations

from rawfmt.model.table import Array, Table
from rawfmt.model.variables import stem

# The variables that an edit can name.
EDITABLE = (
    "sea_level_pressure_hpa",
    "height_m",
    "temperature_c",
    "relative_humidity_pct",
    "wind_direction_deg",
    "wind_speed_ms",
)


def action_name(variable: str) -> str:
    """The name of the column that says what happens to a variable: `temperature_action` for `temperature_c`."""
    return f"{stem(variable)}_action"


class Edits(Table):
    """One row for each place that is edited. Any column may be absent.

    Where:
        station, time
        period       1, 2, ...: the file's time period, for an edit that has no time of its own
        occurrence   1, 2, ...: which of the station's reports at that time; missing means all of them
        kind         "surface" or "sounding": which kind of report; empty means either
        level        1 is the surface, then come the classic mandatory levels (2 is 1000 hPa), then all others
        level_type   "surface", "mandatory" or "significant" (any level that is not mandatory)
        pressure_hpa the level's pressure, where it is known

    What:
        report_action       "delete" removes the whole report
        <variable>_action   for each of `EDITABLE`: "keep", "delete", "replace", or empty for one not named
        <variable>          the new value for "replace"; otherwise the value in question, if it is known

    A suspect that an analysis flagged also has:
        component       "u" or "v": the wind component that failed
        stars           0 to 3, by how far it failed
        grid_i, grid_j  its place on the grid, counted from 1, northward and eastward
    """

    __slots__ = ()

    def action(self, variable: str) -> Array:
        """What each edit does to this variable."""
        return self.text(action_name(variable))
