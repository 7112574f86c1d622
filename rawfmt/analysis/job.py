"""What the user asked for, and what came of it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from attrs import field, frozen

from rawfmt.analysis.contract import Result
from rawfmt.analysis.settings import Settings
from rawfmt.diagnostics import Diagnostic
from rawfmt.files.opening import PathLike
from rawfmt.files.sink import Loss
from rawfmt.model import Dataset, Domain, Edits, Grid, Observations
from rawfmt.model.times import TimeLike

One = PathLike | Dataset | Observations | Edits | Grid
Data = One | Iterable[One] | None


def as_inputs(data: Data) -> tuple[str | Dataset, ...]:
    """Files by name, and whatever is already in memory as a dataset."""
    if data is None:
        return ()
    if isinstance(data, str | os.PathLike):
        return (os.fspath(data),)
    if isinstance(data, Dataset):
        return (data,)
    if isinstance(data, Observations | Edits | Grid):
        part: dict[str, Any] = {"grids": (data,)} if isinstance(data, Grid) else {type(data).__name__.lower(): data}
        return (Dataset(**part),)
    if not isinstance(data, Iterable) or isinstance(data, bytes) or hasattr(data, "shape"):
        raise TypeError(f"cannot analyse a {type(data).__name__}; give a path, a Dataset, Observations or a Grid")
    return tuple(item for part in data for item in as_inputs(part))


@frozen(kw_only=True, eq=False)
class Job:
    """One call of `analyze`. `inputs` and `outputs` are keyed by their options' names; absent ones are left out."""

    inputs: Mapping[str, tuple[str | Dataset, ...]]
    outputs: Mapping[str, str] = field(factory=dict)
    products: Mapping[str, str] = field(factory=dict)
    settings: Settings | None = None
    config: str | None = None
    changes: Mapping[str, Any] = field(factory=dict)
    grid: str | Domain | None = None
    time: TimeLike | None = None
    start: TimeLike | None = None
    end: TimeLike | None = None
    folds: int | None = None
    engine: str | None = None
    from_format: str | None = None
    to_format: str | None = None
    force: bool = False
    keep: bool = False

    def names(self, role: str) -> list[str]:
        """What to call the inputs of one kind."""
        return [item if isinstance(item, str) else "<memory>" for item in self.inputs.get(role, ())]

    @property
    def paths(self) -> list[str]:
        """Every file that is read."""
        files = [item for items in self.inputs.values() for item in items if isinstance(item, str)]
        return files + ([self.config] if self.config else [])


@frozen
class Output:
    """One file that was written, and what its format could not hold."""

    path: str
    format: str
    what: str
    losses: tuple[Loss, ...] = ()


@frozen(eq=False)
class Analysis:
    """A finished run. Unless they were to be kept, its `results` hold no grids, values or observations."""

    results: tuple[Result, ...]
    settings: Settings = field(repr=False)
    outputs: tuple[Output, ...] = ()
    notes: tuple[str, ...] = field(default=(), repr=False)
    diagnostics: tuple[Diagnostic, ...] = field(default=(), repr=False)

    @property
    def grids(self) -> tuple[Grid, ...]:
        """The analysis of each standard time."""
        return tuple(result.grid for result in self.results if result.grid is not None)

    @property
    def ok(self) -> bool:
        """Whether every record of the input could be read."""
        return not any(item.severity == "error" for item in self.diagnostics)
