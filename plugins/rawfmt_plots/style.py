"""What all pictures share: colours, type, and how they are saved."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import font_manager, patheffects
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from rawfmt.plugin import printable

KINDS = ("png", "svg", "pdf")

INK, MUTED, FAINT = "#1b1f24", "#59636e", "#8c959f"
LAND, WATER = "#f4f1ea", "#e3edf5"
# After Okabe and Ito, darkened for small type. Whatever they tell apart also differs in shape or position.
WARM, COOL, SUSPECT = "#c44e00", "#0068a5", "#b0006d"

SMALL = 7.5  # points
_DPI = 150
_SETTINGS = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a station may be called $x_
    "axes.edgecolor": INK,
    "axes.linewidth": 0.7,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "rawfmt",
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """The same pictures whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in points. At 72 dpi its display coordinates are points as well."""
    return Figure(figsize=(width / 72, height / 72), dpi=72)


def halo(width: float = 2.0) -> list[Any]:
    """A white edge that keeps a label legible over lines."""
    return [patheffects.withStroke(linewidth=width, foreground="white")]


@functools.cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def plain(text: str, longest: int = 40) -> str:
    """Text from a file, fit to draw: on one line, not too long, and with what the font lacks spelled out."""
    spelled = "".join(char if ord(char) in _glyphs() else ascii(char)[1:-1] for char in printable(text))
    return spelled if len(spelled) <= longest else f"{spelled[: longest - 1]}…"


def save(figures: Iterable[Figure], path: Path, kind: str) -> None:
    """Write the pages of a PDF, or the one picture of a PNG or SVG. The same picture gives the same bytes."""
    if kind == "pdf":
        with PdfPages(path, metadata={"CreationDate": None}) as pdf:
            for figure in figures:
                figure.savefig(pdf, format="pdf", dpi=_DPI)
    else:
        (figure,) = figures
        figure.savefig(path, format=kind, dpi=_DPI, metadata={"Date": None} if kind == "svg" else None)
