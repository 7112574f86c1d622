"""The six layouts, and how to tell them apart."""

from __future__ import annotations

import collections
import re
from collections.abc import Sequence

from attrs import frozen


@frozen
class Variant:
    """What sets one layout apart from the others."""

    name: str
    width: int
    year_digits: int
    seconds: bool = False
    nominal: bool = True
    station_width: int = 15
    titled: bool = False  # three header lines are usual
    components: bool = False  # wind components and specific humidity follow

    @property
    def stamps(self) -> str:
        """A pattern for the dates and times with which a line starts."""
        stamp = rf"[ \d]{{{self.year_digits}}}/[ \d]\d/[ \d]\d [ \d]\d:\d\d{':..' if self.seconds else ''} "
        return stamp * 2 if self.nominal else rf"{stamp}(?!\d+/\d+/)"


VARIANTS = {
    variant.name: variant
    for variant in (
        Variant("A", 255, 2),
        Variant("B", 259, 4),
        Variant("C", 265, 4, seconds=True, titled=True),
        Variant("D", 260, 4, seconds=True, station_width=10, titled=True),
        Variant("E", 240, 4, seconds=True, nominal=False, station_width=10, titled=True),
        Variant("F", 285, 2, components=True),
    )
}

_SLACK = 12  # columns by which a damaged line may differ; CEOP's look-alike is 46 longer than B


def recognise(lines: Sequence[str]) -> tuple[Variant, bool] | None:
    """The layout that most lines are in, and whether any has its exact length.

    Length alone is not enough: a B line with a stray blank is as long as a D line.
    """
    votes: collections.Counter[tuple[bool, str]] = collections.Counter()
    for line in lines[:100]:
        near = [variant for variant in VARIANTS.values() if abs(len(line) - variant.width) <= _SLACK]
        if fitting := [variant for variant in near if re.match(variant.stamps, line)]:
            best = min(fitting, key=lambda variant: abs(len(line) - variant.width))
            votes[len(line) == best.width, best.name] += 1
    if not votes:
        return None
    exact, name = max(votes, key=lambda vote: (vote[0], votes[vote]))
    return VARIANTS[name], exact
