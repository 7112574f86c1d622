"""Which of a table's columns make up the time of a row."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from rawfmt.errors import RawfmtError
from rawfmt.options import Options
from rawfmt.tabular.blocks import Block, cells_of
from rawfmt.tabular.dates import READINGS, clock_digits, read_clocks, read_stamps
from rawfmt.tabular.headings import TIME_PARTS, Heading
from rawfmt.tabular.timing import Timing
from rawfmt.tabular.zones import find_zone

_SAMPLE = 500
_UTC = ("UTC", "GMT", "Z")


def find_timing(
    headings: Mapping[int, Heading], block: Block, options: Options, again: Callable[[], Iterable[Block]], where: str
) -> Timing | None:
    """The columns that give the time, judged by their headings and first cells; None if no column gives a date."""
    roles: dict[str, list[int]] = {}
    for position, heading in headings.items():
        if heading.variable == "time":
            roles.setdefault(_role(block.columns[position], heading, options), []).append(position)
        elif heading.variable in (*TIME_PARTS, "timezone"):
            roles.setdefault(heading.variable, []).append(position)
    if "hour" in roles and "minute" not in roles and len(roles.get("month", ())) == 2:  # YY MM DD hh mm
        roles["minute"] = [roles["month"].pop()]
    if "midnight" in roles and "clock" not in roles and "hour" not in roles:
        _settle_midnight(roles, headings, block, options)

    def best(role: str) -> int:
        ranked = sorted(roles[role], key=lambda position: _rank(headings[position], role))
        first, *rivals = ranked
        for rival in rivals:
            tied = _rank(headings[rival], role) == _rank(headings[first], role)
            if tied and not np.array_equal(cells_of(block.columns[rival]), cells_of(block.columns[first])):
                names = " and ".join(repr(block.header.names[position]) for position in (first, rival))
                raise RawfmtError(
                    f"{where}: both {names} could give the time; set one aside with --option columns={rival + 1}:extra"
                )
        return first

    columns = {role: best(found) for role, found in _sources(roles).items()}
    if not columns:
        return None
    timing = Timing(columns, options, again, zone_column=roles["timezone"][0] if "timezone" in roles else None)
    timing.zone = _zone([headings[position].zone for position in columns.values()], timing, where)
    timing.reading = options.choice("dates", READINGS) or (headings[columns["date"]].dates if "date" in columns else "")
    if "clock" in columns:
        cells = cells_of(block.columns[columns["clock"]])
        timing.clock_digits = clock_digits(cells)
    return timing


def _settle_midnight(
    roles: dict[str, list[int]], headings: Mapping[int, Heading], block: Block, options: Options
) -> None:
    """Dates at 00:00 with no clock in sight: whole times, or dates beside a time of day that cannot be read."""
    if "stamp" in roles and all(headings[position].zone == "local" for position in roles["stamp"]):
        roles["stamp"] += [position for position in roles["midnight"] if headings[position].zone in _UTC]
    for position in roles.get("date", ()):
        cells = cells_of(block.columns[position][:_SAMPLE])
        undated = all(np.isnat(read_stamps(cells, reading, options.pivot).local).all() for reading in READINGS[:4])
        if undated and headings[position].rank == 0:
            roles["clock"] = [position]


def _sources(roles: Mapping[str, list[int]]) -> dict[str, str]:
    """For each column of a `Timing`, the role that fills it."""
    clock = {}
    if "clock" in roles:
        clock = {"clock": "clock"}
    elif "hour" in roles:
        parts = [part for part in ("hour", "minute", "second") if part in roles]
        clock = {part: part for part in parts} if "minute" in roles else {"clock": "hour"}
    if "stamp" in roles:
        return {"date": "stamp"}
    for role in ("midnight", "date"):
        if role in roles:
            return {"date": role} | clock
    for parts in (["year", "month", "day"], ["year", "day_of_year"]):
        if all(part in roles for part in parts):
            return {part: part for part in parts} | clock
    return {"date": "empty"} if "empty" in roles else {}


def _role(column: np.ndarray, heading: Heading, options: Options) -> str:
    """Whether a column holds dates with times ("stamp"), dates at "midnight", a "date" alone or a "clock" alone."""
    cells = cells_of(column[:: max(len(column) // _SAMPLE, 1)])
    clocks = read_clocks(cells, clock_digits(cells))
    if clocks.blank.all():
        return "empty"
    given = options.choice("dates", READINGS) or heading.dates
    tried = [read_stamps(cells, reading, options.pivot) for reading in ([given] if given else READINGS[:4])]
    stamps = max(tried, key=lambda found: np.count_nonzero(~np.isnat(found.local)))
    dated = ~np.isnat(stamps.local)
    # Six digits can be either, so the heading decides: only "time" itself is then a clock.
    if np.count_nonzero(clocks.clocked) + (heading.rank == 0) / 2 > np.count_nonzero(dated) and clocks.clocked.any():
        return "clock"
    if not (stamps.clocked & dated).any():
        return "date"
    # A spreadsheet or a data frame gives a date the time 00:00, though another column has the time of day.
    midnight = (stamps.local[dated].astype(np.int64) % 86400 == 0).all()
    return "midnight" if midnight and (heading.rank > 0 or (stamps.zones == b"").all()) else "stamp"


def _rank(heading: Heading, role: str) -> tuple[bool, bool, bool, int]:
    """A column named by hand comes first, then one in UTC, then one that names no zone, then "time" itself."""
    spelling = heading.rank if role in TIME_PARTS else heading.rank > 0
    return not heading.by_hand, heading.zone not in _UTC, heading.zone != "", spelling


def _zone(named: list[str], timing: Timing, where: str) -> str:
    """The zone of the times that name none."""
    given, zones = timing.options.text("timezone"), set(named) - {""}
    if given and find_zone(given) is None:
        raise RawfmtError(f"the option timezone is {given!r}, expected an offset (-05:00) or a name (Europe/Oslo)")
    if len({find_zone(zone) for zone in zones}) > 1:
        raise RawfmtError(
            f"{where}: the date and the time of day are in different zones ({', '.join(sorted(zones))}); name a"
            " matching pair with --option columns=HEADING:date,HEADING:time"
        )
    zone = min(zones, default="")
    if zone and find_zone(zone):
        return zone
    return given or (zone if timing.zone_column is None else "")
