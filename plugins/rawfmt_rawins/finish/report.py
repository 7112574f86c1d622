"""The ledger as users see it: the summary, the checked observations and the suspects."""

from __future__ import annotations

import numpy as np

from rawfmt.analysis import Tally
from rawfmt.model import (
    FIELDS,
    MANDATORY_LEVELS,
    Array,
    Edits,
    Floats,
    Ints,
    Observations,
    Quality,
    Table,
    action_name,
    meteo,
)
from rawfmt_rawins.case import Case, Layer
from rawfmt_rawins.check import LISTED
from rawfmt_rawins.ledger import COLUMNS, OFF_LEVEL, SURFACE, WIND, Entries, Reason, Verdict, words
from rawfmt_rawins.mesh import Mesh
from rawfmt_rawins.prepare.reports import occurrences

_SUSPECT = (Reason.RANGE, Reason.BUDDY, Reason.ERRMX, Reason.NEIGHBOURS, Reason.LEAVE_ONE_OUT)
_STARS = (1.33, 1.67, 2.0)  # limits
_DECIMALS = 3


def _fields(case: Case) -> dict[str, tuple[Layer, Ints]]:
    """For each field, one of its layers and the rows of all its values."""
    found = {}
    for layer in case.layers():
        if layer.field not in found:
            here = (case.ledger.slot == SURFACE) == (layer.slot == SURFACE)
            found[layer.field] = layer, np.flatnonzero(here & (case.ledger[layer.variable].verdict > 0))
    return found


def summary(case: Case) -> tuple[Tally, ...]:
    """A tally for each field that had observations. Levels between the analysed ones count only if faulty."""
    tallies = []
    for name, (layer, rows) in _fields(case).items():
        entries, on_level = case.ledger[layer.variable], case.ledger.slot[rows] != OFF_LEVEL
        single = (case.reports["kind"] == "aloft")[case.ledger.report[rows]]
        faulty = (entries.verdict[rows] != Verdict.UNUSED) & (entries.reason[rows] != Reason.EDIT)
        rows = rows[on_level | single | faulty]
        if not len(rows):
            continue
        used = case.stations(layer, rows[entries.in_use(rows) & (case.ledger.slot[rows] != OFF_LEVEL)])
        rejected, corrected, unused = (
            _count(entries.reason[rows[entries.verdict[rows] == verdict]])
            for verdict in (Verdict.REJECTED, Verdict.CORRECTED, Verdict.UNUSED)
        )
        before, after = (_rms(used.value - values[used.rows]) for values in (entries.guess, entries.analysis))
        tallies.append(Tally(name, FIELDS[name].units, len(used), rejected, corrected, unused, before, after))
    return tuple(tallies)


def _count(reasons: Array) -> dict[str, int]:
    return {str(word): int(count) for word, count in zip(words(Reason), np.bincount(reasons), strict=False) if count}


def _rms(misfit: Floats) -> float:
    known = misfit[np.isfinite(misfit)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def _turned(case: Case, to: Mesh | None) -> dict[str, dict[str, Floats]]:
    """Each variable's numbers, with the winds on the axes of `to`, or earth-relative."""
    latitude, longitude = case.reports["latitude"], case.reports["longitude"]
    angle = -np.nan_to_num(case.mesh.rotation(latitude, longitude))
    if to is not None:
        angle += np.nan_to_num(to.rotation(latitude, longitude))
    parts = ("value", "reported", "guess", "analysis")
    numbers = {name: {part: getattr(entries, part) for part in parts} for name, entries in case.ledger.entries.items()}
    for part in parts:
        turned = meteo.rotate(numbers["u"][part], numbers["v"][part], angle[case.ledger.report])
        numbers["u"][part], numbers["v"][part] = (meteo.tidy(component) + 0.0 for component in turned)
    return numbers


def _where(case: Case, rows: Ints, occurrence: Ints) -> dict[str, Array]:
    slot, report = case.ledger.slot[rows], case.ledger.report[rows]
    return {
        "station": case.reports["station"][report],
        "occurrence": occurrence[rows],
        "kind": case.reports["kind"][report],
        "level": case.level_numbers[slot],
        "pressure_hpa": np.array([np.nan, *case.levels])[slot],
        "latitude": case.reports["latitude"][report],
        "longitude": case.reports["longitude"][report],
    }


def values_table(case: Case, output: Mesh) -> Table:
    """See `Result.values`."""
    numbers, occurrence, parts = _turned(case, output), occurrences(case.ledger), []
    for name, (layer, rows) in _fields(case).items():
        rows = rows[case.ledger.slot[rows] != OFF_LEVEL]
        entries, own = case.ledger[layer.variable], numbers[layer.variable]
        columns = {
            "value": own["value"][rows],
            "first_guess": own["guess"][rows],
            "analysis": own["analysis"][rows],
            "verdict": words(Verdict)[entries.verdict[rows]],
            "test": words(Reason)[entries.reason[rows]],
            "limit": entries.limit[rows],
        }
        parts.append(Table({"field": np.full(len(rows), name), **_where(case, rows, occurrence), **columns}))
    return Table.concat(parts)


def checked_observations(case: Case) -> Observations:
    """See `Result.observations`."""
    ledger, numbers = case.ledger, _turned(case, None)
    value = {name: own["value"] for name, own in numbers.items()}
    direction, speed = meteo.wind_direction_speed(value["u"], value["v"])
    humidity, wind = _quality(ledger["relative_humidity"]), _quality(ledger["u"])
    depends = np.where(ledger["temperature"].verdict == Verdict.REJECTED, np.uint8(Quality.BAD), humidity)
    dewpoint = np.round(meteo.dewpoint(value["temperature"], value["relative_humidity"]), 6)
    levels: dict[str, Array] = {
        "level_type": np.where((ledger.level_type == "") & _mandatory(ledger.pressure), "mandatory", ledger.level_type),
        "pressure_hpa": np.round(ledger.pressure, 2),
        "pressure_quality": np.where(ledger.by_height & (ledger.pressure > 0), Quality.ESTIMATED, 0),
        "height_m": value["height"],
        "height_quality": _quality(ledger["height"]),
        "dewpoint_c": dewpoint,
        "dewpoint_quality": np.where(np.isnan(dewpoint), 0, depends),
        "wind_direction_deg": np.round(direction, 6),
        "wind_direction_quality": wind,
        "wind_speed_ms": np.round(speed, 6),
        "wind_speed_quality": wind,
    }
    if (turned := ledger["u"].reason == Reason.GRID_RELATIVE).any():
        levels["grid_relative_wind"] = turned
    for name in ("temperature", *WIND, "relative_humidity"):
        levels |= _described(name, ledger[name], numbers[name])
    at_sea = Table(_described("sea_level_pressure", ledger["sea_level_pressure"], numbers["sea_level_pressure"]))
    surface = np.full(ledger.reports.size, -1)
    surface[ledger.report[ledger.slot == SURFACE]] = np.flatnonzero(ledger.slot == SURFACE)
    reports = ledger.reports.without(["site"]).with_columns(Table.concat([at_sea, Table(size=1)]).take(surface))
    # The rows that were opened on analysis levels and never filled.
    held = np.any([entries.verdict > 0 for entries in ledger.entries.values()], axis=0)
    return Observations(reports, levels, ledger.counts).take_levels(held | (ledger.slot <= SURFACE))


def _mandatory(pressure: Floats) -> Array:
    return np.isin(pressure, MANDATORY_LEVELS)


def _quality(entries: Entries) -> Array:
    made = (entries.verdict == Verdict.CORRECTED) | entries.estimated | np.isfinite(entries.reported)
    passed = (entries.verdict == Verdict.USED) & np.isfinite(entries.limit)
    states = [entries.verdict == Verdict.REJECTED, made, passed]
    return np.select(states, [Quality.BAD, Quality.ESTIMATED, Quality.GOOD], Quality.UNCHECKED).astype(np.uint8)


def _described(name: str, entries: Entries, numbers: dict[str, Floats]) -> dict[str, Array]:
    unit = COLUMNS[name].removeprefix(name)
    return {
        COLUMNS[name]: np.round(numbers["value"], 6),
        f"{name}_quality": _quality(entries),
        f"{name}_first_guess{unit}": np.round(numbers["guess"], _DECIMALS),
        f"{name}_analysis{unit}": np.round(numbers["analysis"], _DECIMALS),
        f"{name}_verdict": words(Verdict)[entries.verdict],
        f"{name}_test": words(Reason)[entries.reason],
        f"{name}_limit{unit}": np.round(entries.limit, _DECIMALS),
        f"{name}_reported{unit}": np.round(numbers["reported"], 6),
    }


def suspects(case: Case, output: Mesh) -> Edits:
    """The rejected values that the user can overrule, in the order of an AUTOBOGUS file. A wind is listed once."""
    ledger, parts = case.ledger, []
    failed = {
        name: np.flatnonzero((ledger[name].verdict == Verdict.REJECTED) & np.isin(ledger[name].reason, _SUSPECT))
        for name in LISTED[:3]
    }
    if not any(len(rows) for rows in failed.values()):
        return Edits()
    numbers, occurrence = _turned(case, None), occurrences(ledger)
    for name, rows in failed.items():
        size = _size(ledger[name], rows)
        if name == "u":
            other = _size(ledger["v"], rows)
            direction, speed = meteo.wind_direction_speed(*(numbers[part]["value"][rows] for part in WIND))
            what = {"wind_direction_deg": np.round(direction, 6), "wind_speed_ms": np.round(speed, 6)}
            columns, size = {"component": np.where(other > size, "v", "u")}, np.maximum(size, other)
        else:
            what, columns = {COLUMNS[name]: numbers[name]["value"][rows]}, {}
        where = _where(case, rows, occurrence)
        row, column = output.locate(where.pop("latitude"), where.pop("longitude"))
        # MM4 counts from its first dot point for winds, and from its first cross point otherwise.
        first = 1.5 if name == "u" and case.lattice.stagger == "b" else 1.0
        aloft = np.where(_mandatory(where["pressure_hpa"]), "mandatory", "significant")
        columns |= {action_name(variable): np.full(len(rows), "delete") for variable in what}
        columns |= {
            "time": np.full(len(rows), case.time),
            "level_type": np.where(where["level"] == 1, "surface", aloft),
            "stars": np.searchsorted(_STARS, size),
            "grid_i": np.round(row + first, 2),
            "grid_j": np.round(column + first, 2),
        }
        parts.append(Table(where | what | columns))
    table = Edits.concat(parts)
    variable = np.repeat([0, 3, 1], [part.size for part in parts]) + (table.text("component") == "v")
    return table.take(np.lexsort((variable, table["level"])))


def _size(entries: Entries, rows: Ints) -> Floats:
    """By how many limits each value failed. An impossible one is as bad as can be."""
    return np.where(entries.reason[rows] == Reason.RANGE, np.inf, np.abs(entries.departure[rows]) / entries.limit[rows])
