"""Recognises the coordinates of a foreign file."""

from __future__ import annotations

import re

import netCDF4

from rawfmt.containers.netcdf import attribute, in_unit
from rawfmt.plugin import RawfmtError, Source, unknown
from rawfmt_netcdf.variables import Variable, is_number

_POSITIONS = {
    "latitude": ("degrees?_?n(orth)?", "lat|lats|latitude|xlat|nav_lat|lat_0"),
    "longitude": ("degrees?_?(e|east|w|west)", "lon|lons|long|longitude|xlong|nav_lon|lon_0"),
}


def positions(group: netCDF4.Dataset, quantity: str) -> list[Variable]:
    """The variables that hold "latitude" or "longitude", by their standard name, units or name."""
    (units, names), edges = _POSITIONS[quantity], bounds(group)
    return [
        variable
        for name, variable in group.variables.items()
        if is_number(variable)
        and name not in edges
        and not attribute(variable, "standard_name").startswith(("grid_", "projection_"))
        and (
            attribute(variable, "standard_name") == quantity
            or re.fullmatch(units, attribute(variable, "units").lower().replace(" ", "_"))
            or re.fullmatch(names, name.lower())
        )
    ]


def bounds(group: netCDF4.Dataset) -> set[str]:
    """The names of the variables that hold the edges of cells."""
    named = {attribute(variable, key) for variable in group.variables.values() for key in ("bounds", "climatology")}
    return named | {name for name in group.variables if name.endswith(("_bnds", "_bounds"))}


def measures(variable: Variable, unit: str) -> bool:
    """Whether its units can be converted to this one."""
    return is_number(variable) and in_unit(1.0, attribute(variable, "units"), unit) is not None


def named_variables(group: netCDF4.Dataset, source: Source, choices: list[str]) -> dict[str, str]:
    """From the option `variables`: for each of the file's variables that it names, what that holds."""
    chosen = {}
    for pair in filter(None, source.options.text("variables").split(",")):
        name, colon, variable = (part.strip() for part in pair.partition(":"))
        if not colon:
            raise RawfmtError(f"the option variables has {pair!r}, expected NAME:VARIABLE, such as {choices[0]}:VAR1")
        if name not in choices:
            raise unknown("name in the option variables:", name, choices)
        if variable not in group.variables:
            raise unknown(f"variable in {source.name}:", variable, group.variables)
        chosen[variable] = name
    return chosen
