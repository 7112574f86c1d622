"""An archive converted file by file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

from attrs import evolve, frozen

from rawfmt.containers.compression import without_suffix
from rawfmt.diagnostics import Diagnostic
from rawfmt.errors import RawfmtError
from rawfmt.files.outputs import Outputs, explained, remove_partials
from rawfmt.hookspecs import Format
from rawfmt.pipelines.convert import Conversion, NothingSelected, Plan, convert_files
from rawfmt.pipelines.executor import executor
from rawfmt.pipelines.remote import Names, refuse_stdin
from rawfmt.pipelines.run import Run


@frozen(kw_only=True)
class Outcome:
    """What became of one input. `state` "empty" means that the selection matched nothing in it."""

    path: str
    output: str
    state: Literal["converted", "resumed", "empty", "failed"]
    conversion: Conversion | None = None
    failure: str = ""
    diagnostics: tuple[Diagnostic, ...] = ()


@frozen
class _Task:
    path: str
    output: str
    names: Names
    plan: Plan
    options: Mapping[str, str]
    strict: bool


def _convert_task(task: _Task) -> Outcome:
    run, names = Run.start(task.options, task.strict), task.names
    outcome = Outcome(path=task.path, output=task.output, state="converted")
    # The caller has seen to it that the name is free; a task that runs a second time finds its own output there.
    plan = evolve(task.plan, force=True, apply=tuple(names.absolute[path] for path in task.plan.apply))
    try:
        result = convert_files([names.absolute[task.path]], names.absolute[task.output], plan, run, part=True)
    except RawfmtError as error:
        state: Literal["empty", "failed"] = "empty" if isinstance(error, NothingSelected) else "failed"
        outcome = evolve(outcome, state=state, failure=names.restore(str(error)))
    else:
        restored = evolve(result, outputs=(task.output,), diagnostics=names.restore_all(result.diagnostics))
        outcome = evolve(outcome, conversion=restored)
    return evolve(outcome, diagnostics=names.restore_all(run.log.diagnostics))


def convert_each(
    paths: Sequence[str], folder: str, plan: Plan, run: Run, resume: bool, jobs: int = 1, scheduler: str | None = None
) -> Iterator[Outcome]:
    """Convert each file to one of the same name in `folder`. A bad file does not stop the others.

    An output takes its name only when it is whole, so with `resume` one that is no older than its input is done.
    """
    if not plan.to_format or plan.split is not None:
        raise RawfmtError("--each needs --to FORMAT, and does not go with --split")
    refuse_stdin(paths)
    outputs = _output_names(paths, folder, run.registry.writer(folder, plan.to_format), run)
    guard = Outputs(force=plan.force or resume, inputs=[*paths, *plan.apply])
    for output in outputs.values():
        guard.check(output, "give --resume to keep it, or --force to replace it")
    with explained(folder):
        os.makedirs(folder, exist_ok=True)
    done = {path for path, output in outputs.items() if resume and _is_complete(path, output)}
    try:
        with executor(jobs, scheduler) as pool:
            tasks = (
                _Task(path, output, Names.of([output, path, *plan.apply], pool.remote), plan, run.given, run.log.strict)
                for path, output in outputs.items()
                if path not in done
            )
            results = pool.map(_convert_task, tasks, ahead=16)
            for count, (path, output) in enumerate(outputs.items(), 1):
                yield Outcome(path=path, output=output, state="resumed") if path in done else next(results)
                run.progress("files", count, len(outputs))
    finally:
        remove_partials(folder, outputs.values())


def _is_complete(path: str, output: str) -> bool:
    return os.path.isfile(output) and os.path.isfile(path) and os.path.getmtime(output) >= os.path.getmtime(path)


def _output_names(paths: Sequence[str], folder: str, target: Format, run: Run) -> dict[str, str]:
    """The input's name with the target's suffix. A suffix that no format uses, such as a date, stays."""
    known = {".txt", ".dat", ".tar"} | {pattern[1:] for f in run.registry.formats.values() for pattern in f.patterns}
    suffixes = [pattern[1:] for pattern in target.patterns if pattern.startswith("*.") and "*" not in pattern[1:]]
    sources: dict[str, str] = {}
    for path in dict.fromkeys(paths):
        name = Path(without_suffix(Path(path).name) or "output")
        bare = name.stem if name.suffix.lower() in known else name.name
        output = os.path.join(folder, bare + (suffixes[0] if suffixes else f".{target.name}"))
        if output in sources:
            raise RawfmtError(f"{sources[output]} and {path} would both become {output}; convert them separately")
        sources[output] = path
    return {path: output for output, path in sources.items()}
