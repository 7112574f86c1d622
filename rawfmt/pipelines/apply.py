"""Edits applied to observations: which reports each edit means, and the list of those that meant none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from attrs import define, evolve, field

from rawfmt.diagnostics import Reporter, plural
from rawfmt.files.spool import Spool
from rawfmt.model import EDITABLE, Array, Dataset, Edits, Ints, Observations, Table, derive
from rawfmt.model.edits import GROUND, named_rows, nearest_hour, valid_time
from rawfmt.model.times import show_time
from rawfmt.pipelines.changes import Change, changed

# How far from an edit's time a report may lie: an analysis's default windows.
_SURFACE_WINDOW, _UPPER_WINDOW = np.timedelta64(45, "m"), np.timedelta64(120, "m")
_ON_THE_GROUND = 15.0  # m from the station's elevation


@define
class _Plan:
    """What is to be done, by the number of each report in the whole input."""

    deleted: list[int] = field(factory=list)
    changes: list[Change] = field(factory=list)


def apply_edits(batches: Iterable[Dataset], edits: Edits, reporter: Reporter) -> Iterator[Dataset]:
    """The batches with the edits carried out, in their order. Each edit that matches nothing gets a warning.

    An occurrence or the nearest report can be told only from the whole input, so the batches are set aside on disk
    while a first pass notes the reports that the edits may mean.
    """
    with Spool() as spool:
        survey = _Survey(edits)
        for batch in batches:
            survey.add(batch.observations)
            spool.add(batch)
        plan = _plan(edits, survey, reporter)
        deleted, first = np.array(plan.deleted, np.int64), 0
        owners = np.array([change.report for change in plan.changes], np.int64)
        for batch in spool:
            observations, end = batch.observations, first + len(batch.observations)
            mine = [plan.changes[at] for at in np.flatnonzero((owners >= first) & (owners < end)).tolist()]
            observations = changed(observations, [evolve(change, report=change.report - first) for change in mine])
            gone = np.isin(np.arange(first, end), deleted)
            yield evolve(batch, observations=observations.take(~gone) if gone.any() else observations)
            first = end


@define
class _Survey:
    """A row for each level of the reports that an edit may mean, and what the input holds as a whole."""

    edits: Edits
    parts: list[Table] = field(factory=list)
    stations: set[str] = field(factory=set)
    hours: set[np.datetime64] = field(factory=set)
    count: int = 0

    def add(self, observations: Observations) -> None:
        about = observations.per_report()
        station, time = np.strings.strip(about["station"]), valid_time(about)
        named = np.isin(station, np.strings.strip(self.edits.text("station")))
        self.stations |= set(station[named].tolist())
        wanted = self.edits.time("time")
        undated = np.isnat(wanted).any()
        if undated and len(self.hours) < 1000:
            self.hours |= set(np.unique(nearest_hour(time[~np.isnat(time)])))
        times = np.unique(wanted[~np.isnat(wanted)])
        near = np.searchsorted(times, time + _UPPER_WINDOW, "right") > np.searchsorted(times, time - _UPPER_WINDOW)
        # An edit without a time is applied only to an input of a few hours, so a long one is not gathered for it.
        chosen = np.flatnonzero(named & (near | (undated and len(self.hours) < 1000)))
        if len(chosen):
            self.parts.append(_levels(observations.take(chosen), chosen + self.count))
        self.count += len(observations)


def _levels(observations: Observations, numbers: Ints) -> Table:
    """What matching needs to know. A report without levels gets a row, with -1 as its level."""
    about, levels, report = observations.per_report(), observations.per_level(), observations.report_of_level
    types, kind = levels.text("level_type"), levels["kind"]
    marked = np.isin(report, report[types == "surface"])
    on_ground = (np.abs(levels.number("height_m") - levels.number("elevation_m")) <= _ON_THE_GROUND) & (
        types != "mandatory"
    )
    lowest = np.isin(
        np.arange(levels.size), np.flatnonzero(on_ground)[np.unique(report[on_ground], return_index=True)[1]]
    )
    ground = (kind != "aloft") & np.where(marked, types == "surface", (kind == "surface") | lowest)
    level = np.arange(levels.size) - observations.starts[report]
    rows = {"row": report, "level": level, "pressure": np.where(ground, GROUND, levels.number("pressure_hpa"))}
    rows |= {name: ~np.isnan(derive(levels, name)) for name in EDITABLE}
    empty = np.flatnonzero(observations.counts == 0)
    bare = {"row": empty, "level": np.full(len(empty), -1), "pressure": np.full(len(empty), np.nan)}
    table = Table.concat([Table(rows), Table(bare)])
    identity = Table(
        {name: about[name] for name in ("time", "latitude", "longitude", "kind")}
        | {"station": np.strings.strip(about["station"]), "bogus": about.flag("bogus")}
        | {"valid": valid_time(about), "report": numbers}
    )
    return identity.take(table["row"].astype(np.int64)).with_columns(table)


def _plan(edits: Edits, survey: _Survey, reporter: Reporter) -> _Plan:
    rows, plan = Table.concat(survey.parts), _Plan()
    times, excuse = _times(edits, sorted(survey.hours), reporter)
    wanted, whole = edits.pressures(), edits.text("report_action") == "delete"
    actions = {name: (edits.action(name), edits.number(name)) for name in EDITABLE}
    reasons = dict.fromkeys(np.flatnonzero(np.isnat(times)).tolist(), excuse)
    window = np.where(rows.text("kind") == "surface", _SURFACE_WINDOW, _UPPER_WINDOW)
    for time in np.unique(times[~np.isnat(times)]):
        indices = np.flatnonzero(times == time)
        near = rows.take(np.abs(rows.time("valid") - time) <= window)
        named = named_rows(edits.take(indices), near, np.arange(near.size), near.number("pressure"), wanted[indices])
        for index, sites in zip(indices.tolist(), named, strict=True):
            if not sites:
                reasons[index] = _why_not(edits.take(np.array([index])), near, survey)
            for site in (_at_the_hour(near.take(site), time) for site in sites):
                if whole[index]:
                    plan.deleted += site["report"].astype(np.int64).tolist()
                    continue
                for name, (action, value) in actions.items():
                    if action[index] in ("keep", "delete") or (
                        action[index] == "replace" and np.isfinite(value[index])
                    ):
                        plan.changes += _changes(site, name, str(action[index]), float(value[index]), index)
                    elif action[index]:
                        reasons[index] = f"{name} needs keep, delete, or replace and a value; that part is left undone"
    plan.changes.sort(key=lambda change: change.edit)
    for index, reason in sorted(reasons.items()):
        station, line = edits.text("station")[index], None if edits.lines is None else edits.lines[index]
        when = "" if np.isnat(times[index]) else f" at {show_time(times[index])}"
        what = f"the {'deletion' if whole[index] else 'edit'} of station {station}{when}"
        place = {"record": index + 1} if line is None else {"line": line}
        reporter.warning("unmatched-edit", f"{what} matched nothing: {reason}", **place)
    return plan


def _times(edits: Edits, hours: list[np.datetime64], reporter: Reporter) -> tuple[Array, str]:
    """Each edit's time, and why some have none. A period gets a time only if there is just one way to give it."""
    times, period = edits.time("time").copy(), np.nan_to_num(edits.number("period"), nan=1)
    undated = np.isnat(times)
    if not undated.any():
        return times, ""
    count = int(min(period.max(), 1e6))
    inside = (period >= 1) & (period <= len(hours))
    paired = np.array([*hours, "NaT"], "M8[s]")[np.where(inside, period - 1, -1).astype(np.int64)]
    if count == len(hours) and (paired == times)[~undated].all():
        for number in np.unique(period[undated & inside]).astype(int).tolist() if count > 1 else ():
            reporter.warning(
                "period-assumed",
                f"period {number} has no time; the file has as many periods as the input has hours, so it is taken to"
                f" be {show_time(hours[number - 1])}",
            )
        return np.where(undated, paired, times), "its period is not 1 or more"
    return times, (
        f"it has no time, and the file's {plural(count, 'period')} cannot be paired with the input's"
        f" {plural(len(hours), 'hour')}{' or more' * (len(hours) >= 1000)}; convert the edits to CSV, give each a time,"
        " and apply that"
    )


def _at_the_hour(site: Table, time: np.datetime64) -> Table:
    """A site's rows of the reports whose nearest hour is the edit's or, lacking any, of the nearest; nearest first."""
    lag = np.abs(site["valid"] - time)
    order = np.lexsort((np.abs(site["time"] - time), lag))
    within = nearest_hour(site["valid"]) == time
    return site.take(order[(within if within.any() else lag == lag.min())[order]])


def _changes(site: Table, name: str, action: str, value: float, edit: int) -> list[Change]:
    """A value is deleted or kept throughout the hour, but replaced in one report: the nearest that has it."""
    if action == "replace":
        report = site["report"][np.argmax(site[name])]
        site = site.take(site["report"] == report)
        if site[name].any():
            site = site.take(site[name])
        else:
            site = site.take(slice(0, 1))
    places = zip(site["report"].tolist(), site["level"].tolist(), strict=True)
    return [Change(int(report), int(level), name, action, value, edit) for report, level in places]


def _why_not(edit: Edits, near: Table, survey: _Survey) -> str:
    station, kind, wanted = edit.text("station")[0].strip(), edit.text("kind")[0], edit.pressures()[0]
    rows = near.take(near.text("station") == station)
    if station not in survey.stations:
        return "the input has no such station; check the id, its letter case and its leading zeros"
    if not rows.size:
        return "the station has no report at that time"
    occurrence = edit.number("occurrence")[0]
    if edit.text("report_action")[0] == "delete":
        if np.isnan(occurrence):
            return f"the station has no {f'{kind} ' if kind else ''}report then that is not bogus"
    elif np.isnan(wanted):
        return (
            f"level {edit.text('level')[0]} is not mandatory, so its pressure is known only to an analysis; add the"
            " pressure after the record, as in p=950"
        )
    elif not np.isclose(rows["pressure"], wanted, rtol=0, atol=0.051).any():
        return f"the station's report has no level at {'the surface' if wanted == GROUND else f'{wanted:g} hPa'}"
    if np.isnan(occurrence):
        return f"the station has no {kind} report there"
    return f"the station has no occurrence {occurrence:g} there"
