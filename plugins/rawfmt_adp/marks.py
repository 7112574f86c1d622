"""What quality marks mean. Marks are handled as their character codes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rawfmt.model import Array, Mask, Quality
from rawfmt_adp import fields

BLANK = ord(" ")

# Files from this date on were converted back from BUFR. The meaning of earlier marks is not known for certain.
KNOWN_SINCE = np.datetime64("1997-03-01", "s")

_QUALITY = np.zeros(256, np.uint8)
_QUALITY[list(b"AHC")] = Quality.GOOD
_QUALITY[list(b"Q")] = Quality.DOUBTFUL
_QUALITY[list(b"RFP")] = Quality.BAD
# The mark for each `Quality`. Only a pressure can be marked as estimated.
MARK_OF_QUALITY = np.frombuffer(b" A QF", np.uint8)
ESTIMATED_PRESSURE = ord("E")

VARIABLES_OF_MARK = {
    fields.PRESSURE_MARK: (fields.PRESSURE,),
    fields.HEIGHT_MARK: (fields.HEIGHT,),
    fields.TEMPERATURE_MARK: (fields.TEMPERATURE,),
    fields.DEWPOINT_MARK: ("dewpoint_c",),
    fields.WIND_MARK: (fields.DIRECTION, fields.SPEED),
    fields.SEA_LEVEL_MARK: (fields.SEA_LEVEL,),
}


def qualities(marks: Mapping[str, Array], known: Mask, aircraft: Mask | None = None) -> dict[str, Array]:
    """The `Quality` that each column of marks gives, in the rows where their meaning is `known`."""
    result = {name: _QUALITY.take(codes) for name, codes in marks.items()}
    if fields.PRESSURE_MARK in marks:
        result[fields.PRESSURE_MARK][marks[fields.PRESSURE_MARK] == ESTIMATED_PRESSURE] = Quality.ESTIMATED
    if aircraft is not None and aircraft.any():
        # An aircraft's wind is marked A or C as a matter of course, and doubt in its first mark is about all of it.
        result[fields.WIND_MARK][aircraft & (result[fields.WIND_MARK] == Quality.GOOD)] = Quality.UNCHECKED
        whole = result[fields.HEIGHT_MARK] * (aircraft & (result[fields.HEIGHT_MARK] >= Quality.DOUBTFUL))
        for name in (fields.TEMPERATURE_MARK, fields.DEWPOINT_MARK, fields.WIND_MARK):
            result[name] = np.maximum(result[name], whole)
    return {name: quality * known for name, quality in result.items()}


def as_text(codes: Array) -> Array:
    """Marks as a column of text, empty where they are blank."""
    return np.where(codes == BLANK, 0, codes).astype(np.uint32).view("U1")
