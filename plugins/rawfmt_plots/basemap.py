"""A sheet with a map on it, and a colour bar beside it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection

from rawfmt.model import Floats
from rawfmt_plots import wording
from rawfmt_plots.geography import geography
from rawfmt_plots.sheet import Sheet, text_size
from rawfmt_plots.style import INK, LAND, MUTED, WATER, halo
from rawfmt_plots.view import View

_NARROWEST = 430.0  # points, so that the headings of a tall map fit


def map_sheet(view: View, shaded: bool, bar: bool) -> Sheet:
    """Coasts, borders and a labelled graticule. Land and water are tinted unless the map will be `shaded`."""
    width, height = view.size
    sheet, earth = Sheet.blank(width, height, max(74 if bar else 18, _NARROWEST - width)), geography(view)
    if not shaded:
        sheet.axes.set_facecolor(WATER)
        for polygons, colour in ((earth.land, LAND), (earth.lakes, WATER)):
            filled = PolyCollection(polygons, facecolors=colour, edgecolors=colour, linewidths=0.3, zorder=0.5)
            sheet.axes.add_collection(filled, autolim=False)
    shore = "#56616c" if shaded else "#a3adb8"
    sheet.lines(earth.states, shore, 0.3, 2, alpha=0.6)
    sheet.lines(earth.countries, shore, 0.5, 2)
    sheet.lines(earth.coasts, shore, 0.6, 2)
    sheet.lines(earth.graticule, shore, 0.35, 2, linestyle=(0, (2, 4)), alpha=0.8)
    for x, _, text in earth.meridians:
        sheet.text(x, -9, text, size=8, color=MUTED)
    for x, y, text in earth.parallels:
        if not x:
            sheet.text(-4, y, text, size=8, ha="right", color=MUTED)
        elif sheet.room.claim(x, y, *text_size(text)):
            sheet.text(x, y, text, color=MUTED, path_effects=halo())
    return sheet


def colour_bar(sheet: Sheet, bounds: Floats, colours: Sequence[str], title: str, centred: bool = False) -> None:
    """One block for each interval between `bounds`. With `centred`, a block stands for its lower bound alone."""
    left, right, edges = sheet.width + 12, sheet.width + 23, np.linspace(0, sheet.height, len(bounds))
    spans = [*itertools.pairwise(edges), (0, sheet.height)]
    blocks = [np.array([(left, low), (right, low), (right, high), (left, high)]) for low, high in spans]
    borders = [*colours, INK]
    bar = PolyCollection(blocks, facecolors=[*colours, "none"], edgecolors=borders, linewidths=0.5, clip_on=False)
    sheet.axes.add_collection(bar, autolim=False)
    stride, step = int(np.ceil(16 * len(colours) / sheet.height)), bounds[1] - bounds[0]
    widest = 0.0
    ticks = (edges[1:] + edges[:-1]) / 2 if centred else edges
    for y, value in zip(ticks.tolist(), bounds.tolist(), strict=False):
        if round(value / step) % stride == 0:
            sheet.text(right + 4, y, text := wording.number(value), size=8, ha="left")
            widest = max(widest, text_size(text, 8)[0])
    sheet.text(right + min(widest, 34) + 12, sheet.height / 2, title, size=9, rotation=90, va="center")
