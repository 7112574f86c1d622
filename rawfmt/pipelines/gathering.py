"""Several inputs read by workers at once, for one output."""

from __future__ import annotations

import os
import pickle
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from attrs import evolve, frozen

from rawfmt.diagnostics import Diagnostic
from rawfmt.errors import RawfmtError
from rawfmt.files.outputs import PARTIAL_SUFFIX, explained
from rawfmt.model import Dataset
from rawfmt.pipelines.executor import Executor
from rawfmt.pipelines.reading import read_batches
from rawfmt.pipelines.remote import Names, refuse_stdin
from rawfmt.pipelines.run import Run
from rawfmt.pipelines.selection import Selection, Tally


@frozen
class _Task:
    path: str
    names: Names
    folder: str
    format_name: str | None
    selection: Selection
    options: Mapping[str, str]
    strict: bool
    muted: tuple[str, ...]


@frozen
class _Read:
    file: str
    batches: int
    tally: Tally
    diagnostics: tuple[Diagnostic, ...]
    skipped: int


def _read_task(task: _Task) -> _Read:
    run, tally, count = Run.start(task.options, task.strict), Tally(), 0
    run.log.muted = task.muted
    batches = read_batches([task.names.absolute[task.path]], run, task.format_name)
    try:
        with explained(task.folder), tempfile.NamedTemporaryFile(dir=task.folder, delete=False) as file:
            for batch in task.selection.apply(batches, tally):
                bare = evolve(batch, observations=evolve(batch.observations, origin=None))
                pickle.dump(bare, file, pickle.HIGHEST_PROTOCOL)
                count += 1
    except RawfmtError as error:
        raise type(error)(task.names.restore(str(error))) from None
    return _Read(file.name, count, tally, task.names.restore_all(run.log.diagnostics), run.log.skipped)


def gather(
    paths: Sequence[str],
    output: str,
    format_name: str | None,
    selection: Selection,
    tally: Tally,
    run: Run,
    pool: Executor,
) -> Iterator[Dataset]:
    """The selected batches of all the files, in order.

    They come back through a private folder; for a cluster it lies beside the output, where the workers can see it.
    """
    refuse_stdin(paths)
    log = run.log
    parent = os.path.dirname(os.path.abspath(output)) if pool.remote else None
    with tempfile.TemporaryDirectory(PARTIAL_SUFFIX, ".", parent, ignore_cleanup_errors=True) as folder:
        tasks = (
            _Task(path, Names.of([path], pool.remote), folder, format_name, selection, run.given, log.strict, log.muted)
            for path in paths
        )
        for done, result in enumerate(pool.map(_read_task, tasks), 1):
            log.merge(result.diagnostics, result.skipped)
            tally.merge(result.tally)
            with open(result.file, "rb") as file:
                yield from (pickle.load(file) for _ in range(result.batches))
            Path(result.file).unlink()
            run.progress("files", done, len(paths))
