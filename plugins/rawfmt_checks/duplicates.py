"""Reports that a file holds twice."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from rawfmt.model import Array, Dataset, identity
from rawfmt.plugin import Reporter
from rawfmt_checks.places import warn

# Memory stays flat because only the latest reports are remembered: at least this many.
REMEMBERED = 1 << 20

# Sorted identities, and the line of each; the runs are kept few by merging them as they grow.
_Run = tuple[Array, Array]


def start(reporter: Reporter) -> Callable[[Dataset], None]:
    """The check for one file."""
    return functools.partial(_check, reporter, [])


def _check(reporter: Reporter, runs: list[_Run], batch: Dataset) -> None:
    observations = batch.observations
    if not len(observations):
        return
    origin = observations.origin
    lines = origin.lines if origin and origin.lines is not None else np.zeros(len(observations), np.int64)
    keys, first, index = np.unique(identity(observations), return_index=True, return_inverse=True)
    earlier, known = lines[first].astype(np.int64), np.zeros(len(keys), bool)
    for run_keys, run_lines in runs:
        at = np.minimum(np.searchsorted(run_keys, keys), len(run_keys) - 1)
        found = run_keys[at] == keys
        earlier[found], known = run_lines[at[found]], known | found
    repeats = (known[index] | (first[index] != np.arange(len(index)))) & ~np.isnat(observations.reports["time"])

    def message(row: int) -> str:
        other = f"the report on line {earlier[index[row]]}" if earlier[index[row]] else "an earlier report"
        return f"it has the station, time and place of {other}; remove one, or convert with --unique"

    warn(reporter, observations, repeats, "duplicate", "station", message)
    if not known.all():
        _remember(runs, (keys[~known], earlier[~known]))


def _remember(runs: list[_Run], run: _Run) -> None:
    while runs and len(runs[-1][0]) <= min(2 * len(run[0]), REMEMBERED // 4):
        keys, lines = (np.concatenate(pair) for pair in zip(runs.pop(), run, strict=True))
        order = np.argsort(keys, kind="stable")
        run = keys[order], lines[order]
    runs.append(run)
    while sum(len(keys) for keys, _ in runs[1:]) >= REMEMBERED:
        del runs[0]
