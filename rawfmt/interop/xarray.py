"""Any file or dataset as an `xarray.Dataset`.

The data pass through a temporary file in the format whose role is "cf", so xarray shows exactly what it would show of
a converted file, and what it saves can be read back.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rawfmt import api
from rawfmt.errors import RawfmtError, require
from rawfmt.model import Dataset
from rawfmt.registry import installed

if TYPE_CHECKING:
    import xarray
else:
    xarray = require("xarray", "data", "to_xarray")

__all__ = ["Backend", "to_xarray"]


def to_xarray(data: api.Data, *, group: str | None = None) -> xarray.Dataset:
    """Observations, edits or grids, in memory and with CF attributes.

    Grids on different points, or grids and observations, do not fit in one `xarray.Dataset`. The error then lists
    the parts, and `group` chooses one.
    """
    return _through_file(data, group, decode_timedelta=False)


def _through_file(data: api.Data | Iterable[Dataset], group: str | None, **decoding: Any) -> xarray.Dataset:
    carrier = installed().writer("", role="cf")
    with tempfile.TemporaryDirectory(prefix="rawfmt-") as folder:
        path = Path(folder) / "data"
        api.write(data, path, format=carrier.name, options={"deflate": 0})
        import netCDF4

        with netCDF4.Dataset(path) as file:
            groups = ["/", *file.groups]
        if (group is None and len(groups) > 1) or (group or "/") not in groups:
            raise RawfmtError(
                f"the data fall into parts that have different points or times; choose one with group=, from {groups}"
            )
        result = xarray.load_dataset(path, engine="netcdf4", group=group, **decoding)
    for item in (result, *result.variables.values()):
        item.encoding.pop("source", None)  # type: ignore[attr-defined]
    return result


class Backend(xarray.backends.BackendEntrypoint):
    """`xarray.open_dataset(path, engine="rawfmt")`. `format`, `options` and `strict` are those of `rawfmt.read`."""

    description = "Weather observations and grids in any format that rawfmt reads"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: bool = True,
        decode_times: bool = True,
        decode_timedelta: bool | None = False,
        decode_coords: Any = True,
        concat_characters: bool = True,
        format: str | None = None,
        options: api.FormatOptions = None,
        strict: bool = False,
        group: str | None = None,
    ) -> xarray.Dataset:
        """Read the whole file."""
        if not isinstance(filename_or_obj, str | os.PathLike):
            raise TypeError(f"the rawfmt engine takes a path, not a {type(filename_or_obj).__name__}")
        return _through_file(
            api.iter_read(os.path.expanduser(filename_or_obj), format=format, options=options, strict=strict),
            group,
            drop_variables=drop_variables,
            mask_and_scale=mask_and_scale,
            decode_times=decode_times,
            decode_timedelta=decode_timedelta,
            decode_coords=decode_coords,
            concat_characters=concat_characters,
        )
