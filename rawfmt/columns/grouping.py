"""Batches of lines that never part a report from its levels."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from rawfmt.errors import RawfmtError
from rawfmt.files.lines import Lines
from rawfmt.files.source import Source
from rawfmt.limits import REPORT_BYTES
from rawfmt.model.table import Mask


def whole_reports(source: Source, opens: Callable[[Lines], Mask]) -> Iterator[tuple[Lines, Mask]]:
    """The source's lines in batches that end where a report ends, each with the mask of the lines that open one.

    The file's last report comes in a batch of its own. `opens` may be called on another thread.
    """
    yield from source._ahead(_whole(source, opens))


def _whole(source: Source, opens: Callable[[Lines], Mask]) -> Iterator[tuple[Lines, Mask]]:
    carried: Lines | None = None
    for batch in source._lines():
        lines = batch if carried is None else carried + batch
        starts = opens(lines)
        last = int(np.flatnonzero(starts)[-1]) if starts.any() else len(lines)
        if last:
            yield lines.take(slice(last)), starts[:last]
        carried = lines.take(slice(last, None))
        if carried.lengths.sum() > REPORT_BYTES:
            raise RawfmtError(
                f"{source.name}:{carried.numbers[0]}: the report is longer than the limit of {REPORT_BYTES:,} bytes"
            )
    if carried is not None and len(carried):
        yield carried, opens(carried)
