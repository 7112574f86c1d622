"""What the user asked to see, and the error that lists what there is to see."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from matplotlib.figure import Figure

from rawfmt.plugin import RawfmtError

SURFACE = "surface"
_LISTED = 60


@frozen
class Choices:
    """`level` is a number, `SURFACE`, or None if it was not given."""

    time: np.datetime64[Any] | None = None
    level: float | str | None = None
    variable: str | None = None
    stations: tuple[str, ...] = ()


@frozen
class Page:
    """A picture that could be drawn. Of several, a PNG or SVG gets the first with the greatest `weight`."""

    name: str
    draw: Callable[[], Figure]
    weight: int = 0


def parse_level(text: str | None) -> float | str | None:
    """500, 500hPa or 500 mb as a number; any other word as it is, to be refused beside the file's levels."""
    if text is None:
        return None
    word = text.strip().lower()
    try:
        level = float(word.removesuffix("hpa").removesuffix("mb"))
    except ValueError:
        return SURFACE if word == "sfc" else word
    return level if math.isfinite(level) else word


def typed_time(time: np.datetime64[Any]) -> str:
    """A time as it would be given to --time."""
    return str(np.datetime_as_string(time, unit="s")).removesuffix(":00").removesuffix(":00")


def typed_level(level: float | str | None) -> str:
    """A level as it would be given to --level."""
    return level or SURFACE if isinstance(level, str | None) else f"{level:g}"


def wrong(what: str, given: str, right: Sequence[str], scope: str = "") -> RawfmtError:
    """The error for a choice that the file does not have. A long list is cut to the part nearest the choice."""
    near = difflib.get_close_matches(given, right, n=1) if what in ("variable", "station") else []
    shown = list(right)
    if len(shown) > _LISTED:
        middle = int(np.searchsorted(sorted(shown), near[0] if near else given))
        start = min(max(middle - _LISTED // 2, 0), len(shown) - _LISTED)
        shown = [*sorted(shown)[start : start + _LISTED], f"... ({len(right):,} in all, {min(right)} to {max(right)})"]
    hint = f" Did you mean {near[0]!r}?" if near else ""
    choose = f"Choose from: {', '.join(shown)}" if shown else f"Leave out --{what}"
    return RawfmtError(f"there is no {what} {given!r}{scope}.{hint} {choose}")


def named(what: str, given: str, right: Iterable[str]) -> str:
    """The one of `right` that was meant, whatever its letter case."""
    names = sorted(right)
    alike = [name for name in names if name.lower() == given.lower()]
    if given in names or len(alike) == 1:
        return given if given in names else alike[0]
    raise wrong(what, given, names)
