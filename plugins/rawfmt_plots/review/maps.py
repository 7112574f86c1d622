"""The page's maps, as outlines and numbers for its script to draw at any zoom."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import contourpy
import numpy as np
from numpy.typing import ArrayLike

from rawfmt.analysis import Result
from rawfmt.model import Floats, Grid, meteo
from rawfmt_plots import charts, wording
from rawfmt_plots.contours import refined
from rawfmt_plots.geography import geography
from rawfmt_plots.grid_map import barb_points
from rawfmt_plots.scales import scale
from rawfmt_plots.suspects import COLUMNS, Reported, Suspect, Where, analysed, as_reported, reported
from rawfmt_plots.view import View, around, of_grid

_TICKS = 5  # paths count in fifths of a point
_MARGIN = 0.25  # of the grid's size: stations outside it are analysed too
_LABELS = 6  # places offered for a label on each contour


def numbers(values: ArrayLike, decimals: int = 1) -> Any:
    """Rounded for JSON, which has null but no NaN."""
    array = np.asarray(values, np.float64)
    return np.where(np.isfinite(array), (np.round(array, decimals) + 0.0).astype(object), None).tolist()  # type: ignore[call-overload]


def path(lines: Iterable[Floats], end: str = "") -> str:
    """Lines, broken at NaN, as the data of an SVG path."""
    pieces = []
    for line in lines:
        for run in np.split(line, np.flatnonzero(np.isnan(line[:, 0]))):
            ticks = np.round(run[np.isfinite(run[:, 0])] * _TICKS).astype(np.int64)
            steps = np.diff(ticks, axis=0)
            if steps.any():
                moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())).replace(" -", "-")
                pieces.append(f"M{ticks[0, 0]} {ticks[0, 1]}l{moves}{end}")
    return "".join(pieces)


def view_of(result: Result) -> View | None:
    """The grid's view or, from an engine that gave no grid, one around the stations."""
    if (grid := analysed(result)) is not None:
        return of_grid(grid.domain)[0]
    latitude, longitude = (result.observations.reports.number(name) for name in ("latitude", "longitude"))
    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    return around(latitude[known], longitude[known]) if known.any() else None


def backdrop(view: View) -> dict[str, Any]:
    """What all the maps share."""
    earth, origin = geography(view.padded(_MARGIN)), _MARGIN * np.array(view.size)
    names = ("coasts", "countries", "states", "graticule")
    outlines = {name: path(line - origin for line in getattr(earth, name)) for name in names}
    return {"size": numbers(view.size), "ticks": _TICKS, **outlines}


def maps_of(result: Result, view: View, suspects: dict[Where, list[Suspect]]) -> Iterator[tuple[Where, dict[str, Any]]]:
    """A map for each level and variable that has an analysis or a suspect."""
    grid = analysed(result)
    levels = {hpa for _, hpa in suspects if hpa} | set(() if grid is None else grid.pressure.tolist())
    for hpa in (None, *sorted(levels, reverse=True)):
        for variable in COLUMNS:
            layer = charts.layer(grid, variable, hpa) if grid else None
            if layer is not None or (variable, hpa) in suspects:
                drawing = {"time": wording.when(result.time), "level": wording.level_name(hpa), "variable": variable}
                stations = _stations(reported(result, variable, hpa), view, grid)
                field = _field(grid, layer, hpa) if grid and layer else {}
                yield (variable, hpa), {**drawing, "stations": stations, **field}


def _field(grid: Grid, layer: charts.Layer, hpa: float | None) -> dict[str, Any]:
    """Each band is the whole area above its value, so its outline is a contour too."""
    view, x, y = of_grid(grid.domain)
    shades, bands = scale(layer.name, layer.values, tint=0.5), []
    across, up, values = (refined(part, fine=90, coarsest=160) for part in (x, y, layer.values))
    tracer: Any = contourpy.contour_generator(across, up, np.ma.masked_invalid(values), fill_type="OuterOffset")
    for index, (level, colour) in enumerate(zip(shades.bounds.tolist(), shades.colours, strict=False)):
        points, offsets = tracer.filled(level if index else -np.inf, np.inf)
        rings = [ring for part, at in zip(points, offsets, strict=True) for ring in np.split(part, at[1:-1])]
        on_line = np.concatenate([np.empty((0, 2)), *tracer.lines(level)])
        spots = on_line[(7 * index) % 23 :: max(len(on_line) // _LABELS, 40)]
        bands.append({"from": wording.number(level), "colour": colour, "path": path(rings, "z"), "at": numbers(spots)})
    field: dict[str, Any] = {"bands": bands, "to": wording.number(shades.bounds[-1])}
    if layer.name == charts.WIND and (wind := charts.wind(grid, hpa)):
        picked = barb_points(x, y, 22)
        barbs = np.column_stack([part[picked].ravel() for part in (x, y, *charts.to_page(grid.domain, x, y, *wind))])
        barbs = barbs[np.isfinite(barbs).all(axis=1)]
        field["barbs"] = numbers(np.column_stack([barbs, view.position(barbs[:, 0], barbs[:, 1])[0] < 0]))
    return field


def on_page(view: View, latitude: ArrayLike, longitude: ArrayLike, value: Floats) -> Floats:
    """Rows of (x, y) or, for winds given as (direction, speed), of (x, y, u, v, whether south of the equator)."""
    columns = [*view.place(latitude, longitude)]
    if value.shape[1] == 2:
        turn = view.projection.rotation(latitude, longitude)
        columns += [*meteo.rotate(*meteo.wind_components(*value.T), turn), np.asarray(np.less(latitude, 0), float)]
    return np.column_stack(columns)


def _stations(found: Reported, view: View, grid: Grid | None) -> dict[str, Any]:
    value = as_reported(found, found.value, grid)[found.used]
    places = on_page(view, found.latitude[found.used], found.longitude[found.used], value)
    return {"name": found.station[found.used].tolist(), "at": numbers(places), "value": numbers(value)}
