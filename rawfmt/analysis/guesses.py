"""The first guess at any time: as the file has it, or interpolated between two of its times."""

from __future__ import annotations

import bisect
from collections.abc import Iterable

import numpy as np
from attrs import define, evolve, field

from rawfmt.analysis.schedule import HOUR, as_seconds, as_time, show
from rawfmt.analysis.shelf import Shelf
from rawfmt.errors import RawfmtError
from rawfmt.model import FIELDS, Domain, Field, Floats, Grid

_CATEGORIES = ("land_use", "snow_cover")


@define
class Guesses:
    """The grids of the first guess, all on one domain."""

    shelf: Shelf[Grid]
    domain: Domain
    pressure: Floats = field(factory=lambda: np.empty(0))
    margin: int = 0  # points by which the grid was expanded on each side
    times: list[int] = field(factory=list)

    @classmethod
    def read(cls, grids: Iterable[Grid], shelf: Shelf[Grid], start: int | None, end: int | None, name: str) -> Guesses:
        """Keep the grids that times from `start` to `end` can need."""
        found, earlier, beyond = None, list[Grid](), None
        for grid in grids:
            found = found or cls(shelf, grid.domain, margin=int(grid.attrs.get("margin_points", 0)))
            time = None if grid.time is None else as_seconds(grid.time)
            found._admit(grid, name)
            if time is not None and start is not None and time < start:
                # Only the latest time before the start is of use.
                latest = as_seconds(earlier[0].time) if earlier and earlier[0].time is not None else time
                earlier = [grid] if time > latest else [*earlier, grid] if time == latest else earlier
            elif time is None or beyond is None or time <= beyond:
                found._keep(grid)
                beyond = time if time is not None and end is not None and time >= end else beyond
        if found is None:
            raise RawfmtError(f"{name}: holds no grid, so it cannot be the first guess")
        for grid in earlier if start not in found.times else ():
            found._keep(grid)
        return found

    def _admit(self, grid: Grid, name: str) -> None:
        ours, theirs = self.domain, grid.domain
        if min(theirs.shape) < 2:
            raise RawfmtError(f"{name}: a first guess needs at least 2 x 2 points")
        same = ours.projection == theirs.projection and ours.shape == theirs.shape
        if not (same and np.allclose(ours.x, theirs.x) and np.allclose(ours.y, theirs.y)):
            raise RawfmtError(f"{name}: the first guess is on more than one grid; give files of one domain")
        if len(grid.pressure) and len(self.pressure) and not np.array_equal(grid.pressure, self.pressure):
            raise RawfmtError(f"{name}: the first guess has different pressure levels at different times")
        self.pressure = grid.pressure if len(grid.pressure) else self.pressure

    def _keep(self, grid: Grid) -> None:
        time = None if grid.time is None else as_seconds(grid.time)
        self.shelf.add(time, grid)
        if time is not None and time not in self.times:
            bisect.insort(self.times, time)

    def _whole(self, time: int | None) -> Grid:
        """Everything that holds at one of the file's own times."""
        parts = [*self.shelf.items(None), *(self.shelf.items(time) if time is not None else ())]
        fields = {name: item for part in parts for name, item in part.fields.items()}
        attrs = {name: value for part in parts for name, value in part.attrs.items()}
        if not fields.keys() & FIELDS.keys():
            raise RawfmtError(
                f"the first guess has no field that is recognised (it has {', '.join(fields) or 'none'});"
                " give its variables their CF standard names and units"
            )
        return Grid(self.domain, None, fields, self.pressure, attrs)

    def require(self, time: int, tolerance_hours: float) -> None:
        """Refuse a time for which there is no guess."""
        if (
            self.times
            and not -tolerance_hours * HOUR + self.times[0] <= time <= self.times[-1] + tolerance_hours * HOUR
        ):
            nearest = min(self.times, key=lambda other: abs(other - time))
            raise RawfmtError(
                f"the first guess does not reach {show(time)}: its nearest time is {show(nearest)}; give one that does,"
                f" or use it all the same with --set guess_tolerance_hours={np.ceil(abs(nearest - time) / HOUR):.0f}"
            )

    def at(self, time: int) -> tuple[Grid, tuple[int, ...]]:
        """The guess at a time, and the times that it was made from."""
        after = bisect.bisect_left(self.times, time)
        used = tuple(self.times[after : after + 1] if time in self.times else self.times[max(after - 1, 0) : after + 1])
        grid = self._whole(used[0] if used else None)
        if len(used) == 2:
            later, share = self._whole(used[1]), (time - used[0]) / (used[1] - used[0])
            both = [name for name in grid.fields if name in later.fields]
            grid = evolve(grid, fields={n: _between(n, grid.fields[n], later.fields[n], share) for n in both})
        return evolve(grid, time=as_time(time)), used


def _between(name: str, first: Field, second: Field, share: float) -> Field:
    if first.values.dtype.kind != "f" or name in _CATEGORIES or first.values.shape != second.values.shape:
        return first if share <= 0.5 else second
    return evolve(first, values=first.values + share * (second.values - first.values))
