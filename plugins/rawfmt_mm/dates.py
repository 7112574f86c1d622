"""The two spellings of a time: the integer YYMMDDHH, and Version 3's text. One that does not exist reads as NaT."""

from __future__ import annotations

import re
from typing import Any, cast

import numpy as np

from rawfmt.model import times

_TEXT = re.compile(r"(\d{4})-(\d\d)-(\d\d).(\d\d)(?::(\d\d))?(?::(\d\d))?(\.\d+)?")


def _time(*parts: int) -> np.datetime64[Any]:
    return cast("np.datetime64[Any]", times.from_parts(*parts)[()])


def time_of(date: int, pivot: int) -> np.datetime64[Any]:
    """The time of a YYMMDDHH."""
    return _time(int(times.full_year(date // 1_000_000, pivot)), date // 10_000 % 100, date // 100 % 100, date % 100)


def short_date(time: np.datetime64[Any], pivot: int) -> int:
    """A time as YYMMDDHH. Refuses a year that would not read back."""
    year, month, day, hour, _, _ = (int(part) for part in times.to_parts(time))
    return ((int(times.short_year(year, pivot)) * 100 + month) * 100 + day) * 100 + hour


def parse_date(text: str) -> np.datetime64[Any]:
    """A sub-header's date, to the nearest second: the model's clock drifts, and 11:59:59.9990 stands for noon."""
    match = _TEXT.match(text)
    if not match:
        return np.datetime64("NaT", "s")
    *parts, fraction = match.groups("0")
    return _time(*map(int, parts)) + np.timedelta64(round(float(fraction)), "s")


def date_text(time: np.datetime64[Any] | None) -> str:
    """A time as a sub-header spells it."""
    return "0000-00-00_00:00:00" if time is None else f"{np.datetime_as_string(time, 's').replace('T', '_')}.0000"
