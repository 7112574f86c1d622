"""A foreign CF grid mapping as a `Projection`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rawfmt.containers.netcdf import attributes
from rawfmt.model import Projection
from rawfmt_netcdf.variables import Variable

_PARAMETERS = (
    "azimuth_of_central_line", "earth_radius", "false_easting", "false_northing", "grid_north_pole_latitude",
    "grid_north_pole_longitude", "inverse_flattening", "latitude_of_projection_origin", "longitude_of_central_meridian",
    "longitude_of_prime_meridian", "longitude_of_projection_origin", "north_pole_grid_longitude",
    "perspective_point_height", "scale_factor_at_central_meridian", "scale_factor_at_projection_origin",
    "semi_major_axis", "semi_minor_axis", "standard_parallel", "straight_vertical_longitude_from_pole",
)  # fmt: skip
_ELLIPSOID = ("semi_major_axis", "semi_minor_axis", "inverse_flattening")
# Tried in turn where a file does not give the Earth's shape: the spheres of GRIB 2, WRF, NCEP and GRIB 1, and WGS 84.
_FIGURES: tuple[dict[str, float], ...] = (
    *({"earth_radius": radius} for radius in (6_371_229.0, 6_370_000.0, 6_371_200.0, 6_367_470.0)),
    {"semi_major_axis": 6_378_137.0, "inverse_flattening": 298.257223563},
)


def projections(variable: Variable, metres_per_unit: float) -> list[Projection]:
    """The projection that a grid mapping describes, or several if it leaves the Earth's shape open."""
    told = attributes(variable)
    name = str(told.get("grid_mapping_name", "")).strip()
    mapping: dict[str, Any] = {key: _number(told[key]) for key in _PARAMETERS if key in told}
    wkt = told.get("crs_wkt", told.get("spatial_ref"))
    if not name or not mapping:
        return [Projection({"grid_mapping_name": name or "other", "crs_wkt": str(wkt)})] if wkt else []
    for key in mapping.keys() & {"false_easting", "false_northing"}:
        mapping[key] *= metres_per_unit
    major = mapping.get("semi_major_axis")
    if major and not mapping.get("inverse_flattening") and mapping.get("semi_minor_axis", major) == major:
        mapping = {key: value for key, value in mapping.items() if key not in _ELLIPSOID} | {"earth_radius": major}
    if 6000 < mapping.get("earth_radius", 0) < 7000:  # km, as older THREDDS servers give it
        mapping["earth_radius"] *= 1000
    figures = ({},) if major or "earth_radius" in mapping else _FIGURES
    return [Projection({"grid_mapping_name": name, **_usual(name, mapping | figure)}) for figure in figures]


def _number(value: Any) -> float | tuple[float, ...]:
    # Through text, so that a float32 gives the decimal that was meant.
    words = " ".join(map(str, np.atleast_1d(value))).replace(",", " ").split()
    return float(words[0]) if len(words) == 1 else tuple(map(float, words))


def _usual(name: str, mapping: dict[str, Any]) -> dict[str, Any]:
    """The same map in the spelling that `Projection` and the model formats use."""
    mapping = dict(mapping)
    if name == "lambert_conformal_conic":
        if isinstance(mapping.get("standard_parallel"), float):
            mapping["standard_parallel"] = (mapping["standard_parallel"],) * 2
        if "longitude_of_projection_origin" in mapping:
            mapping.setdefault("longitude_of_central_meridian", mapping.pop("longitude_of_projection_origin"))
    if name == "polar_stereographic" and "longitude_of_projection_origin" in mapping:
        mapping.setdefault("straight_vertical_longitude_from_pole", mapping.pop("longitude_of_projection_origin"))
    scale = mapping.get("scale_factor_at_projection_origin", 0)
    if "earth_radius" in mapping and "standard_parallel" not in mapping and 0.5 < scale <= 1:
        pole = mapping.get("latitude_of_projection_origin", 0)
        true = {
            "polar_stereographic": math.copysign(math.asin(2 * scale - 1), pole) if pole else None,
            "mercator": math.acos(scale),
        }.get(name)
        if true is not None:
            mapping["standard_parallel"] = math.degrees(true)
            del mapping["scale_factor_at_projection_origin"]
    return mapping
