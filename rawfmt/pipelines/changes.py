"""Single values changed in observations, so that their relatives and flags stay true."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from attrs import define, field, frozen

from rawfmt.model import VARIABLES, Array, Observations, Quality, Table, derive, meteo, quality_name, stem
from rawfmt.model.table import missing

_TEMPERATURE, _RH = "temperature_c", "relative_humidity_pct"
_DEWPOINT, _DEPRESSION = "dewpoint_c", "dewpoint_depression_c"
_DIRECTION, _SPEED = "wind_direction_deg", "wind_speed_ms"
_HUMIDITY, _WIND = (_DEWPOINT, _DEPRESSION, _RH), (_DIRECTION, _SPEED, "u_ms", "v_ms")
_LARGE_CHANGE = 10.0  # K

# Reports a doubt about an edit, given its number, a code and a message.
Warn = Callable[[int, str, str], None]


@frozen
class Change:
    """What edit number `edit` does to one variable on one of a report's levels, counted from 0."""

    report: int
    level: int
    variable: str
    action: str
    value: float
    edit: int


def changed(observations: Observations, changes: Sequence[Change], warn: Warn) -> Observations:
    """The observations after these changes. Of two edits of one value the later holds, even if it only keeps it."""
    if not changes:
        return observations
    places: dict[tuple[int, int], dict[str, Change]] = {}
    for change in changes:
        places.setdefault((change.report, change.level), {})[change.variable] = change
    columns, starts, before = _Columns(observations), observations.starts, observations.per_level()
    for (report, level), named in places.items():
        row = int(starts[report]) + level
        old = before.take(slice(row, row + 1))
        for change in named.values():
            _check_range(change, warn)
        if _TEMPERATURE in named and named[_TEMPERATURE].action == "replace" and _RH not in named:
            _check_dewpoint(old, named[_TEMPERATURE], warn)
        for name, value in _new_values(old, named).items():
            columns.set(name, report, row, value)
        for name in (name for name, change in named.items() if change.action == "keep"):
            for kept in _WIND if name in _WIND else _HUMIDITY if name == _RH else (name,):
                columns.believe(kept, report, row)
    return observations.with_columns(columns.reports, columns.levels)


def _check_range(change: Change, warn: Warn) -> None:
    known = VARIABLES[change.variable]
    if change.action == "replace" and not known.low <= change.value <= known.high:
        expected = f"{known.low:g} to {known.high:g} {known.unit}"
        warn(change.edit, "out-of-range", f"the new {known.title} is {change.value:g}, expected {expected}; correct it")


def _check_dewpoint(level: Table, change: Change, warn: Warn) -> None:
    dewpoint, temperature = level.number(_DEWPOINT)[0], level.number(_TEMPERATURE)[0]
    about = f"the dew point of station {level['station'][0]}, {dewpoint:g} degC,"
    if dewpoint > change.value:
        fate = f"is above the new temperature, {change.value:g}, and is deleted"
    elif abs(change.value - temperature) > _LARGE_CHANGE and not math.isnan(dewpoint):
        fate = f"stays, but if it was reported as a depression it shares the error of the old {temperature:g} degC"
    else:
        return
    warn(change.edit, "edited-humidity", f"{about} {fate}; give RH in the same edit to settle it")


def _new_values(level: Table, named: dict[str, Change]) -> dict[str, float]:
    """The edited variables of one level, and the relatives that must follow them."""
    new = {
        name: change.value if change.action == "replace" else math.nan
        for name, change in named.items()
        if change.action != "keep"
    }

    def now(name: str) -> float:
        return new[name] if name in new else float(derive(level, name)[0])

    def held(values: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in values.items() if name in level}

    if _DIRECTION in new or _SPEED in new:
        u, v = meteo.wind_components(now(_DIRECTION), now(_SPEED))
        wind = {_DIRECTION: now(_DIRECTION), _SPEED: now(_SPEED), "u_ms": float(u), "v_ms": float(v)}
        # Half a wind cannot be told as components.
        as_components = "u_ms" in level and not math.isnan(u)
        for name, value in wind.items():
            if name not in level and (as_components or name not in _WIND[:2]):
                new.pop(name, None)
            elif value != level.number(name)[0]:
                new[name] = value
    temperature = now(_TEMPERATURE)
    if _RH in new:
        dewpoint = min(round(float(meteo.dewpoint(temperature, new[_RH])), 2), temperature)
        humidity = new.pop(_RH)
        new |= held({_DEWPOINT: dewpoint, _DEPRESSION: round(temperature - dewpoint, 2), _RH: humidity})
        if not math.isnan(humidity) and (math.isnan(dewpoint) or _DEWPOINT not in level):
            new[_RH] = humidity
    elif _TEMPERATURE in new:
        new |= _humidity_after(level, temperature)
    return new


def _humidity_after(level: Table, temperature: float) -> dict[str, float]:
    """The dew point is a measurement of its own and stays, unless it would exceed the new temperature."""
    dewpoint = float(level.number(_DEWPOINT)[0])
    if math.isnan(dewpoint) or math.isnan(temperature):
        return {}
    stale = [name for name in _HUMIDITY if not math.isnan(level.number(name)[0])]
    if dewpoint > temperature:
        return dict.fromkeys(stale, math.nan)
    humidity = round(float(meteo.relative_humidity(temperature, dewpoint)), 2)
    fresh = {_DEPRESSION: float(meteo.tidy(temperature - dewpoint)), _RH: humidity}
    return {name: value for name, value in fresh.items() if name in stale}


@define
class _Columns:
    """Copies of the columns that have been written to."""

    observations: Observations
    reports: dict[str, Array] = field(factory=dict)
    levels: dict[str, Array] = field(factory=dict)

    def set(self, name: str, report: int, row: int, value: float) -> None:
        """Change a value, and clear the flags that spoke of the old one."""
        if name in self._names() or not math.isnan(value):
            column, at = self._cell(name, report, row)
            column[at] = value
        self._clear(name, report, row)

    def believe(self, name: str, report: int, row: int) -> None:
        """Lift a doubt that the source cast on a value which the user has looked at and keeps."""
        if quality_name(name) in self._names():
            column, at = self._cell(quality_name(name), report, row)
            if column.dtype == np.uint8 and column[at].max() >= Quality.DOUBTFUL:
                self._clear(name, report, row)
                column[at] = Quality.GOOD

    def _clear(self, name: str, report: int, row: int) -> None:
        for flag in _flags(name, self._names()):
            column, at = self._cell(flag, report, row)
            column[at] = missing(column.dtype, 1)[0]

    def _names(self) -> list[str]:
        return [*self.observations.reports, *self.observations.levels, *self.reports, *self.levels]

    def _cell(self, name: str, report: int, row: int) -> tuple[Array, slice]:
        """A column that may be written to, and the place in it."""
        observations, variable = self.observations, VARIABLES.get(name)
        once = variable is not None and variable.home == "report"
        per_level = name in observations.levels or not (once or name in observations.reports)
        table, copies = (observations.levels, self.levels) if per_level else (observations.reports, self.reports)
        if name not in copies:
            copies[name] = (table.number(name) if variable else table[name]).copy()
        if per_level and once:
            start = int(observations.starts[report])
            return copies[name], slice(start, start + int(observations.counts[report]))
        at = row if per_level else report
        return copies[name], slice(at, at + 1)


def _flags(name: str, columns: Iterable[str]) -> list[str]:
    """The columns that judge a variable. One flag may cover a whole wind, or whichever humidity was reported."""
    stems = [stem(name)]
    if name in _WIND:
        stems.append("wind")
    elif name in _HUMIDITY:
        stems += ["humidity", stem(_DEPRESSION)]
    judged = "|".join(stems)
    return [column for column in columns if re.fullmatch(rf"(?:{judged})_quality|[a-z0-9]+_(?:{judged})_flag", column)]
