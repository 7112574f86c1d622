"""Header lines: their optional pairs, and why one that is out of its columns got there."""

from __future__ import annotations

import re

import numpy as np

from rawfmt.columns import Parsed
from rawfmt.model import Table
from rawfmt.plugin import Lines, Source, plural
from rawfmt_wrf.little_r import fields

_TIME = re.compile(r"[TF] +[TF] +[TF] +-?\d+ +-?\d+ +\d{14}")
_JOINED_TAIL = re.compile(r"(?:[ \d-]{6}\d){3}[ \d-]{14}\.")
_WIDE_POSITION = re.compile(r" *(-?\d{15,})\.")
_SHORTEST = fields.header().width


def read_headers(lines: Lines, source: Source) -> Parsed:
    """The fields of each header, and in "pairs" how many pairs it has."""
    # To the nearest pair, since an accent makes a line a byte or two longer.
    counts = (lines.lengths - fields.FIXED_WIDTH + fields.PAIR_WIDTH // 2) // fields.PAIR_WIDTH
    counts = np.clip(counts, fields.REQUIRED_PAIRS, len(fields.HEADER_PAIRS))
    for row in np.flatnonzero(lines.lengths > _SHORTEST + 9).tolist() if not lines.data.isascii() else ():
        counts[row] = _pair_count(lines.text(row), counts[row])
    groups = [np.flatnonzero(counts == count) for count in np.unique(counts).tolist()]
    parts = [_read(lines.take(rows), int(counts[rows[0]]), source) for rows in groups]
    if len(parts) == 1:
        return Parsed(parts[0].values.with_columns({"pairs": counts}), parts[0].ok)
    order = np.argsort(np.concatenate(groups))
    table = Table.concat([part.values for part in parts]).take(order)
    absent_qc = {pair.qc: np.nan_to_num(table[pair.qc]) for pair in fields.HEADER_PAIRS if pair.qc in table}
    return Parsed(table.with_columns({"pairs": counts, **absent_qc}), np.concatenate([p.ok for p in parts])[order])


def _pair_count(line: str, default: int) -> int:
    """The number of pairs after the time, for a line whose length in bytes may mislead."""
    found = _TIME.search(line)
    count = (len(line) - found.end()) // fields.PAIR_WIDTH if found else default
    return min(max(count, fields.REQUIRED_PAIRS), len(fields.HEADER_PAIRS))


def _read(lines: Lines, pair_count: int, source: Source) -> Parsed:
    layout = fields.header(pair_count)
    parsed = layout.read(lines)
    doubtful = ~parsed.ok | (lines.matrix(layout.width)[:, [13, 33, 213]] > ord("9")).any(axis=1)
    # Asterisks and NaN are read as missing; only a second reading, with a reporter, says so.
    pairs = lines.matrix(layout.width)[:, fields.FIXED_WIDTH :]
    if pairs.max() > ord("9") or (pairs == ord("*")).any():
        doubtful[:] = True
    doubtful |= np.isnan(parsed.values["latitude"] + parsed.values["longitude"] + parsed.values["elevation"])
    for row in np.flatnonzero(~parsed.ok).tolist():
        if shift := _shift(lines.text(row)):
            source.error("shifted", shift[1], line=lines.numbers[row], column=shift[0])
            doubtful[row] = False
    if doubtful.any():
        layout.read(lines.take(doubtful), source)
    return parsed


def _shift(line: str) -> tuple[int, str] | None:
    """If the time is out of its place: the column by which things have gone wrong, and the cause."""
    time = _TIME.search(line)
    if not time or time.end() == fields.FIXED_WIDTH or len(line[: time.end()].encode()) == fields.FIXED_WIDTH:
        return None
    moved = time.end() - fields.FIXED_WIDTH
    if moved == fields.TAIL.width and _JOINED_TAIL.match(line):
        return 1, "a tail and the next header share this line, as when files are joined; break it after column 21"
    if wide := _WIDE_POSITION.match(line) or _WIDE_POSITION.match(line, 20):
        return 1, (
            f"the position is {float(wide[1]):.2g}, a fill value too wide for its 20 columns, which shifts the whole"
            " header; leave out reports that have no position"
        )
    found = (
        f"the header has {len(line)} columns, expected {len(line) - moved}: the time ends in column {time.end()},"
        f" not {fields.FIXED_WIDTH}"
    )
    if "\t" in line:
        return line.index("\t") + 1, f"{found}; it holds tabs, and columns need blanks"
    platform = line.find("FM-", 40, time.start()) + 1
    fault = f"{plural(abs(moved), 'column')} too {'wide' if moved > 0 else 'narrow'}"
    mend = "give position 20 + 20 columns and id, name, platform and source 40 each"
    if platform and platform - 121 == moved:
        return (
            platform,
            f"{found}, and the platform starts in {platform}, not 121; the text before it is {fault}; {mend}",
        )
    if platform and platform < 121:
        return (
            platform,
            f"{found}, and the platform starts in {platform}, not 121; its fields are {fault} in all; {mend}",
        )
    return time.end() - 13, f"{found}; the fields before it are {fault}; {mend}"
