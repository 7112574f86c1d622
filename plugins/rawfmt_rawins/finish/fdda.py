"""Surface analyses for nudging (OUTFDA)."""

from __future__ import annotations

import numpy as np
from attrs import evolve, frozen

from rawfmt.analysis import Period
from rawfmt.model import Floats, Grid, meteo
from rawfmt_rawins import pressure as hydrostatic
from rawfmt_rawins.case import Case
from rawfmt_rawins.finish.grids import Delivery, reports_used, top_pressure
from rawfmt_rawins.mesh import without_holes
from rawfmt_rawins.prepare.first_guess import AT_SURFACE


@frozen(eq=False)
class Standard:
    """What the intermediate times take from the standard time before them."""

    depth: Floats | None  # sea-level less surface pressure (PDIF12)
    ground: Floats
    top: float

    @classmethod
    def of(cls, case: Case, delivery: Delivery, period: Period) -> Standard:
        at_sea, ground = (delivery.fields.get(name) for name in ("sea_level_pressure", "surface_pressure"))
        if ground is None:
            terrain = delivery.guess.get("terrain")
            terrain = _terrain_from_stations(case, delivery) if terrain is None else terrain
            temperature = delivery.fields.get("surface_temperature", 15 - hydrostatic.LAPSE * terrain)
            standard = np.full(terrain.shape, 1013.25)
            ground = hydrostatic.plain_surface_pressure(standard if at_sea is None else at_sea, terrain, temperature)
        return cls(None if at_sea is None else at_sea - ground, ground, top_pressure(case, period))


def _terrain_from_stations(case: Case, delivery: Delivery) -> Floats:
    elevation = case.reports["elevation_m"]
    known = reports_used(case, at_surface=True) & np.isfinite(elevation)
    total, count = (_per_box(case, delivery, known, weights) for weights in (elevation, np.ones(len(known))))
    basis = "the stations' elevations" if count.any() else "sea level"
    case.notes.append(f"there is no terrain field, so p* and the mixing ratio rest on {basis}")
    return np.nan_to_num(without_holes(total / np.where(count > 0, count, np.nan)))


def _per_box(case: Case, delivery: Delivery, chosen: np.ndarray, weights: Floats) -> Floats:
    mesh = delivery.lattice.mesh()
    row, column = mesh.locate(case.reports["latitude"][chosen], case.reports["longitude"][chosen])
    edges = [np.arange(size + 1) - 0.5 for size in mesh.shape]
    return np.asarray(np.histogram2d(row, column, edges, weights=weights[chosen])[0], np.float64)


def fdda_grid(case: Case, delivery: Delivery, standard: Standard, before: Grid | None) -> Grid:
    """The eight fields of the FDDA file. One that could not be analysed stays as it was the time `before`."""
    values = {name: delivery.fields[name] for name in AT_SURFACE if name in delivery.fields}
    stale = [name for name in AT_SURFACE if before and name in before.fields and name not in values]
    if before and stale:
        values |= {name: before.fields[name].values for name in stale}
        case.notes.append(f"the analysis before is kept: {', '.join(stale)}")
    ground = standard.ground
    if standard.depth is not None and "sea_level_pressure" in values:
        ground = values["sea_level_pressure"] - standard.depth
    if {"surface_temperature", "surface_relative_humidity"} <= set(values):
        temperature, humidity = values["surface_temperature"], values["surface_relative_humidity"]
        values["surface_mixing_ratio"] = meteo.mixing_ratio(temperature, humidity, ground)
    values["pstar"] = ground - standard.top
    used = reports_used(case, at_surface=True)
    values["observation_count"] = _per_box(case, delivery, used, np.ones(len(used)))
    return delivery.grid(case.time, values, (), purpose="fdda", top_hpa=standard.top)


def lagged(period: Period, before: Grid, terrain: Floats | None) -> Period:
    """The period with the analysis before it as its first guess (LAGTEM)."""
    fields = {name: item for name, item in before.fields.items() if name in AT_SURFACE}
    if terrain is not None:
        fields["terrain"] = evolve(before.fields["pstar"], values=terrain, units="m")
    return evolve(period, guess=Grid(before.domain, period.time, fields), guess_interpolated=False)
