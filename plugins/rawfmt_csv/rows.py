"""Rows of cells to columns, without the rows that do not fit the header."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from rawfmt.model import Array, Ints, Mask
from rawfmt.plugin import Reporter, plural
from rawfmt.tabular import Block, Header
from rawfmt_csv.cells import CELL_BYTES, Cells

_BLOCK_BYTES = 12 << 20  # of cells, each as wide as the widest in its column


def blocks_of(cells: Cells, rows: Ints, header: Header, delimiter: str, reporter: Reporter | None) -> Iterator[Block]:
    """The good ones among these rows, as columns."""
    if len(rows):
        rows = rows[_good(cells, rows, len(header.names), delimiter, reporter)]
    yield from _columns(cells, rows, header)


def _good(cells: Cells, rows: Ints, width: int, delimiter: str, reporter: Reporter | None) -> Mask:
    firsts, counts, lines = cells.firsts[rows], cells.counts[rows], cells.lines[rows]
    ok = np.ones(len(rows), bool)

    def fault(where: Mask, code: str, message: Callable[[int], str], column: Array | int, warn: bool = False) -> None:
        if reporter:
            report = reporter.warnings if warn else reporter.errors
            report(where & ok, code, message, line=lines, column=column)

    def holding(found: Ints) -> tuple[Mask, Ints]:
        """Which rows hold one of these cells, and the column of the first."""
        first = np.append(found, len(cells.starts))[np.searchsorted(found, firsts)] - firsts
        return first < counts, first + 1

    beginnings = cells.starts[firsts]
    comment = cells.codes[beginnings] == ord("#")
    if comment.any():
        comment &= (cells.quoted is None) or ~cells.quoted[firsts]
        left_out = "the row starts with #, so it is left out as a comment; if it is data, put its first cell in quotes"
        fault(comment & (counts >= width), "row-left-out", lambda row: left_out, 1, warn=True)
        ok &= ~comment
    if len(cells.unclosed):
        where, column = holding(cells.unclosed)
        mend = 'the cell opens a quote that does not close at its end; close it, and write a quote within it as ""'
        fault(where, "bad-quote", lambda row: mend, column)
        ok &= ~where
    if (counts != width).any():
        filled = np.flatnonzero(cells.ends > cells.starts)
        last = np.append(-1, filled)[np.searchsorted(filled, firsts + counts)] - firsts
        # An editor that strips trailing blanks takes the last tabs with them.
        ragged = (last >= width) | ((counts < width) & ((delimiter != "\t") | (counts == 1)))

        def uneven(row: int) -> str:
            mend = "give each column a cell, empty if it has no value"
            if counts[row] > width:
                mend = f"put quotes around any cell that holds {delimiter!r}"
            return f"the row has {plural(int(counts[row]), 'cell')} but the header has {width}; {mend}"

        fault(ragged, "ragged-row", uneven, np.minimum(counts, width) + 1)
        ok &= ~ragged
        unusual = (counts > width) & (counts != np.bincount(counts[ok], minlength=1).argmax())
        fault(unusual, "ragged-row", lambda row: f"{uneven(row)} (the surplus is empty)", width + 1, warn=True)
    if (cells.ends[firsts + counts - 1] - beginnings > CELL_BYTES).any():
        where, column = holding(np.flatnonzero(cells.ends - cells.starts > CELL_BYTES))
        fault(where, "long-cell", lambda row: f"the cell is longer than {CELL_BYTES:,} bytes; shorten it", column)
        ok &= ~where
    if cells.quoted is not None:
        for row in np.flatnonzero(np.diff(cells.lines, append=np.inf)[rows] > 1).tolist():
            for column_number, text in enumerate(cells.row(rows[row]), 1):
                if reporter and ok[row] and "\n" in text and text.count(delimiter) >= width - 1:
                    message = "the quoted cell runs over several lines, and seems to swallow rows; check its quotes"
                    reporter.warning("bad-quote", message, line=lines[row], column=column_number)
    return ok


def _columns(cells: Cells, rows: Ints, header: Header) -> Iterator[Block]:
    if not len(rows):
        return
    firsts, counts = cells.firsts[rows], cells.counts[rows]
    step = int(counts[0])
    regular = step >= len(header.names) and (counts == step).all() and firsts[-1] - firsts[0] == step * (len(rows) - 1)
    spans: list[tuple[Ints, Ints, Ints | slice]] = []
    if regular:
        first, stop, width = firsts[0], firsts[-1] + step, len(header.names)
        starts, lengths = (
            edge[first:stop].reshape(-1, step)[:, :width].T.copy() for edge in (cells.starts, cells.ends)
        )
        lengths -= starts
        spans += [(starts[at], lengths[at], slice(first + at, stop, step)) for at in range(width)]
    else:
        for position in range(len(header.names)):
            at = firsts + np.minimum(position, counts - 1)
            spans.append((cells.starts[at], (cells.ends[at] - cells.starts[at]) * (position < counts), at))
    if len(rows) > 1 and len(rows) * sum(int(lengths.max()) for _, lengths, _ in spans) > _BLOCK_BYTES:
        spans.clear()
        for half in np.array_split(rows, 2):
            yield from _columns(cells, half, header)
    else:
        columns = [cells.column(*span) for span in spans]
        spans.clear()
        yield Block(header, columns, cells.lines[rows])
