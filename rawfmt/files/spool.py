"""Batches set aside for a second pass: in memory while they are few, then in a temporary file."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
from attrs import evolve

from rawfmt.model import Dataset, Observations, Table, present

_MEMORY_BYTES = 48 << 20


class Spool:
    """For a writer that must know all the data before it starts. Use it in a `with` block; iterate as often as needed.

    `reports` and `levels` are tables of no rows that hold every observation column seen, each with the kind and
    in the table that joining all batches would give. `filled` names the columns that hold any value.
    """

    def __init__(self, batches: Iterable[Dataset] = (), memory_bytes: int = _MEMORY_BYTES) -> None:
        # The file has no name, so nothing but this object ever writes what it unpickles.
        self._file = tempfile.SpooledTemporaryFile(max(memory_bytes, 1), prefix="rawfmt-")  # noqa: SIM115
        self._offsets: list[int] = []
        self._end = 0
        self._examples: tuple[dict[str, np.ndarray], dict[str, np.ndarray]] = ({}, {})
        self.filled: set[str] = set()
        self.report_count = self.level_count = 0
        try:
            for batch in batches:
                self.add(batch)
                del batch  # a grid is large, and should be gone before the next is read
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Spool:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[Dataset]:
        return (self[index] for index in range(len(self)))

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: int) -> Dataset:
        self._file.seek(self._offsets[index])
        batch: Dataset = pickle.load(self._file)
        return batch

    def add(self, batch: Dataset) -> None:
        """Keep one more batch."""
        observations = batch.observations
        if observations.origin:
            observations = evolve(observations, origin=None)
        self._offsets.append(self._file.seek(self._end))
        pickle.dump(evolve(batch, observations=observations), self._file, pickle.HIGHEST_PROTOCOL)
        self._end = self._file.tell()
        if len(observations):
            self._note(observations)

    def _note(self, observations: Observations) -> None:
        self.report_count += len(observations)
        self.level_count += observations.levels.size
        for table, examples in zip((observations.reports, observations.levels), self._examples, strict=True):
            for name, column in table.items():
                if (known := examples.get(name)) is None:
                    known = examples[name] = column[:0].copy()
                same = known.dtype.kind == column.dtype.kind
                if (same and name in self.filled) or present(column).any():
                    if same:
                        examples[name] = known if known.itemsize >= column.itemsize else column[:0].copy()
                    else:
                        examples[name] = np.zeros(0, "U32") if name in self.filled else column[:0].copy()
                    self.filled.add(name)

    @property
    def reports(self) -> Table:
        """The columns of the reports."""
        return Table(self._examples[0], 0).without(self._examples[1])

    @property
    def levels(self) -> Table:
        """The columns of the levels."""
        return Table(self._examples[1], 0)
