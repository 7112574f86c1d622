"""Estimates at given places, as observations that any format can hold."""

from __future__ import annotations

import numpy as np

from rawfmt.model import Floats, Ints, Mask, Observations, Table, meteo
from rawfmt.plugin import plural
from rawfmt_rawins.case import Case
from rawfmt_rawins.estimate import estimate
from rawfmt_rawins.ledger import SURFACE

# If a list of places has any of these it is a file of observations, and a surface report's pressure is its own.
_OBSERVED = ("temperature_c", "wind_speed_ms", "u_ms", "sea_level_pressure_hpa")
_VARIABLES = ("sea_level_pressure", "height", "temperature", "relative_humidity", "u", "v")
_NAMED = 5  # places in a note


def estimate_at(case: Case, places: Observations) -> tuple[Observations, list[str]]:
    """A report for each place of a checked case, and what the user should know about them.

    It is a surface report, unless the place gives pressures (it is then estimated at those) or its kind is
    "sounding" (the surface, then every level of the analysis).
    """
    about, notes = places.per_report(), list[str]()
    latitude, longitude = about.number("latitude"), about.number("longitude")
    placed = (np.abs(latitude) <= 90) & np.isfinite(longitude)
    inside = placed.copy()
    inside[placed] = case.covers(latitude[placed], longitude[placed])
    _tell(notes, about, ~placed, "without a position")
    _tell(notes, about, placed & ~inside, "outside the grid (a larger --grid or first guess would hold them)")

    place, pressure = _rows(case, places)
    aloft = np.isfinite(pressure)
    lower, upper, share = _between_levels(case.levels, pressure)
    beyond = np.bincount(place, aloft & (lower < 0), len(places)) > 0
    span = f"the analysis has {case.levels[0]:g} to {case.levels[-1]:g} hPa" if case.levels else "it has none"
    _tell(notes, about, beyond, f"at a pressure beyond the levels analysed ({span})")
    if not aloft.any() and any(case.ledger["temperature"].in_use(case.ledger.slot > SURFACE)):
        notes.append("the estimates are at the surface; for the levels above, give the places a pressure_hpa column")
    if case.settings.scheme != "oi" and np.isfinite(about.number("elevation_m")[place[~aloft]]).any():
        notes.append(f"the scheme {case.settings.scheme} makes no use of the places' elevations; --scheme oi does")

    found = {name: np.full((2, len(place)), np.nan) for name in _VARIABLES}
    for layer in case.layers():
        # Slots rise as pressure falls, so a row's lower level is entered first, and its upper one mixed in after.
        wanted = np.flatnonzero(inside[place] & ((lower == layer.slot) | (upper == layer.slot)))
        if len(wanted) and (result := estimate(case, layer)):
            notes.extend(f"{layer.field}: {note}" for note in result.notes)
            at = place[wanted]
            value, error = result.at(latitude[at], longitude[at], about.number("elevation_m")[at])
            new = np.array([value, np.full(len(at), np.nan) if error is None else error])
            old = np.where(lower[wanted] == layer.slot, new, found[layer.variable][:, wanted])
        else:
            new = old = np.full((2, len(wanted)), np.nan)
        found[layer.variable][:, wanted] = old + share[wanted] * (new - old)
    if "height" in case.guess:
        found["height"][0] = _guessed_heights(case, latitude[place], longitude[place], lower, upper, share)
        found["height"][0, ~inside[place]] = np.nan

    turn = np.zeros(len(places))
    turn[inside] = case.mesh.rotation(latitude[inside], longitude[inside])
    return _as_reports(case, about, place, pressure, found, turn[place]), notes


def _rows(case: Case, places: Observations) -> tuple[Ints, Floats]:
    """For each row of the result, in order of place: its place, and its pressure (NaN at the surface)."""
    kind, report, pressure = places.reports.text("kind"), places.report_of_level, places.level_values("pressure_hpa")
    observed = any(np.isfinite(places.level_values(name)).any() for name in _OBSERVED)
    given = (pressure > 0) & ((kind != "surface")[report] | (not observed))
    plain = np.bincount(report, given, len(places)) == 0
    ground = np.flatnonzero(plain | (np.bincount(report, np.isnan(pressure) & (not observed), len(places)) > 0))
    whole = np.flatnonzero(plain & (kind == "sounding"))
    place = np.concatenate([ground, np.repeat(whole, len(case.levels)), report[given]])
    pressures = np.concatenate([np.full(len(ground), np.nan), np.tile(case.levels, len(whole)), pressure[given]])
    order = np.argsort(place, kind="stable")
    return place[order], pressures[order]


def _between_levels(levels: tuple[float, ...], pressure: Floats) -> tuple[Ints, Ints, Floats]:
    """The slots below and above each pressure (-1 if there are none), and the share of the upper one in log p."""
    slot = np.full(len(pressure), -1.0)
    if levels:
        slot = np.interp(-np.log(pressure), -np.log(levels), np.arange(len(levels)) + 1, left=-1, right=-1).round(9)
    slot[np.isnan(pressure)] = SURFACE
    return np.floor(slot).astype(np.int64), np.ceil(slot).astype(np.int64), slot % 1


def _guessed_heights(
    case: Case, latitude: Floats, longitude: Floats, lower: Ints, upper: Ints, share: Floats
) -> Floats:
    """Heights are not analysed where the first guess has them."""
    result, rows = np.full(len(lower), np.nan), np.flatnonzero(lower > SURFACE)
    if len(rows):
        heights = case.mesh.sampler(latitude[rows], longitude[rows])(case.guess["height"])
        low, high = (heights[slot[rows] - 1, np.arange(len(rows))] for slot in (lower, upper))
        result[rows] = low + share[rows] * (high - low)
    return result


def _as_reports(
    case: Case, about: Table, place: Ints, pressure: Floats, found: dict[str, Floats], turn: Floats
) -> Observations:
    temperature, humidity, u, v = (found[name] for name in ("temperature", "relative_humidity", "u", "v"))
    direction, speed = meteo.wind_direction_speed(*meteo.rotate(u[0], v[0], -turn))
    counts = np.bincount(place, minlength=about.size)
    starts = np.cumsum(counts) - counts
    at_sea = found["sea_level_pressure"][:, starts]
    levels = {
        "height_m": found["height"][0],
        "temperature_c": temperature[0],
        "dewpoint_c": meteo.dewpoint(temperature[0], humidity[0]),
        "wind_direction_deg": direction,
        "wind_speed_ms": speed,
        "relative_humidity_pct": humidity[0],
        "temperature_error_c": temperature[1],
        "relative_humidity_error_pct": humidity[1],
        "wind_component_error_ms": np.sqrt((u[1] ** 2 + v[1] ** 2) / 2),
    }
    aloft = np.isfinite(pressure)
    reports = {
        "station": about.text("station"),
        "time": np.full(about.size, case.time),
        **{name: about.number(name) for name in ("latitude", "longitude", "elevation_m")},
        "kind": np.where(counts > 1, "sounding", np.where(aloft[starts], "aloft", "surface")),
        **_filled({"sea_level_pressure_hpa": at_sea[0], "sea_level_pressure_error_hpa": at_sea[1]}),
    }
    vertical = {"pressure_hpa": pressure, "level_type": np.where(aloft, "", "surface")} if aloft.any() else {}
    return Observations(reports, {**vertical, **_filled(levels)}, counts)


def _filled(columns: dict[str, Floats]) -> dict[str, Floats]:
    """The columns that hold something, without the digits that mean nothing."""
    return {name: values.round(3) + 0.0 for name, values in columns.items() if np.isfinite(values).any()}


def _tell(notes: list[str], about: Table, chosen: Mask, why: str) -> None:
    if count := int(chosen.sum()):
        names = [about.text("station")[row] or f"place {row + 1}" for row in np.flatnonzero(chosen)[:_NAMED]]
        notes.append(f"no estimate for {plural(count, 'place')} {why}: {', '.join(names)}{', ...' * (count > _NAMED)}")
