"""The records of NBOGUS, and which of them a typed line is meant to be."""

from __future__ import annotations

import enum
import re

from rawfmt.columns import Layout, Number, Text
from rawfmt_bogus.typed import WHOLE, Field, Found, Line, Word, is_title

MISSING = 99999.9
LIST_END, UPPER_END, SURFACE_END = 777, 999, 888
LIST_END_STATION = "77777"
MOST_DELETIONS, MOST_PERIODS, MOST_LEVELS = 40, 18, 999
KINDS = {1: "sounding", 2: "surface"}

# FORMAT(A6,I6)
DELETION: tuple[Field, ...] = (Text("ISELIM", 1, 6), Number("ISU", 7, 6))

# FORMAT(30X,I8,1X,A5,2I3,2F7.1), and the elevation. A surface header leaves IMAN and KLV blank.
NDATE = Number("NDATE", 31, 8, zero_fill=True)
HEADER: tuple[Field, ...] = (
    NDATE,
    Text("IBOGUS", 40, 5),
    Number("IMAN", 45, 3, blank=True),
    Number("KLV", 48, 3, blank=True),
    Number("YLAT", 51, 7, 1),
    Number("YLON", 58, 7, 1),
    Number("ELEV", 65, 7, 1, blank=True),
)
PLACE = {"YLAT": "latitude", "YLON": "longitude", "ELEV": "elevation_m"}

# FORMAT(10X,6F10.1). A surface report has no HT. At the surface PRES is the sea-level pressure.
VARIABLE_OF = {
    "PRES": "pressure_hpa",
    "HT": "height_m",
    "TEMP": "temperature_c",
    "DEP": "dewpoint_depression_c",
    "DIR": "wind_direction_deg",
    "SPD": "wind_speed_ms",
}
LEVEL = tuple(Number(name, 11 + 10 * at, 10, 1, missing=MISSING) for at, name in enumerate(VARIABLE_OF))
SURFACE = tuple(item for item in LEVEL if item.name != "HT")

DELETION_LAYOUT, HEADER_LAYOUT, LEVEL_LAYOUT, SURFACE_LAYOUT = map(Layout, (DELETION, HEADER, LEVEL, SURFACE))

# The layout columns: of a report, of the header of its mandatory and of its other part, of a level and of a deletion.
PERIOD = "nbogus_layout_period"
MANDATORY_HEADER, OTHER_HEADER = "nbogus_layout_mandatory", "nbogus_layout_header"
DATA_LINE, DELETION_LINE = "nbogus_layout_data", "nbogus_layout_deletion"


def _pattern(item: Field) -> str:
    """A field as Fortran writes it, at its place in the line."""
    last = item.first + item.width - 1
    if isinstance(item, Text):
        return rf" *(?<=^.{{{item.first - 1}}})(?P<{item.name}>\w{{1,{item.width}}})"
    digits = rf"(?=\S{{1,{item.width}}}(?!\S))-?" + (r"(?:0|[1-9]\d*)\.\d" if item.decimals else r"\d+")
    return rf"(?: +(?P<{item.name}>{digits})(?<=^.{{{last}}})){'?' * item.blank}"


# Most lines are laid out exactly, and one match then does the work of looking at each word.
HEADER_LINE, LEVEL_LINE, SURFACE_LINE = ("".join(map(_pattern, fields)) for fields in (HEADER, LEVEL, SURFACE))


def regular(line: Line, pattern: str) -> Found | None:
    """The words of a line that is laid out as Fortran writes it; None for any other."""
    match = re.fullmatch(pattern, line.text, re.ASCII)
    return match and {name: Word(text, match.start(name) + 1) for name, text in match.groupdict().items() if text}


class Record(enum.Enum):
    """What a line is meant to be. An end mark's value is its number."""

    DELETION = "deletion"
    HEADER = "header"
    DATA = "data"
    TITLE = "title"
    UNKNOWN = "unknown"
    END_OF_LIST = LIST_END
    END_OF_UPPER = UPPER_END
    END_OF_SURFACE = SURFACE_END


_REGULAR_DATA = re.compile(r" {10}(?: +-?\d+\.\d){5,6}")
_MARKS = {"777": Record.END_OF_LIST, "999": Record.END_OF_UPPER, "888": Record.END_OF_SURFACE}


def date_word(words: list[Word]) -> int | None:
    """Which word is a header's date, however it was mistyped: one with many digits, before any decimal number."""
    for at, word in enumerate(words[:-2]):
        digits = sum(character.isdigit() for character in word.text)
        if re.search(r"\d[.,]\d*$", word.text) and digits < 8:
            break
        if digits >= 7 or (digits >= 5 and word.column > 28):
            return at
    return None


def classify(line: Line) -> Record:
    """Judge a line by itself, so that a mistake on one line does not change the meaning of the next."""
    text = line.text
    if _REGULAR_DATA.fullmatch(text):
        return Record.DATA
    if text.lstrip()[:1] not in "!#":
        if re.fullmatch(r" \d{8} ", text[29:39]) and "." in text[39:] and not re.search(r"\S {4}[12] ", text[:13]):
            return Record.HEADER
        if re.fullmatch(r" {38}.{12}[ \d-]{4}\d\.\d[ \d-]{4}\d\.\d.*", text):
            return Record.HEADER  # without its date
        if text[:6].strip() and text[6:13].rstrip() in ("     1", "     2") and not re.match(r"\s*\d", text[12:]):
            return Record.DELETION
    words = line.words()
    numbers = [word.text for word in words if word.numeric]
    if len(numbers) == 1 and numbers[0] in _MARKS:
        return _MARKS[numbers[0]]
    mark = text[29:39].strip()
    if mark in ("999", "888") and numbers[:1] == [mark] and not any(re.search("[1-9]", word) for word in numbers[1:]):
        return _MARKS[mark]
    if len(words) > 1 and not (words[2:] and words[2].numeric) and "." not in words[0].text:
        if words[1].text == "777":
            return Record.END_OF_LIST
        prose = re.fullmatch(r"[A-Z]?[a-z]{3,}:?", words[0].text) and (words[2:] or len(words[0].text) > 4)
        if WHOLE.fullmatch(words[1].text) and len(words[1].text) < 5:
            return Record.TITLE if prose else Record.DELETION
    if date_word(words) is not None and len(numbers) > 1:
        return Record.HEADER
    if len(numbers) < 5 and is_title(line):
        return Record.TITLE
    if len(numbers) > 2 or (len(words) > 1 and any("." in word for word in numbers)):
        return Record.DATA
    return Record.UNKNOWN
