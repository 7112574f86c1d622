"""Sorting, removing duplicates and splitting by time, each through the disk so that memory stays flat."""

from __future__ import annotations

import contextlib
import itertools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
from attrs import define, evolve

from rawfmt.diagnostics import Reporter, plural
from rawfmt.files.spool import Spool
from rawfmt.model import Array, Dataset, Observations, identity
from rawfmt.model.identity import content
from rawfmt.model.times import show_time

# About how much is sorted in memory at once.
SORT_BYTES = 32 << 20
_HASH_BITS = 6
_FINGERPRINT = np.dtype([("identity", "u8"), ("content", "u8"), ("row", "i8")])


@define
class _Piles:
    """Numbered piles of batches in one temporary file."""

    spool: Spool
    piles: dict[int, list[int]]

    def deal(self, observations: Observations, pile: Array) -> None:
        order = np.argsort(pile, kind="stable")
        numbers, starts = np.unique(pile[order], return_index=True)
        ordered = evolve(observations, origin=None)
        ordered = ordered.take(order) if (pile[1:] < pile[:-1]).any() else ordered
        for number, rows in zip(numbers.tolist(), itertools.pairwise([*starts.tolist(), len(pile)]), strict=True):
            self.put(number, Dataset(ordered.take(slice(*rows))))

    def put(self, number: int, batch: Dataset) -> None:
        self.piles.setdefault(number, []).append(len(self.spool))
        self.spool.add(batch)

    def pile(self, number: int) -> Iterator[Dataset]:
        return (self.spool[index] for index in self.piles[number])


def _nbytes(observations: Observations) -> int:
    return sum(column.nbytes for table in (observations.reports, observations.levels) for column in table.values())


def _joined(batches: Iterable[Dataset], size: int) -> Iterator[Observations]:
    """The reports in batches of about `size` bytes. Each batch may give a piece to every pile, so few are better."""
    parts, held = [], 0
    for batch in batches:
        parts.append(batch.observations)
        held += _nbytes(batch.observations)
        if held >= size:
            parts, held = [Observations.concat(parts)], 0
            yield parts.pop()
    if parts:
        yield Observations.concat(parts)


def _sort_key(observations: Observations, first_row: int, by_station: bool) -> Array:
    """Bytes that order as (time, the start of the station id, place in the input); a missing time comes last."""
    key = np.empty(len(observations), [("time", ">u8"), ("station", ">U24"), ("row", ">u8")])
    key["time"] = observations.reports["time"].astype(np.int64).view(np.uint64) + np.uint64(2**63 - 1)
    key["station"] = observations.reports["station"] if by_station else ""
    key["row"] = np.arange(first_row, first_row + len(observations))
    return key.view(f"S{key.itemsize}")


def sorted_batches(
    batches: Iterable[Dataset], sort_bytes: int = SORT_BYTES, by_station: bool = True
) -> Iterator[Dataset]:
    """Reports by time and perhaps station, equal ones in the order of the input; grids by time."""
    with Spool(memory_bytes=sort_bytes) as spool, Spool(memory_bytes=sort_bytes) as dealt:
        # A sample of the keys, one for each so many bytes, gives the bounds of piles that each fit in memory.
        samples, row, grids = [np.empty(0, "S1")], 0, []
        rest: list[Dataset] = []
        for batch in batches:
            observations = batch.observations
            if len(observations):
                step = max(1, len(observations) * sort_bytes // (256 * _nbytes(observations)))
                samples.append(
                    np.sort(_sort_key(observations, row, by_station), kind="stable")[step // 2 :: step].copy()
                )
                spool.add(Dataset(observations))
                row += len(observations)
            for grid in batch.grids:
                grids.append((grid.time is not None, grid.time or 0, len(dealt)))
                dealt.add(Dataset(grids=(grid,)))
            rest = [Dataset.concat([*rest, Dataset(edits=batch.edits, attrs=batch.attrs)])]
        bounds, piles, row = np.sort(np.concatenate(samples))[256::256], _Piles(dealt, {}), 0
        for observations in _joined(spool, sort_bytes):
            piles.deal(observations, np.searchsorted(bounds, _sort_key(observations, row, by_station)))
            row += len(observations)
            del observations
        attrs = rest[0].attrs if rest else {}
        yield from rest
        for number in sorted(piles.piles):
            pile = Dataset.concat(piles.pile(number)).observations
            pile = pile.take(np.argsort(_sort_key(pile, 0, by_station), kind="stable"))
            yield Dataset(pile, attrs=attrs)
            del pile
        yield from (evolve(dealt[index], attrs=attrs) for *_, index in sorted(grids))


@define
class Removed:
    """How many duplicates were removed."""

    count: int = 0


def unique_batches(batches: Iterable[Dataset], removed: Removed, reporter: Reporter) -> Iterator[Dataset]:
    """The first of each set of reports with one `identity`, in the order of the input."""
    with contextlib.ExitStack() as stack:
        spool = stack.enter_context(Spool())
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(1 << _HASH_BITS)]
        for batch in batches:
            _file_fingerprints(batch.observations, spool.report_count, files)
            spool.add(batch)
        # One byte per report: 0 keep, 1 a repeat, 2 a repeat with other values.
        verdicts = np.zeros(spool.report_count, np.uint8)
        for file in files:
            file.seek(0)
            prints = np.frombuffer(file.read(), _FINGERPRINT)
            _, first, index = np.unique(prints["identity"], return_index=True, return_inverse=True)
            kept = prints[first[index]]
            verdicts[prints["row"]] = (prints["row"] != kept["row"]) * (1 + (prints["content"] != kept["content"]))
        removed.count += int(np.count_nonzero(verdicts))
        row = 0
        for batch in spool:
            reports, verdict = batch.observations.reports, verdicts[row : row + len(batch.observations)]
            row += reports.size
            reporter.warnings(
                verdict == 2,
                "duplicate-differs",
                lambda at, reports=reports: (  # type: ignore[misc]
                    f"station {reports['station'][at]} has another report at {show_time(reports['time'][at])} with"
                    " other values; the first in the input is kept"
                ),
            )
            yield evolve(batch, observations=batch.observations.take(verdict == 0))


def _file_fingerprints(observations: Observations, first_row: int, files: Sequence[IO[bytes]]) -> None:
    prints = np.empty(len(observations), _FINGERPRINT)
    prints["identity"], prints["content"] = identity(observations), content(observations)
    prints["row"] = np.arange(first_row, first_row + len(prints))
    # Without a time, two reports cannot be known to be the same one.
    prints = prints[~np.isnat(observations.reports["time"])]
    where = prints["identity"] >> np.uint64(64 - _HASH_BITS)
    for number, file in enumerate(files):
        file.write(prints[where == number].tobytes())


def split_batches(
    batches: Iterable[Dataset], seconds: int, centred: bool, reporter: Reporter
) -> Iterator[tuple[np.datetime64[Any], Iterator[Dataset]]]:
    """For each window that holds something, its time and its batches.

    Windows are counted from midnight. One holds its first moment and not its last, so nothing falls into two.
    """

    def window(times: Array) -> Array:
        return (times.astype("M8[s]").astype(np.int64) + (seconds // 2 if centred else 0)) // seconds

    with Spool() as spool:
        piles, undated = _Piles(spool, {}), 0
        attrs: dict[str, str] = {}
        for batch in batches:
            attrs = {**batch.attrs, **attrs}
            times = batch.observations.reports["time"]
            piles.deal(batch.observations.take(~np.isnat(times)), window(times[~np.isnat(times)]))
            edit_times = batch.edits.time("time")
            for number in np.unique(window(edit_times[~np.isnat(edit_times)])).tolist():
                piles.put(number, Dataset(edits=batch.edits.take(window(edit_times) == number)))
            for grid in batch.grids:
                if grid.time is not None:
                    piles.put(int(window(np.array(grid.time))), Dataset(grids=(grid,)))
            undated += np.isnat(times).sum() + np.isnat(edit_times).sum() + sum(g.time is None for g in batch.grids)
        if undated:
            message = f"{plural(int(undated), 'record')} without a time cannot be put into a window of --split"
            reporter.error("unwritable", message, skipped=int(undated))
        for number in sorted(piles.piles):
            yield np.datetime64(number * seconds, "s"), (evolve(part, attrs=attrs) for part in piles.pile(number))
