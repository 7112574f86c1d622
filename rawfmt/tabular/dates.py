"""Dates and times of day as people spell them.

A cell's shape is the cell with every digit made 0. A column has few shapes, so each is matched once, and the digits
of all its cells are then taken from the same places.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping

import numpy as np
from attrs import frozen

from rawfmt.model import times
from rawfmt.model.table import TIME, Array, Floats, Mask
from rawfmt.tabular.blocks import matrix_of, runs
from rawfmt.tabular.numbers import plain_numbers
from rawfmt.tabular.spelled import is_missing

READINGS = ("dmy", "mdy", "ymd", "yymmddhh", "unix", "excel")
MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip

_Y4, _Y2, _Y, _M, _D = "(?P<year>0000)", "(?P<year>00)", "(?P<year>0000|00)", "(?P<month>00?)", "(?P<day>00?)"
_NAME, _NTH, _S = r"(?P<name>[a-z]{3,9})\.?", "(?:st|nd|rd|th)?", r"(?:[-/]|\. ?)"
_MMDD = "(?P<month>00)(?P<day>00)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = (
    r"(?P<hour>00|0(?!0)|0(?=00(?!0)))(?:[:h]?(?P<minute>00)(?::?(?P<second>00)(?:[.,](?P<fraction>0+))?)?)??"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"(?: ?(?P<zone>(?:utc|gmt)? ?[+-]00?(?::?00)?|[a-z]{1,4}))?"
_THEN = rf"(?:(?:t|,? +|_| at |[:/-](?=00)){_CLOCK})?{_ZONE}"

# For each reading, its patterns; those under "" can be read in one way only.
_PATTERNS = {
    "": (
        rf"{_Y4}[-/. ]{_M}[-/. ]{_D}{_THEN}",
        rf"{_Y4}[-/ ]{_NAME}[-/ ]{_D}{_THEN}",
        rf"{_WEEKDAY}{_D}{_NTH}\.?[-/ ]?{_NAME}[-/, ]*{_Y4}{_THEN}",
        rf"{_WEEKDAY}{_NAME}[-/ ]{_D}{_NTH}[-/, ]+{_Y}{_THEN}",
        rf"{_Y4}{_MMDD}[t _/-]?(?=00){_CLOCK}{_ZONE}",
    ),
    "dmy": (rf"{_D}{_S}{_M}{_S}{_Y}{_THEN}", rf"{_D}[-/ ]?{_NAME}[-/ ]?{_Y2}{_THEN}"),
    "mdy": (rf"{_M}{_S}{_D}{_S}{_Y}{_THEN}",),
    "ymd": (rf"{_Y2}{_S}{_M}{_S}{_D}{_THEN}", rf"{_Y4}{_MMDD}{_ZONE}", rf"{_Y2}{_MMDD}{_THEN}"),
    "yymmddhh": (rf"{_Y2}{_MMDD}(?P<hour>00)(?P<minute>00)?{_ZONE}",),
}
_NO_TIME = np.datetime64("NaT", "s")
_SHAPE = np.frombuffer(bytes(range(256)).lower().translate(bytes.maketrans(b"123456789", b"0" * 9)), np.uint8)


@frozen(eq=False)
class Stamps:
    """Times as they stand in their cells, before any zone is applied."""

    local: Array  # NaT where the cell is blank or wrong
    zones: Array  # cells; empty where none is named
    blank: Mask
    clocked: Mask  # the cell has a time of day
    rounded: Mask  # it had a fraction of a second
    open: Mask  # it is of a form that can be read in more than one way


@functools.lru_cache(maxsize=1024)
def _matches(shape: str) -> Mapping[str, re.Match[str]]:
    found = {}
    for reading, patterns in _PATTERNS.items():
        if match := next(filter(None, (re.fullmatch(rf" *{pattern} *", shape) for pattern in patterns)), None):
            found[reading] = match
            if not reading and "0" * 10 not in shape:  # it has no rival, and patterns are slow to compile
                break
    return found


def _shapes(cells: Array) -> Iterator[tuple[str, Array | slice]]:
    """Each shape, with the rows that have it."""
    shapes = _SHAPE.take(matrix_of(cells)).view(cells.dtype).ravel()
    if len(shapes) and (shapes == shapes[0]).all():
        yield shapes[0].decode("latin-1"), slice(None)
    elif len(shapes):
        kinds, index, counts = np.unique(shapes, return_inverse=True, return_counts=True)
        groups = np.split(np.argsort(index, kind="stable"), np.cumsum(counts)[:-1])
        yield from ((kind.decode("latin-1"), rows) for kind, rows in zip(kinds.tolist(), groups, strict=True))


def _part(matrix: Array, match: re.Match[str], name: str) -> Array:
    number = np.zeros(len(matrix), np.int64)
    if name in match.re.groupindex:
        for position in range(*match.span(name)):
            number = number * 10 + (matrix[:, position] - ord("0"))
    return number


def month_number(name: str) -> int:
    """1 to 12 for an English name or its start; otherwise 0."""
    return next((number for number, month in enumerate(MONTHS, 1) if len(name) > 2 and month.startswith(name)), 0)


def clock_seconds(hour: Array, minute: Array, second: Array) -> Floats:
    """Seconds since midnight; NaN where there is no such time. 24:00 ends the day."""
    seconds = hour * 3600.0 + minute * 60 + second
    valid = (hour >= 0) & (minute >= 0) & (minute < 60) & (second >= 0) & (second < 60) & (seconds <= 86400)
    return np.where(valid, seconds, np.nan)


def after(days: Array, seconds: Floats) -> Array:
    """Times plus seconds, to the nearest second; NaT where either is missing."""
    known = np.abs(seconds) < 1e12
    return np.where(known, days + np.floor(np.where(known, seconds, 0) + 0.5).astype("m8[s]"), _NO_TIME)


def _seconds(matrix: Array, match: re.Match[str]) -> Floats:
    hour, named = _part(matrix, match, "hour"), match.groupdict()
    if named.get("half"):
        hour = np.where((hour < 1) | (hour > 12), -1, hour % 12 + 12 * (named["half"] == "p"))
    second: Array = _part(matrix, match, "second")
    if named.get("fraction"):
        places = matrix[:, slice(*match.span("fraction"))][:, :9] - ord("0")
        second = second + places @ 0.1 ** np.arange(1, places.shape[1] + 1)
    return clock_seconds(hour, _part(matrix, match, "minute"), second)


def _days(matrix: Array, match: re.Match[str], pivot: int) -> Array:
    year, name = _part(matrix, match, "year"), match.groupdict().get("name")
    if len(match["year"]) == 2:
        year = times.full_year(year, pivot)
    elif match.end("year") == match.start("month" if not name else "name") and not name:
        year = np.where((year >= 1650) & (year <= 2200), year, 0)  # or any run of digits would be a date
    month = month_number(name) if name else _part(matrix, match, "month")
    return times.from_parts(year, month, _part(matrix, match, "day"))


def _zones(matrix: Array, match: re.Match[str]) -> Array:
    if not match["zone"]:
        return np.zeros(1, "S1")
    return np.ascontiguousarray(matrix[:, slice(*match.span("zone"))]).view(f"S{len(match['zone'])}").ravel()


def read_stamps(column: Array, reading: str, pivot: int) -> Stamps:
    """Cells that hold a date, perhaps with a time of day and a zone. `reading` is one of `READINGS`, or empty."""
    cells, run = runs(column)
    local, zones = np.full(len(cells), _NO_TIME), np.zeros(len(cells), "S12")
    blank, clocked, rounded, is_open = np.zeros((4, len(cells)), bool)
    for shape, rows in _shapes(cells):
        matches = _matches(shape) if len(shape) < 64 else {}
        if reading in ("unix", "excel") and re.fullmatch(r"-?0+([.,]0*)?", shape):
            count = plain_numbers(cells[rows], "," if "," in shape else ".")[0]
            start, step = ("1970-01-01", 1) if reading == "unix" else ("1899-12-30", 86400)
            local[rows], clocked[rows] = after(np.array(start, TIME), count * step), True
        elif match := _match(matches, reading):
            matrix = matrix_of(cells[rows])
            seconds = _seconds(matrix, match)
            local[rows], zones[rows] = after(_days(matrix, match, pivot), seconds), _zones(matrix, match)
            clocked[rows], rounded[rows] = bool(match.groupdict().get("hour")), seconds % 1 > 0
        else:
            blank[rows] = is_missing(shape.strip())
        is_open[rows] = len(matches) > 1 and "" not in matches
    return Stamps(local.take(run), zones.take(run), blank[run], clocked[run], rounded[run], is_open[run])


def _match(matches: Mapping[str, re.Match[str]], reading: str) -> re.Match[str] | None:
    if reading == "yymmddhh" and reading in matches:
        return matches[reading]
    if "" in matches:
        return matches[""]
    if reading == "dmy" or reading == "mdy":  # these say nothing of a run of digits, which starts with the year
        reading = reading if "dmy" in matches or "mdy" in matches else "ymd"
    return next(iter(matches.values())) if len(matches) == 1 else matches.get(reading)


def _bare(cells: Array) -> tuple[Array, Mask]:
    """The cells, with 600.0 made 600, and which of them are digits alone."""
    whole, _, decimals = np.strings.partition(cells, b".")
    bare = np.strings.isdigit(whole) & ((decimals == b"") | (decimals == b"0"))
    return np.where(bare, whole, cells), bare


def clock_digits(cells: Array) -> int:
    """How wide a column of bare times of day was before it lost its leading zeros: HH, HHMM or HHMMSS."""
    cells, bare = _bare(cells)
    lengths = np.strings.str_len(cells[bare])
    return next((width for width in (6, 4) if np.count_nonzero(lengths > width - 2) > len(lengths) / 20), 2)


def read_clocks(column: Array, digits: int) -> Stamps:
    """Cells that hold a time of day, as times of 1 January 1970. With four `digits`, 30 is 00:30."""
    cells, run = runs(column)
    cells, bare = _bare(cells)
    cells = np.where(bare, np.strings.zfill(cells, digits), cells)
    seconds, zones = np.full(len(cells), np.nan), np.zeros(len(cells), "S12")
    blank = np.zeros(len(cells), bool)
    for shape, rows in _shapes(cells):
        if match := re.fullmatch(rf" *{_CLOCK}{_ZONE} *", shape):
            matrix = matrix_of(cells[rows])
            seconds[rows], zones[rows] = _seconds(matrix, match), _zones(matrix, match)
        else:
            blank[rows] = is_missing(shape.strip())
    local = after(np.array(0, TIME), seconds)[run]
    return Stamps(local, zones[run], blank[run], ~np.isnat(local), (seconds % 1 > 0)[run], np.zeros(len(run), bool))
