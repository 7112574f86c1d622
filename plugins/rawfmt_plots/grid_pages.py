"""The pages that `rawfmt plot` makes of grids: one for each time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from rawfmt.model import Grid
from rawfmt.plugin import RawfmtError
from rawfmt_plots import charts, grid_map, wording
from rawfmt_plots.choices import SURFACE, Choices, Page, named, typed_level, wrong

_USUAL_HPA = 500.0


def grid_pages(grids: Sequence[Grid], choices: Choices) -> list[Page]:
    """A page for each grid that has the variable on the level."""
    names = {name for grid in grids for name in charts.drawable(grid)}
    if not names:
        raise RawfmtError("its grids have no field that makes a map")
    names |= {name.removeprefix("surface_") for name in names & {"surface_temperature", "surface_relative_humidity"}}
    variable = choices.variable and named("variable", choices.variable, names)
    offers = [_offers(grid, variable) for grid in grids]
    if variable is None and not any(offers):
        variable = "terrain" if "terrain" in names else next(name for grid in grids for name in charts.drawable(grid))
        offers = [_offers(grid, variable) for grid in grids]
    levels = list(dict.fromkeys(level for offer in offers for level in offer))
    if not levels:
        raise RawfmtError(f"the field {variable} has no values; choose another with --variable")
    level = typed_level(choices.level)
    if choices.level is None:
        level = next(level for level in (SURFACE, typed_level(_USUAL_HPA), *levels) if level in levels)
    elif level not in levels:
        raise wrong("level", level, levels, f" for {variable}" if variable else "")
    pages = []
    for grid, offer in zip(grids, offers, strict=True):
        if level in offer:
            chart = offer[level]()
            assert chart is not None
            pages.append(Page(f"{chart.title}, {wording.when(grid.time)}", functools.partial(grid_map.draw, chart)))
    return pages


def _offers(grid: Grid, variable: str | None) -> dict[str, Callable[[], charts.Chart | None]]:
    """The levels on which a grid has the variable, each with the way to its chart."""
    item = grid.fields.get(variable or "")
    if variable and item is not None and item.dims[:-2] not in ((), ("pressure",)):
        count = len(item.values)
        makers = {str(at + 1): functools.partial(_model_level, grid, variable, at) for at in range(count)}
    else:
        makers = {
            typed_level(hpa): functools.partial(charts.chart, grid, variable, hpa)
            for hpa in (None, *grid.pressure.tolist())
        }
    return {level: make for level, make in makers.items() if make() is not None}


def _model_level(grid: Grid, name: str, index: int) -> charts.Chart | None:
    """A field whose levels are not pressures is drawn by their number, from 1."""
    layer = charts.slab(grid, name, index)
    level = f"{grid.fields[name].dims[0]} level {index + 1}"
    return layer and charts.Chart(grid.domain, charts.heading([layer.label], level), charts.subtitle(grid), layer)
