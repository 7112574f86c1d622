"""The page's list: each suspect with its numbers, its neighbours and its lines of the AUTOBOGUS file."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import rawfmt
from rawfmt import model
from rawfmt.analysis import Result
from rawfmt.model import EARTH_RADIUS_M, Edits, times
from rawfmt.plugin import RawfmtError
from rawfmt_plots import wording
from rawfmt_plots.review.maps import numbers, on_page
from rawfmt_plots.suspects import COLUMNS, Reported, Suspect, Where, analysed, as_reported, reported
from rawfmt_plots.view import View, in_space

_NEIGHBOURS = 6
# The place of each value among the words of an AUTOBOGUS record, from 0.
_WORDS = {"sea_level_pressure_hpa": 7, "temperature_c": 8, "wind_direction_deg": 9, "wind_speed_ms": 10}


def _input(column: str) -> dict[str, Any]:
    about = model.VARIABLES[column]
    unit = wording.unit_name(about.unit)
    return {"title": about.title, "unit": unit, "low": about.low, "high": about.high, "word": _WORDS[column]}


# For each variable: its name and unit, and what the user types to replace it.
VARIABLES = {
    name: {
        "title": _input(columns[0])["title"] if len(columns) == 1 else name,
        "unit": _input(columns[-1])["unit"],
        "inputs": [_input(column) for column in columns],
    }
    for name, columns in COLUMNS.items()
}


def autobogus_lines(edits: Edits, time: np.datetime64[Any]) -> list[str]:
    """A line for each edit, from the format's own writer, so that the page need know only how to change one."""
    if not edits.size:
        return []
    year = int(times.to_parts([time])[0][0])
    if not 1900 <= year <= 2099:
        raise RawfmtError(f"--review saves an AUTOBOGUS file, whose two-digit years cannot stand for {year}")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", rawfmt.DataWarning)
        file = Path(folder, "suspects")
        rawfmt.write(edits, file, format="autobogus", options={"pivot": 0 if year < 2000 else 100})
        lines = file.read_text().splitlines()
    if len(lines) != edits.size:
        raise RawfmtError(f"--review: AUTOBOGUS cannot hold every suspect of {wording.when(time)} as one line")
    return lines


def entries(
    result: Result, period: int, view: View, suspects: dict[Where, list[Suspect]], maps: dict[Where, int]
) -> Iterator[tuple[tuple[bool, int, float], dict[str, Any]]]:
    """Each suspect's badness and entry. One whose station has no id gets no line, and cannot be overruled."""
    nameable = np.flatnonzero(result.suspects.text("station") != "")
    lines = dict(zip(nameable.tolist(), autobogus_lines(result.suspects.take(nameable), result.time), strict=True))
    grid = analysed(result)
    for where, group in suspects.items():
        found = reported(result, *where)
        used = np.flatnonzero(found.used)
        points = in_space(found.latitude[used], found.longitude[used])
        guess = as_reported(found, found.guess, grid)[used]
        latitude, longitude = np.array([(item.latitude, item.longitude) for item in group]).T
        places = numbers(on_page(view, latitude, longitude, np.array([item.value for item in group])))
        for suspect, place in zip(group, places, strict=True):
            entry = {
                "map": maps[where],
                "at": place,
                "lines": [[period, row, lines[row]] for row in suspect.edits if row in lines],
                "neighbours": _neighbours(suspect, points, guess),
            }
            yield suspect.badness, entry | _described(suspect, found)


def _described(suspect: Suspect, found: Reported) -> dict[str, Any]:
    position = f"{wording.latitude_name(suspect.latitude, '.2f')} {wording.longitude_name(suspect.longitude, '.2f')}"
    namesakes = len(np.unique(found.occurrence[found.station == suspect.station])) > 1
    return {
        "station": suspect.station,
        "occurrence": int(suspect.occurrence) if namesakes or suspect.occurrence > 1 else 0,
        "position": position if np.isfinite(suspect.latitude) else "",
        "check": wording.check_name(suspect.test),
        "stars": suspect.stars,
        **{name: numbers(getattr(suspect, name)) for name in ("value", "guess", "analysis", "difference", "limit")},
    }


def _neighbours(suspect: Suspect, points: model.Floats, guess: model.Floats) -> list[Any]:
    """The nearest values in use: each one's number among the map's stations, distance in km, and first guess."""
    chord = np.linalg.norm(points - in_space(suspect.latitude, suspect.longitude), axis=1)
    nearest = [row for row in np.argsort(chord)[:_NEIGHBOURS].tolist() if np.isfinite(chord[row])]
    kilometres = 2 * np.arcsin(np.minimum(chord[nearest] / 2, 1)) * EARTH_RADIUS_M / 1000
    return [
        {"station": row, "km": km, "guess": numbers(guess[row])}
        for row, km in zip(nearest, numbers(kilometres), strict=True)
    ]
