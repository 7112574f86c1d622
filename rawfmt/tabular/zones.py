"""Local times to UTC."""

from __future__ import annotations

import datetime
import re

import numpy as np

from rawfmt.model.table import TIME, Array

# Hours east of UTC. None marks an abbreviation that several zones share, or that leaves daylight saving open.
ZONE_WORDS: dict[str, float | None] = {
    "z": 0, "utc": 0, "ut": 0, "gmt": 0, "zulu": 0, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8,
    "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "wet": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "cst": None, "ist": None, "bst": None, "ast": None, "et": None, "ct": None, "pt": None,
}  # fmt: skip

# Three digits are not read: -300 may be minutes.
_OFFSET = r"(?:utc|gmt)? ?([+-]?) ?(\d\d?)(?:(?::|(?<=\d\d))([0-5]\d)(?::00)?|\.(0+|50*|750*))?"


def find_zone(text: str) -> datetime.tzinfo | None:
    """The zone that an offset (-05:00, UTC+1, 5.5), an abbreviation or a name (Europe/Oslo) stands for."""
    word = text.strip().lower()
    if word in ZONE_WORDS:
        hours = ZONE_WORDS[word]
    elif found := re.fullmatch(_OFFSET, word):
        sign, whole, minutes, fraction = found.groups("0")
        hours = (float(f"{whole}.{fraction}") + int(minutes) / 60) * (-1 if sign == "-" else 1)
    elif re.fullmatch(r"[A-Za-z]+(/[\w+-]+){1,2}", text.strip(), re.ASCII):
        import zoneinfo

        try:
            return zoneinfo.ZoneInfo(text.strip())
        except (KeyError, ValueError, OSError):
            return None
    else:
        return None
    return None if hours is None or abs(hours) > 14 else datetime.timezone(datetime.timedelta(hours=hours))


def to_utc(local: Array, zone: datetime.tzinfo) -> Array:
    """The UTC of each local time; NaT for one that the change of clocks skipped or repeated."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.asarray(local - np.timedelta64(int(fixed.total_seconds()), "s"))
    # Clocks change on a quarter of an hour, so one look-up serves each quarter.
    quarters, index = np.unique(local.astype("M8[15m]"), return_inverse=True)
    offsets = np.full(len(quarters), "NaT", "m8[s]")
    for place, moment in enumerate(quarters.astype(TIME).tolist()):
        if isinstance(moment, datetime.datetime):
            first, second = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
            if first == second:
                offsets[place] = first
    return np.asarray(local - offsets[index])
