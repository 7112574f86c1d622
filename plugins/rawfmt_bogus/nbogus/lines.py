"""One line of NBOGUS as a deletion, a header or a level."""

from __future__ import annotations

import math
import re

from attrs import define, field

from rawfmt.model import VARIABLES, wrap_longitude
from rawfmt.plugin import plural
from rawfmt_bogus import spelling, values
from rawfmt_bogus.nbogus import records
from rawfmt_bogus.typed import LEFT, RIGHT, WHOLE, Found, Line, Word, check_columns, in_columns, without_remark

_HOW_MISSING = f"write {records.MISSING} for a missing value"
LOWEST_AT_SEA = VARIABLES["sea_level_pressure_hpa"].low


@define
class Deletion:
    """One NSELIM record."""

    line: Line
    station: str
    kind: str
    notes: dict[str, str]


@define
class Header:
    """A header. `mandatory` and `count` are None on a surface report's, and any value is after an error in it."""

    line: Line
    found: Found
    station: str
    time: values.Time | None
    mandatory: bool | None
    count: int | None
    place: tuple[float, float]
    elevation: float
    notes: dict[str, str]


@define
class Level:
    """A data line. `row` has a value for each field that was read: NaN if missing, none after an error in it."""

    line: Line
    found: Found = field(factory=dict)
    row: dict[str, float] = field(factory=dict)
    notes: dict[str, str] = field(factory=dict)
    # Its pressure was refused as too low for sea level.
    aloft: bool = False

    @property
    def pressure(self) -> float:
        """NaN if it is missing or could not be read."""
        return self.row.get("PRES", math.nan)

    @property
    def column(self) -> int:
        """Where its pressure stands."""
        return self.found["PRES"].column if "PRES" in self.found else 11


def _list_line(line: Line) -> Found:
    found = in_columns(line, records.DELETION)
    if found and "ISU" in found and WHOLE.fullmatch(found["ISU"].text) and not re.search('[,;] |"', line.text[:12]):
        return found
    words = line.words()
    if len(words) == 1 or not WHOLE.fullmatch(words[1].text):
        return {"ISU": next(word for word in words if word.numeric)}
    return {"ISELIM": words[0], "ISU": words[1]} | line.rest(words[1].last)


def read_deletion(line: Line) -> Deletion | None:
    """None after an error."""
    found = _list_line(line)
    meanings = {1: "an upper-air station", 2: "a surface station", records.LIST_END: "the end of the list"}
    code = values.coded(line, "ISU", found["ISU"], meanings)
    if code not in records.KINDS or code is None or "ISELIM" not in found:
        if not line.failed:
            line.error("bad-line", f"{line.shown} lacks the station's id or its type; write both")
        return None
    check_columns(line, records.DELETION, found, "nbogus")
    station = found["ISELIM"].text
    if station == spelling.NO_STATION and RIGHT in found:
        station = spelling.unpack(found.pop(RIGHT).text).get("id") or station
    return Deletion(line, station, records.KINDS[code], spelling.spelled(records.DELETION, found))


def read_list_end(line: Line) -> str:
    """The id on a 777 line, which means nothing."""
    found = _list_line(line)
    check_columns(line, records.DELETION, found, "nbogus")
    return found["ISELIM"].text if "ISELIM" in found else ""


def read_mark(line: Line, mark: int) -> None:
    """Check that a 999 or an 888 stands where a date would."""
    word = next(word for word in line.words() if word.text == str(mark))
    check_columns(line, (records.NDATE,), {"NDATE": word}, "nbogus")


def split_header(line: Line) -> Found | None:
    """A header's words by name, or None if they fit neither kind of header. Reports nothing."""
    found = records.regular(line, records.HEADER_LINE) or in_columns(line, records.HEADER)
    if found and {"NDATE", "YLAT", "YLON"} <= set(found) and ("IMAN" in found) == ("KLV" in found):
        if "ELEV" in found and not found["ELEV"].numeric:
            found |= line.rest(found.pop("ELEV").column - 1)
        if "ELEV" in found or RIGHT not in found or not found[RIGHT].numeric:
            return found
    words = line.words()
    start = records.date_word(words)
    # With the elevation in its place, a blank latitude or longitude is a lost value, not a shift.
    if start is None or (found and "NDATE" in found and "ELEV" in found and found["ELEV"].last == 71):
        return None
    words = without_remark(words[start:], 4)
    upper = len(words) > 5
    names = [item.name for item in records.HEADER if upper or item.name not in ("IMAN", "KLV")]
    if not 4 <= len(words) <= 7:
        return None
    lost_one = any("." in word.text for word in words[2:4]) if upper else WHOLE.fullmatch(words[2].text)
    if lost_one and (upper or (len(words) == 5 and "." in words[3].text) or words[2].text in ("1", "-1")):
        return None
    found = dict(zip(names, words, strict=False)) | line.rest(words[-1].last)
    if label := line.text[: words[0].column - 1].strip(' \t,;"'):
        found[LEFT] = Word(label, 1)
    return found


def read_header(line: Line, found: Found) -> Header:
    """Read every field, and report each that is wrong."""
    time = values.date(line, "NDATE", found["NDATE"])
    mandatory = count = None
    if "IMAN" in found:
        part = values.coded(line, "IMAN", found["IMAN"], {1: "mandatory levels", -1: "significant levels"})
        mandatory = None if part is None else part == 1
        count = values.whole(line, "KLV", found["KLV"], 0, records.MOST_LEVELS)
    numbers = {}
    for name, variable in records.PLACE.items():
        value = values.real(line, name, found[name]) if name in found else None
        if value is None or (name == "ELEV" and values.is_missing(value)):
            continue
        if values.possible(line, name, found[name], value, variable):
            numbers[name] = value
    check_columns(line, records.HEADER, found, "nbogus")
    if "IBOGUS" not in found:
        line.warning(
            "blank-value", "the id, IBOGUS, is blank, so no edit can name the report; give it one", 40, "IBOGUS"
        )
    longitude = numbers.get("YLON", math.nan)
    return Header(
        line,
        found,
        found["IBOGUS"].text if "IBOGUS" in found else "",
        time,
        mandatory,
        count,
        (numbers.get("YLAT", math.nan), round(float(wrap_longitude(longitude)), 9) if longitude > 180 else longitude),
        numbers.get("ELEV", math.nan),
        spelling.spelled(records.HEADER, found),
    )


def data_words(line: Line) -> list[Word]:
    """The values on a data line, without a label before them or a remark after."""
    words = line.words()
    start = 0
    while start < len(words) and not words[start].numeric and words[start].last <= 10:
        start += 1
    words = words[start:]
    end = len(words)
    # A word in a value's place is that value, mistyped.
    while end > 5 and not words[end - 1].numeric and (end > 6 or not 61 <= words[end - 1].column <= 70):
        end -= 1
    return without_remark(words[:end], 6)


def _split_level(line: Line, surface: bool) -> Found | None:
    fields = records.SURFACE if surface else records.LEVEL
    names = [item.name for item in fields]
    found = in_columns(line, records.LEVEL)
    if found is not None and all(name in found for name in names):
        if "HT" in found and surface:
            message = (
                f"{found['HT'].text!r} stands in columns 21-30, which a surface report leaves blank; it is ignored"
            )
            line.warning("ignored-value", f"{message}, as it is by RAWINS; remove it", found.pop("HT").column, "HT")
        return found
    words = data_words(line)
    # Where the last value is in its place, a gap before it is a blank field. Otherwise values may have slid left.
    gapped = found is not None and "SPD" in found and len(words) <= len(names) and not (surface and "HT" in found)
    if len(words) == len(names) and not (surface and found and "SPD" in found and "HT" in found):
        by_order = dict(zip(names, words, strict=True)) | line.rest(words[-1].last)
        if label := line.text[: words[0].column - 1].strip(' \t,;"'):
            by_order[LEFT] = Word(label, 1)
        return by_order
    if gapped and found is not None and not any(found[side].numeric for side in (LEFT, RIGHT) if side in found):
        for item in fields:
            if item.name not in found:
                message = f"{item.name} is blank; it is read as missing here, but RAWINS would read 0.0; {_HOW_MISSING}"
                line.warning("blank-value", message, item.first, item.name)
        return found
    problem = f"the line has {plural(len(words), 'value')}, expected {len(names)} ({', '.join(names)})"
    if len(words) == len(names):
        problem = "the line has a value in columns 21-30, which a surface report leaves blank, and lacks a later one"
    mend = "remove what is too much" if len(words) > len(names) else _HOW_MISSING
    line.error("value-count", f"{problem}; {mend}", words[0].column if words else 1)
    return None


def read_level(line: Line, surface: bool = False, at_sea: bool = False) -> Level:
    """A data line: of a `surface` report, or of a sounding. With `at_sea` its pressure is the sea-level pressure."""
    regular = records.regular(line, records.SURFACE_LINE if surface else records.LEVEL_LINE)
    found = regular or _split_level(line, surface)
    if found is None:
        return Level(line)
    row, aloft = {}, False
    for name, variable in records.VARIABLE_OF.items():
        value = values.real(line, name, found[name]) if name in found else math.nan
        if value is None:
            continue
        if math.isnan(value) or values.is_missing(value, name == "PRES"):
            row[name] = math.nan
        elif name == "PRES" and at_sea and 300 <= value < LOWEST_AT_SEA:
            first = "" if surface else "the first significant level is the surface, and "
            line.error(
                "station-pressure",
                f"PRES is {found[name].text} hPa, which looks like station pressure; {first}RAWINS expects sea-level"
                f" pressure here ({LOWEST_AT_SEA:g} or more); reduce it to sea level, or write {records.MISSING}",
                found[name].column,
                name,
            )
            aloft = True
        else:
            meant = "sea_level_pressure_hpa" if name == "PRES" and at_sea else variable
            if values.possible(line, name, found[name], value, meant, _HOW_MISSING):
                row[name] = value
    if regular is None:
        check_columns(line, records.LEVEL, found, "nbogus")
    plain = regular is not None and line.text.count("99999") == line.text.count(f" {records.MISSING}")
    return Level(line, found, row, {} if plain else spelling.spelled(records.LEVEL, found), aloft)
