"""The units found in MM4 and MM5 files, and the way to the model's and back."""

from __future__ import annotations

import re

import numpy as np

from rawfmt.model import Array, meteo

# For each unit of the model, its spellings in a file: file value = model value x scale + offset.
_SPELLINGS: dict[str, dict[str, tuple[float, float]]] = {
    "degC": dict.fromkeys(("k", "kelvin"), (1, meteo.ZERO_CELSIUS)) | dict.fromkeys(("c", "celsius"), (1, 0)),
    "hPa": {"pa": (100, 0), "hpa": (1, 0), "mb": (1, 0), "millibars": (1, 0), "kpa": (0.1, 0), "cb": (0.1, 0)},
    "m s-1": dict.fromkeys(("m/s", "ms-1", "m/sec", "ms{-1}"), (1, 0)),
    "m": dict.fromkeys(("m", "gpm", "meter", "meters", "metres", "mmsl"), (1, 0)),
    "%": dict.fromkeys(("%", "percent"), (1, 0)),
    "kg kg-1": dict.fromkeys(("kg/kg", "kgkg-1", "kgkg{-1}"), (1, 0)) | {"g/kg": (1000, 0)},
}


def _rule(written: str, model: str) -> tuple[float, float] | None:
    if model in ("1", written):
        return 1, 0
    return _SPELLINGS.get(model, {}).get(re.sub(r"degrees?|deg|[\s\0]", "", written.lower()))


def converts(written: str, model: str) -> bool:
    """Whether a file's unit is a known spelling or multiple of the model's."""
    return _rule(written, model) is not None


def to_model(values: Array, written: str, model: str) -> Array:
    """Converted in float64, so that a 4-byte value comes back exactly."""
    scale, offset = _rule(written, model) or (1, 0)
    if (scale, offset) == (1, 0):
        return values
    converted: Array = np.subtract(values, offset, dtype=np.float64)
    converted /= scale
    return converted


def from_model(values: Array, written: str, model: str) -> Array:
    """The inverse of `to_model`."""
    scale, offset = _rule(written, model) or (1, 0)
    return values if (scale, offset) == (1, 0) else values.astype(np.float64) * scale + offset
