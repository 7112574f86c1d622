"""Bogus reports and edits, dealt out to the periods that they belong to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from rawfmt.analysis.schedule import Collection, Schedule, as_seconds, as_time, show
from rawfmt.analysis.settings import Settings
from rawfmt.diagnostics import Reporter, plural
from rawfmt.errors import RawfmtError
from rawfmt.model import Dataset, Edits, Mask, Observations
from rawfmt.model.edits import nearest_hour

# The column that carries an edit's file through the engine, for the message if it names nothing.
SOURCE = "source_layout"


@frozen(eq=False)
class Corrections:
    """What one file of corrections holds. `periods` are the standard times, from 1, at which each part is used."""

    reporter: Reporter
    data: Dataset
    edit_periods: tuple[int, ...] | None = None
    report_periods: tuple[int, ...] | None = None

    def add_reports(self, collection: Collection, schedule: Schedule, groups: Sequence[range]) -> None:
        """Add the bogus reports to the observations of their times."""
        reports = self.data.observations
        if not len(reports):
            return
        reports = reports.with_columns({"bogus": np.ones(len(reports), bool)})
        rows, times = schedule.pairs(reports, collection.settings)
        used = np.zeros(len(reports), bool)
        for number, group in enumerate(groups, 1):
            for time in group if self.report_periods is None or number in self.report_periods else ():
                if (times == time).any():
                    collection.add(time, reports.take(rows[times == time]))
                    used[rows[times == time]] = True
        self._left_over(reports, ~used)

    def _left_over(self, reports: Observations, unused: Mask) -> None:
        if unused.any():
            first = reports.reports.take(unused)
            self.reporter.warning(
                "not-applied",
                f"{plural(first.size, 'bogus report')} not used, the first being {first['station'][0]} at"
                f" {first['time'][0]}: this run has no such period, or NBOGUS is off for it",
            )

    def _belonging(self, time: int, number: int) -> Mask:
        edits = self.data.edits
        when, period = edits.time("time"), edits.number("period")
        if self.edit_periods is not None:
            if number not in self.edit_periods:
                return np.zeros(edits.size, bool)
            # The file has a part for each period in which either of its kinds is switched on.
            number = sorted({*self.edit_periods, *(self.report_periods or ())}).index(number) + 1
        dated = np.isin(when.astype(np.int64), [time, as_seconds(nearest_hour(np.array([as_time(time)]))[0])])
        return np.where(np.isnat(when), np.isnan(period) | (period == number), dated)

    def edits_at(self, time: int, number: int) -> Edits:
        """The edits of one time, which is or follows the standard time of this number."""
        edits = self.data.edits.take(self._belonging(time, number))
        return edits.with_columns({SOURCE: np.full(edits.size, self.reporter.name)})

    def warn_of_other_times(self, groups: Sequence[range]) -> None:
        """Say which edits no period will see."""
        unused = np.ones(self.data.edits.size, bool)
        for number, group in enumerate(groups if len(unused) else (), 1):
            for time in group:
                unused &= ~self._belonging(time, number)
        if unused.any():
            edits = self.data.edits.take(unused)
            self.reporter.warning(
                "not-applied",
                f"{plural(edits.size, 'edit')} not used, the first being that of {describe(edits, 0)}: this run is from"
                f" {show(groups[0][0])} to {show(groups[-1][-1])}, or their periods are switched off",
                line=None if edits.lines is None else edits.lines[0],
            )


def describe(edits: Edits, row: int) -> str:
    """What an edit names."""
    parts = [f"station {edits.text('station')[row]}"]
    parts += [f"{name} {text}" for name in ("occurrence", "level", "time", "period") if (text := edits.text(name)[row])]
    return ", ".join(parts)


def periods_for(settings: Settings, given: dict[str, bool]) -> dict[str, tuple[tuple[int, ...] | None, ...]]:
    """For each kind of file, the periods of its edits and of its reports. Giving a file overrides "never"."""
    periods = {
        "nbogus": (settings.nselim_periods, settings.nbogus_periods),
        "kbogus": (settings.kbogus_periods, None),
    }
    for kind, lists in periods.items():
        if any(lists) and not given[kind]:
            names = "NSELIM or NBOGUS" if kind == "nbogus" else "KBOGUS"
            raise RawfmtError(f"{names} is switched on, but there is no file; give --{kind} FILE, or switch it off")
    return {kind: lists if any(lists) else (None, None) for kind, lists in periods.items()} | {
        "autobogus": (None, None)
    }
