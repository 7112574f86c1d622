"""The pages that `rawfmt plot` makes of grids: one for each time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence

from matplotlib.figure import Figure

from rawfmt.model import Grid
from rawfmt.plugin import RawfmtError
from rawfmt_plots import charts, grid_map, wording
from rawfmt_plots.choices import SURFACE, Choices, Page, named, typed_level, wrong

_USUAL_LEVEL = "500"


def grid_pages(grids: Sequence[Grid], choices: Choices) -> list[Page]:
    """A page for each grid that has the variable on the level."""
    names = {name for grid in grids for name in charts.drawable(grid)}
    if not names:
        raise RawfmtError("its grids have no field that makes a map")
    names |= {name.removeprefix("surface_") for name in names & {"surface_temperature", "surface_relative_humidity"}}
    variable = choices.variable and named("variable", choices.variable, names)
    if variable is None and not any(next(_levels(grid, None), None) for grid in grids):
        variable = "terrain" if "terrain" in names else next(name for grid in grids for name in charts.drawable(grid))
    wanted = [SURFACE, _USUAL_LEVEL] if choices.level is None else [typed_level(choices.level)]
    for level in wanted:
        if pages := _pages(grids, variable, level):
            return pages
    levels = list(dict.fromkeys(level for grid in grids for level in _levels(grid, variable)))
    if not levels:
        raise RawfmtError(f"the field {variable} has no values; choose another with --variable")
    if choices.level is not None:
        raise wrong("level", wanted[0], levels, f" for {variable}" if variable else "")
    return _pages(grids, variable, levels[0])


def _pages(grids: Sequence[Grid], variable: str | None, level: str) -> list[Page]:
    def draw(grid: Grid) -> Figure:
        chart = _makers(grid, variable)[level]()
        assert chart is not None
        return grid_map.draw(chart)

    return [
        Page(f"{chart.title}, {wording.when(grid.time)}", functools.partial(draw, grid))
        for grid in grids
        if (make := _makers(grid, variable).get(level)) and (chart := make())
    ]


def _levels(grid: Grid, variable: str | None) -> Iterator[str]:
    return (level for level, make in _makers(grid, variable).items() if make() is not None)


def _makers(grid: Grid, variable: str | None) -> dict[str, Callable[[], charts.Chart | None]]:
    """The levels on which a grid might have the variable, each with the way to its chart."""
    item = grid.fields.get(variable or "")
    if variable and item is not None and item.dims[:-2] not in ((), ("pressure",)):
        return {str(at + 1): functools.partial(_model_level, grid, variable, at) for at in range(len(item.values))}
    levels = (None, *grid.pressure.tolist())
    return {typed_level(hpa): functools.partial(charts.chart, grid, variable, hpa) for hpa in levels}


def _model_level(grid: Grid, name: str, index: int) -> charts.Chart | None:
    """A field whose levels are not pressures is drawn by their number, from 1."""
    layer = charts.slab(grid, name, index)
    if layer is None:
        return None
    level = f"{grid.fields[name].dims[0]} level {index + 1}"
    return charts.Chart(grid.domain, charts.heading([layer.label], level), charts.subtitle(grid), layer)
