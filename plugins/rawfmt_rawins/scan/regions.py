"""The shape of each station's region of influence: circle, ellipse or banana."""

from __future__ import annotations

import numpy as np
from attrs import evolve, fields, frozen

from rawfmt.model import Array, Floats

CIRCLE, ELLIPSE, BANANA = 0, 1, 2

_ELONGATION = 0.7778  # 4.11
_STENCIL = 3  # cells on either side, 4.18 and 4.19
_STRAIGHT = 3.0  # a streamline whose radius is more than this many first radii counts as straight


@frozen(eq=False)
class Regions:
    """One region for each station. `regions[chosen]` keeps those of some stations."""

    shape: Array  # CIRCLE, ELLIPSE or BANANA
    stretch: Floats  # 1 + beta |V|: the square of the length over the width
    along_x: Floats  # the unit vector along the flow
    along_y: Floats
    turn_radius: Floats  # of a banana's streamline in cells, positive for anticlockwise flow

    @classmethod
    def circles(cls, count: int) -> Regions:
        """The plain Cressman scheme."""
        return cls(np.full(count, CIRCLE), np.ones(count), np.ones(count), np.zeros(count), np.zeros(count))

    def __getitem__(self, chosen: Array) -> Regions:
        return Regions(*(getattr(self, column.name)[chosen] for column in fields(Regions)))


def critical_speed(pressure: float) -> float:
    """The wind speed in m/s under which a region stays a circle, at a pressure in hPa (4.8)."""
    return 25.0 - 0.02 * pressure if pressure >= 500 else 15.0


def ellipses(u: Floats, v: Floats, pressure: float) -> Regions:
    """Ellipses along the observed wind (m/s, on the grid's axes); circles where it is light or missing."""
    speed = np.hypot(u, v)
    return _along_wind(u, v, pressure, np.isfinite(speed) & (speed >= critical_speed(pressure)))


def bananas(
    row: Floats,
    column: Floats,
    u: Floats,
    v: Floats,
    pressure: float,
    guess_u: Floats,
    guess_v: Floats,
    first_radius: float,
) -> Regions:
    """Bananas where the observed wind is strong and the first guess's streamline bends; else ellipses or
    circles.

    `guess_u` and `guess_v` lie on the points that will be scanned, and `first_radius` is in cells. A station
    off the grid has no streamline, and keeps its ellipse.
    """
    speed = np.hypot(u, v)
    regions = _along_wind(u, v, pressure, np.isfinite(speed) & (speed > critical_speed(pressure)))
    i, j = np.floor(row + 0.5), np.floor(column + 0.5)
    rows, columns = guess_u.shape
    tried = np.flatnonzero((regions.shape == ELLIPSE) & (i >= 0) & (i < rows) & (j >= 0) & (j < columns))
    flow = np.zeros((3, len(speed)))
    flow[:, tried] = _streamlines(guess_u, guess_v, i[tried].astype(np.intp), j[tried].astype(np.intp))
    along_x, along_y, turn_radius = flow
    bent = (np.abs(turn_radius) > 0) & (np.abs(turn_radius) <= _STRAIGHT * first_radius)
    return evolve(
        regions,
        shape=np.where(bent, BANANA, regions.shape),
        along_x=np.where(bent, along_x, regions.along_x),
        along_y=np.where(bent, along_y, regions.along_y),
        turn_radius=np.where(bent, turn_radius, 0.0),
    )


def _along_wind(u: Floats, v: Floats, pressure: float, strong: Array) -> Regions:
    speed = np.where(strong, np.hypot(u, v), 1.0)
    return Regions(
        np.where(strong, ELLIPSE, CIRCLE),
        np.where(strong, 1 + _ELONGATION / critical_speed(pressure) * speed, 1.0),
        np.where(strong, u / speed, 1.0),
        np.where(strong, v / speed, 0.0),
        np.zeros(len(speed)),
    )


def _streamlines(u: Floats, v: Floats, i: Array, j: Array) -> tuple[Floats, Floats, Floats]:
    """The flow's direction, and its radius of curvature in cells (4.16), at the grid points (i, j)."""

    def slope(east: Floats | float, north: Floats | float) -> Floats:
        """The change per cell of u, v and the speed in one direction. The stencil stops at the edge."""
        ends, length = [], np.zeros(len(i))
        for x, y in ((east, north), (-east, -north)):
            reach = np.minimum(_STENCIL, np.minimum(_room(i, y, u.shape[0]), _room(j, x, u.shape[1])))
            wind = [_bilinear(component, i + reach * y, j + reach * x) for component in (u, v)]
            ends.append(np.array([*wind, np.hypot(*wind)]))
            length += reach
        return np.asarray((ends[0] - ends[1]) / length)

    with np.errstate(divide="ignore", invalid="ignore"):
        speed = np.hypot(u[i, j], v[i, j]).astype(np.float64)
        along_x, along_y = (np.nan_to_num(component[i, j] / speed) for component in (u, v))
        vorticity = slope(1.0, 0.0)[1] - slope(0.0, 1.0)[0]  # 4.18
        shear = slope(-along_y, along_x)[2]  # 4.19
        return along_x, along_y, speed / (vorticity + shear)


def _room(index: Array, step: Floats | float, size: int) -> Floats:
    """How many steps fit between a point and the end of its axis."""
    return np.where(np.abs(step) < 1e-9, np.inf, np.where(step > 0, size - 1 - index, index) / np.abs(step))


def _bilinear(field: Floats, row: Floats, column: Floats) -> Floats:
    i = np.clip(row.astype(np.intp), 0, max(field.shape[0] - 2, 0))
    j = np.clip(column.astype(np.intp), 0, max(field.shape[1] - 2, 0))
    above, beside = np.minimum(i + 1, field.shape[0] - 1), np.minimum(j + 1, field.shape[1] - 1)
    up, right = row - i, column - j
    low = (1 - right) * field[i, j] + right * field[i, beside]
    high = (1 - right) * field[above, j] + right * field[above, beside]
    return np.asarray((1 - up) * low + up * high)
