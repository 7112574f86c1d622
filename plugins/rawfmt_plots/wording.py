"""How times, levels, places and units are written on a picture."""

from __future__ import annotations

from typing import Any

import numpy as np

from rawfmt.model import wrap_longitude

_UNITS = {"degC": "°C", "m s-1": "m/s", "kg kg-1": "kg/kg", "degree": "°", "1": ""}
_TESTS = {"errmx": "first-guess"}


def when(time: np.datetime64[Any] | None) -> str:
    """As in 1991-08-19 12:00 UTC."""
    if time is None or np.isnat(time):
        return "no time"
    return f"{np.datetime_as_string(time, unit='m').replace('T', ' ')} UTC"


def level_name(hpa: float | None) -> str:
    """A pressure level; None is the surface."""
    return "surface" if hpa is None else f"{hpa:g} hPa"


def unit_name(units: str) -> str:
    """A unit as people write it."""
    return _UNITS.get(units, units)


def with_unit(title: str, unit: str) -> str:
    """As in temperature (°C)."""
    return f"{title} ({unit})" if unit else title


def sentence(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def number(value: float, spec: str = "g") -> str:
    """With a true minus sign, which zero never has."""
    return format(value, f"+z{spec[1:]}" if spec[0] == "+" else f"z{spec}").replace("-", "\N{MINUS SIGN}")


def latitude_name(degrees: float, spec: str = "g") -> str:
    """As in 40°N."""
    return f"{abs(degrees):{spec}}°{'N' if degrees > 0 else 'S' if degrees < 0 else ''}"


def longitude_name(degrees: float, spec: str = "g") -> str:
    """As in 75°W."""
    east = float(wrap_longitude(degrees))
    return f"{abs(east):{spec}}°{'' if abs(east) in (0, 180) else 'E' if east > 0 else 'W'}"


def check_name(test: str) -> str:
    """An engine's name for a check, in words."""
    return _TESTS.get(test, test)
