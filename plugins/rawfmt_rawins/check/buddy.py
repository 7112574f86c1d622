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


@frozen(eq=False)
class Neighbours:
    """For each station, up to eight others, nearest first."""

    index: Ints
    found: Mask

    @classmethod
    def of(cls, stations: Stations, radius_km: float) -> Neighbours:
        """Bogus values are nobody's neighbours."""
        places, real = in_space(stations.latitude, stations.longitude), np.flatnonzero(~stations.trusted)
        distance, index = KDTree(places[real]).query(places, _BUDDIES + 6, distance_upper_bound=radius_km)
        found = np.isfinite(distance) & (distance >= _SAME_PLACE)
        found &= np.cumsum(found, axis=1) <= _BUDDIES
        return cls(np.append(real, 0)[index], found)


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


def _median(table: Floats, count: Ints) -> Floats:
    ordered, each = np.sort(table, axis=1), np.arange(len(table))
    return np.asarray((ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2)
