"""The pages that `rawfmt plot` makes of observations: a map for each hour, and a diagram for each sounding."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rawfmt.model import (
    VARIABLES,
    Array,
    Observations,
    Table,
    derive,
    is_layout,
    level_pressure,
    profiles,
    stem,
    surface_reports,
)
from rawfmt.model.edits import nearest_hour, sites, valid_time
from rawfmt_plots import station_map, stuve, wording
from rawfmt_plots.charts import WIND
from rawfmt_plots.choices import SURFACE, Choices, Page, named, typed_level, wrong

_ALOFT = "aloft"
_NEAR_HPA = 25.0  # an aircraft this near to a level is shown on it
_USUAL_LEVELS = (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)


def report_pages(observations: Observations, choices: Choices) -> list[Page]:
    """Maps if a level or a variable is chosen; the diagrams of chosen stations; otherwise all that there is."""
    station, kind = observations.reports["station"], observations.reports["kind"]
    mapped = choices.level is not None or choices.variable is not None
    wanted = (kind == "sounding") & (np.isin(station, choices.stations) if choices.stations else True)
    diagrams = [] if mapped else _diagrams(observations.take(wanted))
    others = tuple(name for name in choices.stations if mapped or name not in station[wanted])
    if mapped:
        return _maps(observations, _level(observations, choices), choices, others)
    kinds = set(kind[np.isin(station, others)] if choices.stations else kind)
    maps = [
        _maps(observations, level, choices, tuple(name for name in others if name in station[kind == level]))
        for level in (SURFACE, _ALOFT)
        if level in kinds
    ]
    return [page for pages in (*maps, diagrams) for page in pages]


def _level(observations: Observations, choices: Choices) -> float | str:
    """The chosen level or, if none was, the lowest that has reports."""
    if choices.level is not None and _on_level(observations, choices.level).size:
        return choices.level
    levels: list[float | str] = [SURFACE, _ALOFT, *_USUAL_LEVELS]
    right = [level for level in levels if _on_level(observations, level).size]
    if choices.level is None and right:
        return right[0]
    raise wrong("level", typed_level(choices.level), [typed_level(level) for level in right])


def _diagrams(soundings: Observations) -> list[Page]:
    def draw(row: int) -> Figure:
        return stuve.draw(profiles(soundings.take(np.array([row]))))

    station, time = soundings.reports["station"], valid_time(soundings.reports)
    return [
        Page(f"the sounding of {station[row]}, {wording.when(time[row])}", functools.partial(draw, row), len(station))
        for row in np.lexsort((station, time)).tolist()
    ]


def _on_level(observations: Observations, level: float | str) -> Table:
    """One row for each report that has this level."""
    if level == SURFACE:
        return surface_reports(observations).per_report()
    above = profiles(observations.take(observations.reports["kind"] != "surface"))
    rows = above.per_level()
    aloft = rows.text("kind") == _ALOFT
    if isinstance(level, str):
        return rows.take(aloft & (level == _ALOFT))
    exact = np.abs(rows.number("pressure_hpa") - level) < 0.05
    return rows.take(np.where(aloft, np.abs(level_pressure(above) - level) <= _NEAR_HPA, exact))


def _variable(rows: Table, given: str) -> str:
    """The column that a name stands for, with or without its unit."""
    names = [name for name in {*VARIABLES, *rows} if name not in rows or rows[name].dtype.kind == "f"]
    held = [name for name in names if not is_layout(name) and np.isfinite(derive(rows, name)).any()]
    stems = {stem(name): name for name in held if name not in ("latitude", "longitude")}
    stems |= {WIND: WIND} if "u_ms" in held else {}
    return given if given in stems.values() else stems[named("variable", given, stems)]


def _maps(observations: Observations, level: float | str, choices: Choices, stations: tuple[str, ...]) -> list[Page]:
    rows = _on_level(observations, level)
    variable = choices.variable and _variable(rows, choices.variable)
    name = level if isinstance(level, str) else wording.level_name(level)
    hours = nearest_hour(valid_time(rows)) if choices.time is None else np.full(rows.size, choices.time)
    station = rows.text("station")
    for absent in sorted(set(stations) - set(station.tolist())):
        raise wrong("station", absent, np.unique(station).tolist(), f" on the level {name}")

    def draw(hour: np.datetime64[Any], members: Array) -> Figure:
        return station_map.draw(_nearest(rows.take(members), hour), variable, name, wording.when(hour), stations)

    order = np.argsort(hours, kind="stable")
    times, starts = np.unique(hours[order], return_index=True)
    # The ground levels of soundings make no case for the map against the soundings' own diagrams.
    weight = np.ones(rows.size, bool) if choices.level or variable else rows.text("kind") != "sounding"
    return [
        Page(
            f"the map of {name} reports, {wording.when(hour)}",
            functools.partial(draw, hour, members),
            int(weight[members].sum()),
        )
        for hour, members in zip(times, np.split(order, starts[1:]), strict=True)
        if (np.isin(station[members], stations) if stations else weight[members]).any()
    ]


def _nearest(rows: Table, time: np.datetime64[Any]) -> Table:
    """Each site's report nearest to the time."""
    order = np.argsort(np.abs(rows.time("time") - time), kind="stable")
    return rows.take(np.sort(order[np.unique(sites(rows)[order], return_index=True)[1]]))
