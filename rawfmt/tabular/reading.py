"""Blocks of rows to datasets."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from attrs import evolve

from rawfmt.diagnostics import Reporter
from rawfmt.errors import RawfmtError
from rawfmt.files.source import Source
from rawfmt.model import KINDS, LEVEL_TYPES, PLATFORMS, Dataset, Edits, Table, present
from rawfmt.model.table import Array, Ints
from rawfmt.options import Options
from rawfmt.tabular import grouping
from rawfmt.tabular.blocks import Block, Faults, Header, cells_of, text_of
from rawfmt.tabular.companions import join_companions
from rawfmt.tabular.doubts import doubt_meanings
from rawfmt.tabular.exports import plain_block
from rawfmt.tabular.extras import read_extra
from rawfmt.tabular.headings import recognise
from rawfmt.tabular.measures import doubt_codes, read_measure
from rawfmt.tabular.numbers import decimal_marks
from rawfmt.tabular.options import pairs
from rawfmt.tabular.plan import Plan, make_plan
from rawfmt.tabular.spelled import Said
from rawfmt.tabular.vocabulary import read_words, recased, vocabulary

_LONGEST_REPORT = 200_000  # levels; more are not waited for
_SUMMARIES = (b"total", b"totals", b"grand total", b"sum", b"mean", b"average", b"avg", b"min", b"max", b"count")


def read_blocks(
    blocks: Iterable[Block], again: Callable[[], Iterable[Block]], reporter: Reporter, options: Options
) -> Iterator[Dataset]:
    """Observations, or edits, from the blocks of a table with any of the usual headings and units.

    `again` gives the same blocks from the start, for the rare table whose first dates do not show their order.
    """
    plans: dict[Header, Plan] = {}
    for header, group in itertools.groupby(_completed(_early(blocks, reporter), options), lambda block: block.header):

        def same(header: Header = header) -> Iterator[Block]:
            return (block for block in _completed(again(), options) if block.header == header)

        first = next(group)
        if header not in plans:
            plans[header] = make_plan(first, reporter, options, same)
        plan = plans[header]
        tables = _tables(itertools.chain([first], group), plan, reporter, options)  # noqa: B031
        if plan.holds_edits:
            yield from (Dataset(edits=Edits(table).filled()) for table, _ in tables)
        else:
            yield from _observations(tables, plan, header, options)


def _early(blocks: Iterable[Block], reporter: Reporter) -> Iterator[Block]:
    """The blocks; those of a text file are split on a second thread."""
    later = iter(blocks)
    for block in later:
        yield block
        if isinstance(reporter, Source) and block.header.line is not None:
            yield from reporter._ahead(later)


def _completed(blocks: Iterable[Block], options: Options) -> Iterator[Block]:
    """The blocks that have rows, with a column for each of the user's constants."""
    constants = pairs(options, "constants", first_colon=True)
    if not all(name and value for name, value in constants):
        raise RawfmtError("the option constants is to be a list of NAME:VALUE, as in station:KPVD,latitude:41.7")
    for block in map(join_companions, filter(len, map(plain_block, filter(len, blocks)))):
        # The options reach every table of a run, and some of those have their own columns.
        held = {_variable(name) for name in block.header.names} - {"time"} if constants else set()
        wanted = [(name, value) for name, value in constants if _variable(name) not in held]
        header = evolve(block.header, names=(*block.header.names, *(name for name, _ in wanted)))
        added = [np.full(len(block), value.encode(errors="replace")) for _, value in wanted]
        yield Block(header, [*block.columns, *added], block.numbers)


def _variable(name: str) -> str:
    heading = recognise(name)
    return heading.variable if heading else name


def _tables(blocks: Iterable[Block], plan: Plan, reporter: Reporter, options: Options) -> Iterator[tuple[Table, Ints]]:
    """The good rows of each block under the model's names, with their places."""
    marks = {"point": ".", "comma": ",", "": ""}[options.choice("decimal", ("point", "comma"))]
    for block in blocks:
        measured = [block.columns[measure.column] for measure in plan.measures]
        measured = [column for column in measured if column.dtype.kind == "S"]
        marks = marks or decimal_marks(measured)
        mark = marks if len(marks) == 1 else ""
        if not marks and block.header.comma and not any(b"," in column.tobytes() for column in measured):
            mark = "."
        faults = Faults(block, reporter, np.ones(len(block), bool))
        table = Table(_columns(plan, mark, faults), len(block))
        if faults.ok.all():
            yield table, block.numbers
        elif faults.ok.any():
            yield table.take(faults.ok), block.numbers[faults.ok]


def _columns(plan: Plan, mark: str, faults: Faults) -> dict[str, Array]:
    block, columns = faults.block, {}
    for name, position in plan.labels.items():
        allowed = vocabulary(name)
        columns[name] = read_words(position, allowed, faults) if allowed else text_of(block.columns[position])
        if name in ("level_type", "platform"):
            columns[name] = recased(block.columns[position], (*LEVEL_TYPES, *PLATFORMS))
    columns |= {name: timing.read(faults) for name, timing in plan.timings.items()}
    if "time" in columns and (undated := np.isnat(columns["time"]) & faults.ok).any():
        undated[undated] = np.isin(np.strings.lower(cells_of(block.columns[0][undated])), _SUMMARIES)
        faults.warning(undated, 0, "row-left-out", "and the row has no time, so it is taken for a summary and left out")
        faults.ok &= ~undated
    spoken = []
    for measure in plan.measures:
        columns[measure.variable], said = read_measure(measure, mark, faults)
        spoken += [] if said is None else [said]
    if spoken:
        _add_spoken(columns, np.array(spoken))
    table = Table(columns, len(block))
    for measure in plan.measures:
        doubt_codes(measure, table, faults)
    doubt_meanings(plan, table, faults)
    for name, position in plan.extras.items():
        column = read_extra(name, block.columns[position], mark, block.header.line is None)
        if present(column).any() and name not in columns:
            columns[name] = column
    return columns


def _add_spoken(columns: dict[str, Array], said: Array) -> None:
    """What words in place of numbers imply for other columns."""
    if (calm := (said == Said.CALM).any(axis=0)).any():
        for name in ("wind_direction_deg", "wind_speed_ms"):
            values = columns.get(name, np.full(len(calm), np.nan))
            speed = columns.get("wind_speed_ms", values)
            columns[name] = np.where(calm & np.isnan(values) & ~(speed > 0), 0.0, values)
        columns["wind_direction_deg"][calm & (columns["wind_speed_ms"] > 0)] = np.nan
    for name, word in (("wind_variable", Said.VARIABLE), ("precipitation_trace", Said.TRACE)):
        if (flag := (said == word).any(axis=0)).any():
            columns[name] = flag


def _observations(
    tables: Iterable[tuple[Table, Ints]], plan: Plan, header: Header, options: Options
) -> Iterator[Dataset]:
    """Reports from rows. The last report of a block waits for the next block, which may hold more of its levels."""
    default = options.choice("kind", KINDS)
    positions = {measure.variable: measure.column for measure in plan.measures} | dict(plan.labels)
    positions |= {name: min(timing.columns.values()) for name, timing in plan.timings.items()}
    columns = None if header.line is None else {name: position + 1 for name, position in positions.items()}
    waiting: list[tuple[Table, Ints]] = []
    for (rows, places), following in itertools.pairwise(itertools.chain(tables, [None])):  # type: ignore[misc]
        if waiting:
            earlier, earlier_places = waiting.pop()
            rows, places = Table.concat([earlier, rows]), np.concatenate([earlier_places, places])
        rows = grouping.continue_rows(rows)
        kinds = grouping.stated_kinds(rows, default)
        if (order := grouping.level_by_level(rows, kinds)) is not None:
            rows, places, kinds = rows.take(order), places[order], np.full(rows.size, "sounding")
        opens = grouping.run_openings(rows, kinds)
        last = rows.size - 1 - int(opens[::-1].argmax())
        could_grow = grouping.could_be_levels(rows.take(slice(-1, None)), kinds[-1:])[0]
        if following is not None and could_grow and rows.size - last < _LONGEST_REPORT:
            waiting.append((rows.take(slice(last, None)), places[last:]))
            rows, places, kinds, opens = rows.take(slice(last)), places[:last], kinds[:last], opens[:last]
        if rows.size:
            yield Dataset(grouping.reports_of(rows, kinds, opens, places, columns))
