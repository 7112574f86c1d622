"""The options that settle what a table leaves open."""

from __future__ import annotations

import re

from rawfmt.options import Options

OPTIONS = {
    "columns": "what columns hold, by heading or number: Tair:temperature_c,3:latitude,Temp2:extra",
    "units": "units for the columns that name none (F,kt,hPa,m), or for one column (Temp:F)",
    "constants": "values that the table has no column for: station:KPVD,latitude:41.7,longitude:-71.4",
    "missing": "more codes for a missing value, in every measured column (-1) or in one (Speed:99)",
    "dates": "how to read dates that could be read in two ways: dmy, mdy, ymd, yymmddhh, unix or excel",
    "timezone": "the zone of times that name none: -05:00 or America/New_York (default: UTC)",
    "decimal": "point or comma: the decimal mark, where the table does not show it",
    "kind": "surface, sounding or aloft: what the rows are, where no column says (default: judged by their levels)",
}


def pairs(options: Options, key: str, first_colon: bool = False) -> list[tuple[str, str]]:
    """An option of the form `NAME:VALUE,VALUE,...`. The name is empty where none is given."""
    found = []
    for item in filter(str.strip, re.split(r"[,;]", options.text(key))):
        name, _, value = item.partition(":") if first_colon and ":" in item else item.rpartition(":")
        found.append((name.strip(), value.strip()))
    return found
