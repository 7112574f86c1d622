"""A batch of observations to whole reports."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np
from attrs import frozen

from rawfmt.model import times
from rawfmt.plugin import Sink
from rawfmt_adp import fields, marks, report_entries, spellings
from rawfmt_adp.batch import Batch, Layout
from rawfmt_adp.escapes import unescape
from rawfmt_adp.fields import CATEGORIES, END_REPORT, FROM_THE_SURFACE, SHORTEST_REPORT, WORD
from rawfmt_adp.identification import Identified
from rawfmt_adp.placing import place
from rawfmt_adp.spellings import Spellings

LONGEST_REPORT = 999 * WORD

# A category, its number of entries, and their characters.
Group = tuple[int, int, bytes]

_CARRIED = re.compile(r"adp_category_([0-9]{2})")
_RANK = {category: rank for rank, category in enumerate(CATEGORIES)}
_DIVISIBLE = (*FROM_THE_SURFACE, fields.SINGLE_LEVEL)
_USUAL = Spellings()


@frozen
class Room:
    """The longest report that a record takes, and the longest that it takes as it came, without END RECORD."""

    usual: int
    utmost: int
    thin: bool


def encode(batch: Batch, identified: Identified, room: Room) -> Iterator[list[bytes]]:
    """Each report as one ADP report; as several if it is too long; as none if it cannot be written."""
    marks_known = identified.nominal >= marks.KNOWN_SINCE
    placed = place(batch, identified.report_type, marks_known)
    packed = placed.packed | report_entries.pack(batch, placed, marks_known)
    columns = {int(found[1]): name for name in batch.reports if (found := _CARRIED.fullmatch(name))}
    carried = {each: batch.text(name).tolist() for each, name in columns.items() if each != fields.ADDITIONAL}
    odd = batch.reports.text(spellings.COLUMN).tolist()
    batch.sink.lose_others(batch.observations, batch.held)
    for row, index in enumerate(batch.layout_of_report.tolist()):
        contents = {
            each: entries.data[entries.bounds[row] : entries.bounds[row + 1]] for each, entries in packed.items()
        }
        unknown = _add_carried(contents, {each: texts[row] for each, texts in carried.items()}) if carried else {}
        start, spelled, layout = identified.rows[row].tobytes(), _USUAL, batch.layouts[index]
        if odd[row]:
            spelled = Spellings.parse(odd[row])
            start = spelled.respell(spellings.IDENTIFICATION, 0, start)
            contents = {each: spelled.respell(each, CATEGORIES[each].width, data) for each, data in contents.items()}
        groups = _groups(contents, unknown, layout)
        parts = [groups]
        if len(report := _report(start, groups, spelled)) > (room.utmost if layout else room.usual):
            parts = _shortened(groups, room, batch.sink, _name(batch, row))
        if any(group[1] > 99 and group[:2] not in layout for part in parts for group in part):
            batch.sink.warning(
                "counter-overflow",
                f"{_name(batch, row)} has over 99 entries in one category, so their number is written as stars, as"
                " NCEP's packer does; NCEP's unpacker stops at those, so thin the sounding if it is to read the file",
            )
        yield [report] if parts == [groups] else [_report(start, part, _USUAL) for part in parts]


def _name(batch: Batch, row: int) -> str:
    return f"{batch.reports['station'][row] or 'a report'} at {times.show_time(batch.reports['time'][row])}"


def _add_carried(contents: dict[int, bytes], texts: Mapping[int, str]) -> dict[int, list[bytes]]:
    """Add the carried entries of known categories to `contents`, and return the groups of the others."""
    unknown = {}
    for category, text in texts.items():
        if text and category in CATEGORIES:
            entries = report_entries.carried(text, CATEGORIES[category].width)
            contents[category] = contents.get(category, b"") + b"".join(entries)
        elif text:
            unknown[category] = [unescape(body) for body in text.split("|")]
    return unknown


def _groups(contents: dict[int, bytes], unknown: dict[int, list[bytes]], layout: Layout) -> list[Group]:
    """The groups in the order in which they came, or in the packer's if there are new ones."""
    groups = []
    for rank, (category, count) in enumerate(layout):
        if category in CATEGORIES:
            width, rest = CATEGORIES[category].width, contents.pop(category, b"")
            data = rest[: count * width] if any(later[0] == category for later in layout[rank + 1 :]) else rest
            contents[category] = rest[len(data) :]
            if data or not count:
                groups.append((category, len(data) // width, data))
        elif (data := unknown[category].pop(0) if unknown.get(category) else b"") or not count:
            groups.append((category, count, data))
    new = [(category, len(data) // CATEGORIES[category].width, data) for category, data in contents.items() if data]
    new += [(category, 1, data) for category, bodies in unknown.items() for data in bodies]
    return sorted(groups + new, key=lambda group: _RANK.get(group[0], len(_RANK))) if new else groups


def _report(start: bytes, groups: list[Group], spelled: Spellings) -> bytes:
    parts, words = [], SHORTEST_REPORT // WORD
    for rank, (category, count, data) in enumerate(groups):
        counts, padding = spelled.groups.get((rank, category, len(data)), (b"", b""))
        if len(counts) != 5 or (len(data) + len(padding)) % WORD:
            counts, padding = b"", b"X" * (-len(data) % WORD)
        words += 1 + (len(data) + len(padding)) // WORD
        counter = fields.counter(category, words, count, len(data))
        parts += [counter[:5] + counts if counts else counter, data, padding]
    return b"".join([start, b"%03d" % words, *parts, END_REPORT])


def _length(groups: list[Group]) -> int:
    return SHORTEST_REPORT + sum(WORD + len(data) + -len(data) % WORD for _, _, data in groups)


def _shortened(groups: list[Group], room: Room, sink: Sink, name: str) -> list[list[Group]]:
    """The fewest reports that take all the entries or, on request, the one that takes most."""
    levels = [group for group in groups if group[0] in _DIVISIBLE and group[1]]
    others = [group for group in groups if group not in levels]
    # Each slice may gain an entry by rounding, and another for the surface.
    spare = room.usual - _length(others) - sum(2 * (WORD + CATEGORIES[group[0]].width) for group in levels)
    if spare < 10 * WORD or not levels:
        sink.error(
            "unwritable",
            f"{name} needs {_length(groups):,} characters, and a record takes {room.usual:,}; give a larger"
            " --option record_length, or shorten its text",
        )
        return []
    share = spare / sum(len(data) for _, _, data in levels)
    if room.thin:
        parts = [[_thinned(group, share) for group in levels]]
        lost = sum(group[1] for group in levels) - sum(group[1] for group in parts[0])
        sink.lose("entries of long soundings", lost, "thinned evenly to fit a record", "level")
    else:
        count = int(np.ceil(1 / share))
        parts = [[each for group in levels if (each := _slice(group, part, count))] for part in range(count)]
        sink.warning(
            "sounding-split",
            f"{name} is too long for a record, so it is written as {count} reports with one id, from the ground up;"
            " they are no duplicates, so do not use --unique on them; --option long_soundings=thin keeps it as one"
            " report, with fewer levels",
        )
    parts[0] = sorted(parts[0] + others, key=lambda group: _RANK.get(group[0], len(_RANK)))
    return parts


def _thinned(group: Group, share: float) -> Group:
    category, count, data = group
    kept = np.unique(np.rint(np.linspace(0, count - 1, int(count * share) + 2))).astype(np.intp)
    return category, len(kept), np.frombuffer(data, np.uint8).reshape(count, -1)[kept].tobytes()


def _slice(group: Group, part: int, parts: int) -> Group | None:
    category, count, data = group
    spec, first, stop = CATEGORIES[category], -(-count * part // parts), -(-count * (part + 1) // parts)
    data = data[first * spec.width : stop * spec.width]
    if data and first and category in FROM_THE_SURFACE:
        data = spec.empty + data
    return (category, len(data) // spec.width, data) if data else None
