"""The check against the first guess (GETERR, Tables 4.4 to 4.6)."""

from __future__ import annotations

import numpy as np

from rawfmt.model import Floats, Mask
from rawfmt_rawins.case import Case, Layer, Stations
from rawfmt_rawins.ledger import WIND

_AFLOAT = ("ship", "buoy", "temp_ship")
_ECMWF_INTERPOLATED = (150, 250, 400)
_SHARE_OF_WIND = 0.15


def limits(case: Case, layer: Layer, stations: Stations, guess: Floats | None) -> Floats:
    """How far each value may lie from the first guess."""
    settings, pressure = case.settings, case.pressure(layer)
    between_times = 1.33 if case.intermediate else 1.5 if case.guess_interpolated else 1.0
    factor: Floats | float
    if layer.variable in WIND:
        factor = 1.0 if pressure is None or pressure > 1000 else 1.25 if pressure >= 500 else 1.5
        limit = np.full(len(stations), settings.max_wind_error_ms * between_times * factor)
        return limit if guess is None else np.maximum(limit, _SHARE_OF_WIND * np.abs(guess))
    if layer.variable == "sea_level_pressure":
        return np.full(len(stations), settings.max_pressure_error_hpa * between_times)
    if pressure is None:
        factor = _surface_factor(case, stations) * (1.33 if case.intermediate else 1.0)
    elif settings.ecmwf_guess and pressure in _ECMWF_INTERPOLATED:
        factor = 1.0
    else:
        factor = 0.85 if pressure > 700 else 0.65
    return np.full(len(stations), settings.max_temperature_error_c * factor)


def _surface_factor(case: Case, stations: Stations) -> Floats:
    utc = (case.time - case.time.astype("M8[D]")) / np.timedelta64(1, "h")
    hour = np.floor(utc + stations.longitude / 15) % 24

    def within(hours: tuple[int, int]) -> Mask:
        return np.asarray((hour - hours[0]) % 24 <= (hours[1] - hours[0]) % 24)

    sunrise = within(case.settings.sunrise_hours)
    afloat = np.isin(case.reports.text("platform")[stations.report], _AFLOAT)
    return np.select(
        [afloat, sunrise & (stations.elevation > 500), sunrise, within(case.settings.sunset_hours)],
        [1.5, 1.75, 1.25, 1.5],
        1.0,
    )
