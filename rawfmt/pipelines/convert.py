"""Conversion: read, select, edit, order, write."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence

from attrs import field, frozen

from rawfmt.diagnostics import Diagnostic, Reporter, plural
from rawfmt.errors import DataError, RawfmtError
from rawfmt.files.outputs import Outputs
from rawfmt.files.sink import Loss
from rawfmt.hookspecs import Format
from rawfmt.model import Dataset, Edits
from rawfmt.model.times import show_time
from rawfmt.pipelines import ordering
from rawfmt.pipelines.executor import Executor
from rawfmt.pipelines.gathering import gather
from rawfmt.pipelines.reading import read_batches
from rawfmt.pipelines.run import Run, guarded
from rawfmt.pipelines.selection import Selection, Tally
from rawfmt.pipelines.writing import Written, write_batches


@frozen(kw_only=True)
class Plan:
    """What is to be done between reading and writing."""

    from_format: str | None = None
    to_format: str | None = None
    selection: Selection = field(factory=Selection)
    apply: tuple[str, ...] = ()
    sort: bool = False
    unique: bool = False
    split: float | None = None
    centred: bool = False
    force: bool = False


@frozen(kw_only=True)
class Conversion:
    """What was written. `skipped` counts the bad records, `duplicates` those removed on request."""

    outputs: tuple[str, ...]
    format: str
    reports: int
    edits: int
    grids: int
    skipped: int
    duplicates: int
    losses: tuple[Loss, ...]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def ok(self) -> bool:
        """Whether there was no error."""
        return all(item.severity != "error" for item in self.diagnostics)


class NothingSelected(DataError):
    """The selection matched nothing."""


def convert_files(
    paths: Sequence[str], output: str, plan: Plan, run: Run, pool: Executor | None = None, *, part: bool = False
) -> Conversion:
    """Convert files into one output, or into one for each window of `plan.split`.

    A `part` of a larger job need not hold every station that was asked for.
    """
    tally = Tally()
    if plan.unique:
        run.log.muted += ("duplicate",)

    def batches() -> Iterator[Dataset]:
        if pool and pool.parallel and len(paths) > 1 and not plan.apply:
            yield from gather(paths, output, plan.from_format, plan.selection, tally, run, pool)
        else:
            # Edits come first: their occurrences count among all of a station's reports, selected or not.
            yield from plan.selection.apply(_edited(read_batches(paths, run, plan.from_format), plan, run), tally)
        if tally.late:
            day = str(plan.selection.end)[:10]
            Reporter(output, run.log).warning(
                "end-at-midnight",
                f"the end {day} means 00:00, which leaves out {plural(tally.late, 'report')} of that day; to have"
                f" the whole day, give {day}T23:59:59, and otherwise {day}T00",
            )
        if not tally.chosen and plan.selection and tally.seen:
            raise NothingSelected(f"the selection matches nothing, so nothing was written; the input holds {tally}")
        if tally.chosen and not part and (absent := plan.selection.unmatched(tally)):
            message = f"the input has no station {', '.join(map(repr, absent))}; letter case and leading zeros count"
            Reporter(output, run.log).warning("unmatched-station", message)
        if not tally.chosen and run.log.errors:
            raise DataError("no record could be read, so nothing was written")

    with contextlib.closing(batches()) as stream:  # type: ignore[type-var]
        return write_all(stream, output, plan, run, [*paths, *plan.apply])


def _edited(batches: Iterator[Dataset], plan: Plan, run: Run) -> Iterator[Dataset]:
    for path in plan.apply:
        from rawfmt.pipelines.apply import apply_edits

        edits = Edits.concat([batch.edits for batch in read_batches([path], run)])
        if not edits.size:
            raise RawfmtError(f"{path}: holds no edits to apply")
        batches = apply_edits(batches, edits, Reporter(path, run.log))
    return batches


def write_all(batches: Iterable[Dataset], output: str, plan: Plan, run: Run, inputs: Sequence[str] = ()) -> Conversion:
    """Order the batches as the plan says, and write them whole or not at all."""
    target = run.registry.writer(output, plan.to_format)
    reporter, removed = Reporter(output, run.log), ordering.Removed()
    if plan.unique:
        batches = ordering.unique_batches(batches, removed, reporter)
    if plan.sort:
        batches = ordering.sorted_batches(batches)
    with Outputs(force=plan.force, inputs=inputs) as outputs, guarded(output, "writing"):
        if plan.split is not None:
            written = _write_split(batches, target, output, plan, run, outputs)
        else:
            written = {output: write_batches(batches, target, output, outputs.stage(output), run)}
    lost: dict[tuple[str, str, str], int] = {}
    for loss in (loss for part in written.values() for loss in part.losses):
        lost[loss.what, loss.why, loss.unit] = lost.get((loss.what, loss.why, loss.unit), 0) + loss.count
    return Conversion(
        outputs=tuple(written),
        format=target.name,
        reports=sum(part.reports for part in written.values()),
        edits=sum(part.edits for part in written.values()),
        grids=sum(part.grids for part in written.values()),
        skipped=run.log.skipped,
        duplicates=removed.count,
        losses=tuple(Loss(what, count, why, unit) for (what, why, unit), count in lost.items()),
        diagnostics=run.log.diagnostics,
    )


def _write_split(
    batches: Iterable[Dataset], target: Format, pattern: str, plan: Plan, run: Run, outputs: Outputs
) -> dict[str, Written]:
    if not 1 / 60 <= (plan.split or 0) <= 1e6:
        raise RawfmtError(f"--split is {plan.split}, expected a number of hours, a minute at least")
    if "%" not in os.path.basename(pattern):
        raise RawfmtError(f"{pattern}: --split needs a time pattern in the output's name, such as obs_%Y-%m-%d_%H.csv")
    written: dict[str, Written] = {}
    seconds = round((plan.split or 0) * 3600)
    for time, window in ordering.split_batches(batches, seconds, plan.centred, Reporter(pattern, run.log)):
        name = time.item().strftime(pattern)
        if name in written:
            raise RawfmtError(
                f"{pattern}: the window of {show_time(time)} gets the same name as an earlier one, {name};"
                " put more of %Y, %m, %d, %H and %M into the pattern"
            )
        written[name] = write_batches(window, target, name, outputs.stage(name), run)
    if not written:
        raise DataError("the input holds nothing with a time, so nothing was written")
    return written
