"""Round intervals for a field, and their colours. The palettes are ColorBrewer's colour-blind-safe ones."""

from __future__ import annotations

import matplotlib
import numpy as np
from attrs import frozen
from matplotlib.colors import to_hex

from rawfmt.model import Array, Floats

# For a word in a name: the palette, and the part of it that is light enough to carry black lines.
_PALETTES = {
    "increment": ("RdBu_r", 0.04, 0.96),
    "temperature": ("RdYlBu_r", 0.08, 0.92),
    "dewpoint": ("BrBG", 0.15, 0.85),
    "humidity": ("BrBG", 0.15, 0.85),
    "wind": ("YlGnBu", 0.0, 0.75),
    "pressure": ("PuOr_r", 0.18, 0.8),
    "terrain": ("YlOrBr", 0.0, 0.85),
    "": ("viridis", 0.3, 1.0),
}


@frozen(eq=False)
class Scale:
    """`colours[i]` stands for the values from `bounds[i]` to `bounds[i + 1]`."""

    bounds: Floats
    colours: list[str]


def intervals(values: Array, most: int, steps: tuple[float, ...] = (1, 2, 5)) -> Floats:
    """Multiples of a round step that span the values in about `most` intervals, or fewer."""
    known = values[np.isfinite(values)].astype(np.float64)
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        size = 10 ** np.floor(np.log10(abs(low))) / 10 if 0 < abs(low) < 1 else 1.0
        low, high, most = low - size, high + size, 2
    power = 10 ** np.floor(np.log10((high - low) / most))
    step = next(step * power for step in (*steps, 10) if (high - low) / (step * power) <= most * (1 + 1e-9))
    return np.asarray(np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step + 0.0)


def scale(name: str, values: Array, most: int = 18, tint: float = 0.72) -> Scale:
    """The shading of a field, paler for a `tint` below 1. An increment's is symmetric, and white around zero."""
    kind = next(word for word in _PALETTES if word in name.lower())
    palette, first, last = _PALETTES[kind]
    bounds = intervals(np.concatenate([values, -values]) if kind == "increment" else values, most)
    strong = matplotlib.colormaps[palette](np.linspace(first, last, len(bounds) - 1))[:, :3]
    colours = [to_hex(rgb) for rgb in 1 - (1 - strong) * tint]
    if kind == "increment":
        colours[len(colours) // 2 - 1 : len(colours) // 2 + 1] = ["#ffffff"] * 2
    return Scale(bounds, colours)


def categories(values: Array) -> Scale:
    """A colour for each whole number among the values."""
    bounds = np.arange(np.floor(np.nanmin(values)), np.floor(np.nanmax(values)) + 2)
    return Scale(
        bounds, [to_hex(rgba) for rgba in matplotlib.colormaps["viridis"](np.linspace(0.2, 1, len(bounds) - 1))]
    )
