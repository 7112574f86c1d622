"""A sounding's parts as one profile, ordered from the ground up."""

from __future__ import annotations

import numpy as np

from rawfmt.model import meteo
from rawfmt.model.derive import RELATIVES
from rawfmt.model.observations import Observations
from rawfmt.model.table import Array, Floats, Ints, Table, present
from rawfmt.model.variables import VARIABLES, quality_name

_PRECEDENCE = ("surface", "mandatory", "tropopause", "significant", "max_wind", "wind", "height")
_WIND = ("wind_direction_deg", "wind_speed_ms", "u_ms", "v_ms")
_HUMIDITY = tuple(name for name in RELATIVES if name not in _WIND)


def level_pressure(observations: Observations) -> Floats:
    """Each level's pressure; for one known only by height, an estimate that is fit for ordering.

    The estimate is the standard atmosphere, shifted to pass through the levels of the same report that have both.
    """
    levels = observations.levels
    pressure, height = levels.number("pressure_hpa"), levels.number("height_m")
    wanted = np.isnan(pressure) & np.isfinite(height)
    if not wanted.any():
        return pressure
    report = observations.report_of_level
    known = np.flatnonzero((pressure > 0) & np.isfinite(height))
    shift = np.zeros(int(wanted.sum()))
    if len(known):
        # One interpolation serves all reports once each has a stretch of the axis to itself.
        axis = report * 1e6 + np.clip(height, -4e5, 4e5)
        known = known[np.argsort(axis[known], kind="stable")]
        ends = np.cumsum(np.bincount(report[known], minlength=len(observations)))
        first, last = np.append(0, ends)[report[wanted]], ends[report[wanted]] - 1
        where = np.clip(axis[wanted], axis[known[np.minimum(first, len(known) - 1)]], axis[known[last]])
        error = meteo.standard_height(pressure[known]) - height[known]
        shift = np.where(first <= last, np.interp(where, axis[known], error), 0.0)
    estimate = pressure.copy()
    estimate[wanted] = meteo.standard_pressure(height[wanted] + shift)
    return estimate


def profiles(observations: Observations) -> Observations:
    """Order each report's levels by falling pressure, and merge those at one pressure (or, lacking it, one height).

    Where merged levels disagree, the surface wins, then a mandatory level, then a significant one. A wind or a
    humidity is taken whole from one level. A level with neither pressure nor height comes last, unless it is
    the surface. Heights are never turned into pressures here.
    """
    if (observations.counts <= 1).all():
        return observations
    levels, report = observations.levels, observations.report_of_level
    types = levels.text("level_type")
    rank = np.select([types == name for name in _PRECEDENCE], range(len(_PRECEDENCE)), len(_PRECEDENCE))
    place = -np.round(level_pressure(observations), 4)
    place = np.where(np.isnan(place) & (types == "surface"), -1e9, place)
    by_height = np.isnan(levels.number("pressure_hpa"))
    order = np.lexsort((rank, by_height, place, report))
    report, place = report[order], place[order]
    # A wind at the very height of a pressure level gets that pressure as its estimate, and so joins it.
    opens = np.concatenate([[True], (report[1:] != report[:-1]) | (place[1:] != place[:-1])])
    merged = _merge(levels.take(order), np.flatnonzero(opens))
    return Observations(observations.reports, merged, np.bincount(report[opens], minlength=len(observations)))


def surface_reports(observations: Observations) -> Observations:
    """The reports that have a level at the ground, with that level only.

    In a sounding it is the level marked as the surface or, if none is, one within a metre of the station's elevation.
    """
    merged = profiles(observations)
    report, types = merged.report_of_level, merged.levels.text("level_type")
    kind = merged.reports["kind"][report]
    level_with_station = np.abs(merged.levels.number("height_m") - merged.level_values("elevation_m")) <= 1
    marked = np.bincount(report[types == "surface"], minlength=len(merged))[report] > 0
    ground = np.where(marked, types == "surface", (kind == "surface") | ((kind == "sounding") & level_with_station))
    _, first = np.unique(report[ground], return_index=True)
    result = merged.take_levels(np.flatnonzero(ground)[first])
    return result.take((result.counts > 0) | (result.reports["kind"] == "surface"))


def _merge(levels: Table, starts: Ints) -> Table:
    """One row for each run of rows, with the first value that each variable has in it."""
    rows = np.arange(levels.size)

    def best(score: Array) -> Ints:
        key = np.maximum.reduceat(score.astype(np.int64) * (levels.size + 1) - rows, starts)
        return np.asarray(-key % (levels.size + 1))

    source = {name: best(present(column)) for name, column in levels.items()}
    for group in (_WIND, _HUMIDITY):
        held = [name for name in group if name in levels]
        if held:
            source |= dict.fromkeys(held, best(np.sum([present(levels[name]) for name in held], axis=0)))
    source |= {quality_name(name): source[name] for name in VARIABLES if name in levels}
    return Table({name: column[source[name]] for name, column in levels.items()}, len(starts))
