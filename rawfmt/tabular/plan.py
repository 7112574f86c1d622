"""What each column of a table is for. Whatever would take a guess stops the reading, and names its option."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from attrs import frozen

from rawfmt.diagnostics import Reporter
from rawfmt.errors import RawfmtError, unknown
from rawfmt.model import VARIABLES, stem
from rawfmt.options import Options
from rawfmt.tabular.blocks import Block, cells_of, distinct
from rawfmt.tabular.extras import extra_names
from rawfmt.tabular.headings import ACTIONS, HINTS, TIME_PARTS, Heading, recognise, same_heading
from rawfmt.tabular.measures import Measure
from rawfmt.tabular.numbers import plain_numbers
from rawfmt.tabular.options import pairs
from rawfmt.tabular.spelled import Said, spelled
from rawfmt.tabular.time_columns import find_timing
from rawfmt.tabular.timing import Timing
from rawfmt.tabular.units import CHOICES, SAME, Unit, dimension, find_unit, words
from rawfmt.tabular.vocabulary import vocabulary

_BY_HAND = -1  # the rank of a column that the user named
# Without a unit these only travel as extra columns: few users would want the whole table refused for them.
_MINOR = ("altimeter_hpa", "wind_gust_ms", "precipitation_mm", "visibility_m", "sea_temperature_c")


@frozen
class Plan:
    """The columns of a table by their use. `labels` are the model's columns of text; `extras` go by their new names."""

    measures: tuple[Measure, ...]
    timings: Mapping[str, Timing]
    labels: Mapping[str, int]
    extras: Mapping[str, int]

    @property
    def holds_edits(self) -> bool:
        """Whether the rows are edits, not observations."""
        return any(name in self.labels for name in ACTIONS)


def make_plan(block: Block, reporter: Reporter, options: Options, again: Callable[[], Iterable[Block]]) -> Plan:
    """The plan for a table, from its first block."""
    names, line = block.header.names, block.header.line
    where = reporter.name if line is None else f"{reporter.name}:{line}"
    aside, headings = _headings(block, options, where)
    timings = {}
    if timing := find_timing(headings, block, options, again, where):
        timings["time"] = timing
    notes: dict[int, str] = {}
    chosen = _winners(headings, block, notes, where)
    if (position := chosen.pop("nominal_time", None)) is not None:
        nominal = {position: headings[position]._replace(variable="time")}
        if timing := find_timing(nominal, block, options, again, where):
            timings["nominal_time"] = timing
    measures = _measures(chosen, headings, block, options, notes, where)
    labels = {variable: position for variable, position in chosen.items() if not dimension(variable)}
    if "station" not in labels and "name" in labels:
        labels["station"] = labels["name"]
    if not (measures or timings or labels):
        raise RawfmtError(
            f"{where}: none of the headings is understood ({', '.join(names[:8])[:200]}); say what they hold, as in"
            " --option columns=1:station,2:time,3:temperature_c"
        )
    used = {*labels.values(), *(m.column for m in measures), *(p for t in timings.values() for p in t.columns.values())}
    rest = [position for position in range(len(names)) if position not in used]
    held = {*timings, *(measure.variable for measure in measures)}
    plan = Plan(measures, timings, labels, extra_names(names, rest, used))
    for position in rest:
        note = notes.get(position) or _resemblance(names[position], position, held)
        if note and position not in aside and not (plan.holds_edits and position not in notes):
            place = {} if line is None else {"line": line, "column": position + 1}
            message = f"the column {names[position]!r} is only carried along: {note}"
            reporter.warning("unused-column", message, field=names[position], **place)
    return plan


def _headings(block: Block, options: Options, where: str) -> tuple[set[int], dict[int, Heading]]:
    """The columns that the user set aside, and the meaning of those that have one."""
    names = block.header.names
    meant: dict[int, str] = {}
    for given, meaning in pairs(options, "columns"):
        if not given:
            raise RawfmtError(f"the option columns has {meaning!r}, expected HEADING:NAME, as in Tair:temperature_c")
        if meaning != "extra" and recognise(meaning) is None:
            raise unknown("name in the option columns:", meaning, [*VARIABLES, *TIME_PARTS, "date", "extra"])
        found = [position for position, name in enumerate(names) if same_heading(given, name, position)]
        if not found:
            raise RawfmtError(f"{where}: {unknown('heading in the option columns:', given, names[:60])}")
        meant |= dict.fromkeys(found, meaning)
    aside, headings = {position for position, meaning in meant.items() if meaning == "extra"}, {}
    for position, name in enumerate(names):
        name = meant.get(position, name)
        below = block.header.units[position] if position < len(block.header.units) else ""
        heading = (recognise(f"{name} ({below})") if below else None) or recognise(name)
        if heading is None or position in aside or not _fits(heading.variable, block.columns[position]):
            continue
        if position in meant:
            own = recognise(names[position])
            unit = heading.unit or (
                own.unit if own and dimension(own.variable) == dimension(heading.variable) else None
            )
            heading = heading._replace(rank=_BY_HAND, unit=unit)
        headings[position] = heading
    for position, heading in headings.items():
        if heading.variable == "altitude_m":
            headings[position] = heading._replace(variable=_altitude(position, headings, block), rank=99)
    return aside, headings


def _fits(variable: str, column: np.ndarray) -> bool:
    """Whether a column with the heading of a fixed vocabulary also speaks it; another table's "kind" may not."""
    if (allowed := vocabulary(variable)) is None or variable in ACTIONS:
        return True
    cells = {word.strip().lower() for word in distinct(cells_of(column))[0]} - {""}
    return not cells or not cells.isdisjoint(allowed)


def _altitude(position: int, headings: Mapping[int, Heading], block: Block) -> str:
    """An altitude is the station's, unless another column gives that or it changes from row to row of one station."""
    others = {heading.variable: other for other, heading in headings.items()}
    if "elevation_m" in others:
        return "height_m"
    column, same = cells_of(block.columns[position]), np.ones(max(len(block) - 1, 0), bool)
    if (key := others.get("station", others.get("latitude"))) is not None:
        same = block.columns[key][1:] == block.columns[key][:-1]
    changes = np.count_nonzero(same & (column[1:] != column[:-1]))
    return "height_m" if changes > np.count_nonzero(same) / 2 else "elevation_m"


def _winners(headings: Mapping[int, Heading], block: Block, notes: dict[int, str], where: str) -> dict[str, int]:
    """One column for each variable."""
    names = block.header.names
    rivals: dict[str, list[int]] = {}
    for position, heading in headings.items():
        if heading.variable not in ("time", "timezone", *TIME_PARTS):
            rivals.setdefault(heading.variable, []).append(position)

    def rank(position: int) -> tuple[int, ...]:
        heading = headings[position]
        exact = names[position].lower() == heading.variable
        if not dimension(heading.variable):
            return heading.rank != _BY_HAND, not exact, heading.rank
        return heading.rank != _BY_HAND, not exact, heading.unit is None, heading.unit != SAME

    chosen = {}
    for variable, positions in rivals.items():
        chosen[variable], *others = sorted(positions, key=rank)
        first = chosen[variable]
        for other in others:
            if np.array_equal(cells_of(block.columns[other]), cells_of(block.columns[first])):
                continue
            title = VARIABLES[variable].title if variable in VARIABLES else variable
            if rank(other) == rank(first):
                raise RawfmtError(
                    f"{where}: both {names[first]!r} (column {first + 1}) and {names[other]!r} (column {other + 1})"
                    f" could give the {title}; set one aside with --option columns={other + 1}:extra"
                )
            if dimension(variable) and headings[first].rank != _BY_HAND:
                notes[other] = (
                    f"the {title} is taken from {names[first]!r}; to take it from here, give"
                    f" --option columns={other + 1}:{stem(variable)}"
                )
    return chosen


def _measures(
    chosen: Mapping[str, int],
    headings: Mapping[int, Heading],
    block: Block,
    options: Options,
    notes: dict[int, str],
    where: str,
) -> tuple[Measure, ...]:
    names, measures, lacking = block.header.names, [], {}
    for _, unit_name in pairs(options, "units"):
        if not any(find_unit(unit_name, variable) for variable in VARIABLES):
            raise unknown("unit in the option units:", unit_name, "|".join(CHOICES.values()).split("|"))
    for variable, position in chosen.items():
        if not dimension(variable):
            continue
        unit = _unit(position, headings[position], block, options, where)
        codes = tuple(
            code
            for given, code in pairs(options, "missing")
            if (
                _means(given, names[position], position, variable)
                if given
                else variable not in ("latitude", "longitude")
            )
        )
        key = names[position] if re.fullmatch(r"\w+", names[position]) else position + 1
        mend = f"{key}:{CHOICES[dimension(variable)]}"
        if unit or _needs_no_unit(block.columns[position], variable):
            measures.append(Measure(position, variable, unit, codes))
        elif variable in _MINOR:
            notes[position] = f"it names no unit; give --option units={mend}"
        else:
            lacking[names[position]] = mend
    if lacking:
        raise RawfmtError(
            f"{where}: no unit is given for {', '.join(map(repr, lacking))}, and none is guessed; put it in the"
            f" heading, or choose one for each in --option units={','.join(lacking.values())}"
        )
    return tuple(measures)


def _means(given: str, name: str, position: int, variable: str) -> bool:
    """Whether a name in an option is this column's number, heading or variable."""
    heading = recognise(given)
    return same_heading(given, name, position) or (heading is not None and heading.variable == variable)


def _unit(position: int, heading: Heading, block: Block, options: Options, where: str) -> Unit | None:
    name, variable = block.header.names[position], heading.variable
    for given, unit_name in pairs(options, "units"):
        if given and _means(given, name, position, variable):
            if unit := find_unit(unit_name, variable):
                return unit
            raise RawfmtError(f"{where}: {name!r} cannot be in {unit_name}; choose from {CHOICES[dimension(variable)]}")
    below = block.header.units[position] if position < len(block.header.units) else ""
    stated = find_unit(below, variable)
    if heading.unit and stated and stated != heading.unit and heading.rank != _BY_HAND:
        raise RawfmtError(
            f"{where}: the heading {name!r} and its unit, {below!r}, disagree; settle it with"
            f" --option units={position + 1}:{CHOICES[dimension(variable)]}"
        )
    if unit := heading.unit or stated:
        return unit
    if words(below):
        return None
    if dimension(variable) in ("latitude", "longitude", "direction"):
        return SAME
    # A length in the option is the height's and the elevation's, and need not be the visibility's or the rain's.
    general = [find_unit(unit_name, variable) for given, unit_name in pairs(options, "units") if not given]
    if len(units := set(general) - {None}) == 1 and (variable not in _MINOR or variable.endswith(("_ms", "_c"))):
        return units.pop()
    if variable == "relative_humidity_pct" and "r" in words(name)[0][:1]:
        values = plain_numbers(cells_of(block.columns[position]))[0]
        return SAME if ((values > 1.5) & (values < 110)).any() else None  # it is no fraction
    return None


def _needs_no_unit(column: np.ndarray, variable: str) -> bool:
    """Whether the cells name their own units, or hold nothing."""
    found = [spelled(word, variable, None, ".") for word in distinct(cells_of(column)[:2000])[0]]
    return not any(said == Said.VALUE and value == value for value, said in found)


def _resemblance(name: str, position: int, held: set[str]) -> str:
    """A note for a heading that looks like a variable which no column gives."""
    text = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    for pattern, variables in HINTS:
        if re.search(pattern, text):
            if not held.isdisjoint(variables) or re.search(r"\b(flag|quality|qc|code|action)\b", text):
                return ""
            if variables[0] == "time":
                return f"no column gives a date; if this one does, give --option columns={position + 1}:time"
            return (
                f"its heading is not understood; if it is the {VARIABLES[variables[0]].title}, give"
                f" --option columns={position + 1}:{variables[0]} (or that name with the unit that it is in)"
            )
    return ""
