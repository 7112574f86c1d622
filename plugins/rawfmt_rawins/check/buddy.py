"""A value checked against the stations around it (BUDDY), with a first guess or without one."""

from __future__ import annotations

import numpy as np
from attrs import frozen
from scipy.spatial import KDTree

from rawfmt.analysis import Settings
from rawfmt.model import Floats, Ints, Mask
from rawfmt_rawins.case import Stations
from rawfmt_rawins.ledger import WIND
from rawfmt_rawins.mesh import in_space

_BUDDIES = 8
_SAME_PLACE = 0.1  # km: a second report from there is no independent witness
_SPREADS = 4 * 1.4826  # four standard deviations, in median absolute deviations
_PLANE_SPREADS = 6.0  # standard deviations that are too small, since the worst neighbour is left out
_PLANE_NEEDS = 5  # neighbours, besides that one
_LEAST_SCATTER = 1.0  # hPa, of pressures about a plane
_USUAL_SLOPE = 0.02  # hPa/km: how far a plane may tilt in a direction in which no neighbour lies


@frozen(eq=False)
class Neighbours:
    """For each station, up to eight others, nearest first."""

    index: Ints
    found: Mask
    nearest_km: Floats  # infinite if there is none

    @classmethod
    def of(cls, stations: Stations, radius_km: float) -> Neighbours:
        """Bogus values are nobody's neighbours."""
        places, real = in_space(stations.latitude, stations.longitude), np.flatnonzero(~stations.trusted)
        distance, index = KDTree(places[real]).query(places, _BUDDIES + 6, distance_upper_bound=radius_km)
        found = np.isfinite(distance) & (distance >= _SAME_PLACE)
        found &= np.cumsum(found, axis=1) <= _BUDDIES
        return cls(np.append(real, 0)[index], found, np.where(found, distance, np.inf).min(axis=1))


def radius_km(pressure: float | None, settings: Settings) -> float:
    """How far away a buddy may be."""
    return settings.buddy_radii_km[0 if pressure is None else 1 if pressure > 201 else 2]


def tolerance(variable: str, pressure: float | None, settings: Settings) -> float:
    """The delta of BUDDY."""
    band = 0 if pressure is None else sum(pressure <= top for top in (850, 700, 400))
    if variable in WIND:
        base = settings.buddy_wind_ms * (1.0, 1.1, 1.4, 1.7)[band]
    elif variable == "temperature":
        base = settings.buddy_temperature_c * (1.0, 1.0, 0.8, 0.6)[band]
    else:
        base = settings.buddy_pressure_hpa
    return base * settings.buddy_weight


def against_buddies(difference: Floats, buddies: Neighbours, delta: float) -> tuple[Floats, Floats]:
    """Each difference from the guess less its buddies' mean (4.25), and its limit. NaN if too few are near."""
    theirs = difference[buddies.index]

    def mean(counted: Mask) -> Floats:
        return np.asarray(np.where(counted, theirs, 0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1))

    # A buddy that is itself far out does not get a say.
    wild = (np.abs(theirs) > 1.25 * delta) & (np.abs(theirs - mean(buddies.found)[:, None]) > delta)
    counted = buddies.found & ~wild
    count = counted.sum(axis=1)
    return np.where(count >= 2, difference - mean(counted), np.nan), np.where(count == 2, 1.2, 1.0) * delta


def against_neighbours(values: Floats, neighbours: Neighbours, least: Floats) -> tuple[Floats, Floats]:
    """Without a guess: each value less its neighbours' median, and a limit that grows with their spread."""
    theirs = np.where(neighbours.found, values[neighbours.index], np.nan)
    count = neighbours.found.sum(axis=1)
    middle = _median(theirs, count)
    spread = _median(np.abs(theirs - middle[:, None]), count)
    return np.where(count >= 2, values - middle, np.nan), np.fmax(least, _SPREADS * spread)


def against_plane(stations: Stations, neighbours: Neighbours, least: Floats) -> tuple[Floats, Floats]:
    """The same for sea-level pressure, against a plane through the neighbours where there are enough.

    Far apart they differ mostly by the gradient. Taken for spread, that would let any value pass.
    """
    departure, limit = against_neighbours(stations.value, neighbours, least)
    enough = np.flatnonzero(neighbours.found.sum(axis=1) > _PLANE_NEEDS)
    index, counted = neighbours.index[enough], neighbours.found[enough]
    places = in_space(stations.latitude, stations.longitude)
    terms = np.concatenate([np.ones((*index.shape, 1)), places[index] - places[enough, None]], axis=-1)
    theirs = stations.value[index] - stations.value[enough, None]
    prior = np.diag([0, *[(_LEAST_SCATTER / _USUAL_SLOPE) ** 2] * 3])

    def fit() -> tuple[Floats, Floats, Floats]:
        used = (terms * counted[..., None]).mT
        inverse = np.linalg.inv(used @ terms + prior)
        plane = inverse @ (used @ theirs[..., None])
        return inverse, plane[:, 0, 0], counted * (theirs - (terms @ plane)[..., 0])

    inverse, _, residual = fit()
    leverage = ((terms @ inverse) * terms).sum(axis=-1)
    blame = np.where(counted, residual**2 / np.maximum(1 - leverage, 1e-6), -1)
    counted[np.arange(len(enough)), blame.argmax(axis=1)] = False
    inverse, here, residual = fit()
    scatter = np.maximum(np.sqrt((residual**2).sum(axis=1) / (counted.sum(axis=1) - 3)), _LEAST_SCATTER)
    departure[enough] = -here
    limit[enough] = np.maximum(least[enough], _PLANE_SPREADS * scatter * np.sqrt(1 + inverse[:, 0, 0]))
    return departure, limit


def _median(table: Floats, count: Ints) -> Floats:
    ordered, each = np.sort(table, axis=1), np.arange(len(table))
    return np.asarray((ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2)
