"""From paths to checked batches."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator

import numpy as np
from attrs import frozen

from rawfmt.errors import DataError, RawfmtError
from rawfmt.files.opening import PathLike, sources
from rawfmt.files.source import Source
from rawfmt.hookspecs import Format
from rawfmt.model import Dataset
from rawfmt.pipelines.detection import detect
from rawfmt.pipelines.run import Run, guarded


@frozen
class Input:
    """One file, or one member of an archive. Its batches must be taken before the next input is asked for."""

    name: str
    format: Format
    batches: Iterator[Dataset]


def inputs(path: PathLike, run: Run, format_name: str | None = None) -> Iterator[Input]:
    """What a path holds. A member of an archive in no known format gets an error, and the others are read."""
    named = run.registry.format(format_name) if format_name else None
    if named and named.read is None:
        raise RawfmtError(f"{named.name} can be written but not read")
    name = os.fspath(path)
    size = os.path.getsize(name) if os.path.isfile(name) else 0
    with guarded(name, "reading"):
        for source in sources(path, run.options(), run.log, lambda done: run.progress(name, done, size)):
            try:
                chosen = named or detect(source, run)
            except RawfmtError as error:
                if source.name in (name, "<stdin>") or isinstance(error, DataError):
                    raise
                source.error("unreadable", without_name(error, source.name), skipped=0)
                continue
            yield Input(source.name, chosen, checked_batches(chosen, source, run))


def without_name(error: RawfmtError, name: str) -> str:
    """An error's message without the file's name in front, for a diagnostic that adds it again."""
    return str(error).removeprefix(f"{name}:").strip()


def checked_batches(chosen: Format, source: Source, run: Run) -> Iterator[Dataset]:
    """A source read in this format, with every check of meaning run on each batch."""
    assert chosen.read is not None
    source.options = run.options(chosen.name)
    with guarded(source.name, f"the {chosen.name} reader"):
        checks = {name: check.start(source) for name, check in run.registry.checks.items()}
        for batch in chosen.read(source):
            for name, check in checks.items():
                with guarded(source.name, f"the check {name}"), np.errstate(all="ignore"):
                    check(batch)
            yield batch
            del batch  # a grid is large, and should be gone before the next is read
        source._drain()


def read_batches(paths: Iterable[PathLike], run: Run, format_name: str | None = None) -> Iterator[Dataset]:
    """The batches of several files, one file after the other."""
    for path in paths:
        for item in inputs(path, run, format_name):
            yield from item.batches
