"""What every variable of ours shares: how it is created, named and described, and how text and times are stored."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from rawfmt.containers.netcdf import attribute
from rawfmt.model import Array
from rawfmt.plugin import RawfmtError, Source
from rawfmt_netcdf.layout import TRUE_NAME, legal

if TYPE_CHECKING:
    Variable = netCDF4.Variable[Any]
else:
    Variable = netCDF4.Variable

TIME_UNITS = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "units_metadata": "leap_seconds: none",
}
_CACHE_BYTES = 1 << 20  # the library's default is 16 MB or more for each variable


def create(
    group: netCDF4.Dataset,
    name: str,
    dtype: Any,
    dims: Sequence[str],
    told: Mapping[str, Any],
    chunks: Sequence[int] = (),
    deflate: int = 0,
) -> Variable:
    """A variable with a checksum on its values. Floats other than coordinates have NaN for missing."""
    gaps = np.dtype(dtype).kind == "f" and tuple(dims) != (name,)
    storage: dict[str, Any] = {"fill_value": np.nan if gaps else None}
    if dims:
        storage |= {"fletcher32": True, "chunksizes": [max(size, 1) for size in chunks] or None}
    if dims and deflate:
        storage |= {"compression": "zlib", "complevel": deflate, "shuffle": np.dtype(dtype).kind == "i"}
    variable: Variable = group.createVariable(name, dtype, tuple(dims), **storage)
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    variable.setncatts({key: value for key, value in told.items() if not (isinstance(value, str) and not value)})
    if dims:
        variable.set_var_chunk_cache(size=1)  # whole chunks are written, so none need be kept
    return variable


def limit_cache(variable: Variable) -> None:
    """Keep one chunk of a variable in memory while it is read, and little more."""
    chunks = variable.chunking()
    if isinstance(chunks, list):
        size = math.prod(chunks) * getattr(variable.dtype, "itemsize", 16)
        variable.set_var_chunk_cache(size=size if size < 4 * _CACHE_BYTES else _CACHE_BYTES)


def unit_attributes(units: str, difference: bool = False) -> dict[str, str]:
    """`units`, with what CF wants to know of a temperature."""
    if units not in ("degC", "K"):
        return {"units": units}
    return {"units": units, "units_metadata": f"temperature: {'difference' if difference else 'on_scale'}"}


def name_attributes(stored: str, wanted: str) -> dict[str, str]:
    """What leads back from the name `stored` to the model's."""
    return {} if stored == wanted else {TRUE_NAME: json.dumps(wanted)}


def true_name(variable: Variable, source: Source) -> str:
    """The model's name for a variable. One that a user renamed, or copied with its attributes, keeps its new name."""
    name = json_attribute(variable, TRUE_NAME, str, source)
    if name is not None and re.fullmatch(rf"{legal(name)}(_\d+)?", variable.name):
        return str(name)
    return variable.name


def json_attribute(item: netCDF4.Dataset | Variable, name: str, kind: type, source: Source) -> Any:
    """An attribute that holds JSON of this kind; None if it is absent."""
    text = attribute(item, name)
    try:
        value = json.loads(text) if text else None
    except (ValueError, RecursionError):
        value = None
    if text and not isinstance(value, kind):
        raise RawfmtError(f"{source.name}: the attribute {name} is not as rawfmt wrote it; restore or delete it")
    return value


def seconds(times: Array) -> Array:
    """Times in `TIME_UNITS`."""
    exact = times.astype("M8[s]")
    return np.where(np.isnat(exact), np.nan, exact.astype(np.int64))


def characters(text: Array, width: int = 0) -> Array:
    """Text as rows of UTF-8 bytes padded with NUL: `width` of them, or as few as will do."""
    codes: Array = np.ascontiguousarray(text).view(np.uint32).reshape(len(text), text.itemsize // 4)
    if codes.max(initial=0) > 127:
        distinct, index = np.unique(text, return_inverse=True)
        encoded = np.strings.encode(distinct, "utf-8", "surrogatepass")[index]
        codes = encoded.view(np.uint8).reshape(len(text), encoded.itemsize)
    width = width or int(np.flatnonzero(codes.any(axis=0)).max(initial=0)) + 1
    rows = np.zeros((len(text), width), np.uint8)
    rows[:, : codes.shape[1]] = codes[:, :width]
    return rows.view("S1")


def is_text(variable: Variable) -> bool:
    """Whether it holds characters or strings."""
    return np.dtype(variable.dtype).kind in "SU"


def is_number(variable: Variable) -> bool:
    """Whether it holds plain numbers."""
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu"


def is_time(variable: Variable) -> bool:
    """Whether it holds CF times."""
    return is_number(variable) and " since " in attribute(variable, "units").lower()


def value_dims(variable: Variable) -> tuple[str, ...]:
    """Its dimensions, less the one along which characters make up a string."""
    return variable.dimensions[:-1] if variable.dtype == np.dtype("S1") else variable.dimensions


def batch_rows(source: Source) -> int:
    """How many rows make a batch, taking a row as 256 bytes of input."""
    return max(source.batch_bytes // 256, 1)
