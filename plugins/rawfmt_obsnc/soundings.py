"""Soundings: each group of levels is a table with one row per record, filled up to a count."""

from __future__ import annotations

import numpy as np

from rawfmt.containers.netcdf import attribute
from rawfmt.model import Array, Ints, Table, humidity_columns, quality_name, stem
from rawfmt_obsnc.dialects import LEVEL_QUANTITIES, Group
from rawfmt_obsnc.records import Records


def sounding_levels(records: Records, elevation: Array) -> tuple[Table, Ints] | None:
    """The levels of all groups, record by record, with their counts; None for a file without soundings."""
    groups = [part for group in records.dialect.groups if (part := _group(records, group, elevation)) is not None]
    if not groups:
        return None
    levels = Table.concat(groups)
    owner = levels["record"].astype(np.int64)
    return levels.without(["record"]).take(np.argsort(owner, kind="stable")), np.bincount(owner, minlength=len(records))


def _group(records: Records, group: Group, elevation: Array) -> Table | None:
    columns: dict[str, Array] = {}
    for column, prefix in zip(LEVEL_QUANTITIES, records.dialect.level_names, strict=True):
        name = prefix + group.suffix
        if name not in records.variables:
            continue
        depression = "depression" in attribute(records.variables[name], "long_name").lower()
        stored_as = "dewpoint_depression_c" if depression else column
        columns[stored_as] = records.measured(name, stored_as).reshape(len(records), -1)
        if flags := records.flags(name):
            columns[f"{records.dialect.name}_{stem(column)}_flag"], columns[quality_name(column)] = flags
    if not columns:
        return None
    values = [column for name, column in columns.items() if column.dtype.kind == "f"]
    filled = ~np.isnan(values).all(axis=0)
    place = np.arange(filled.shape[1])
    if group.count in records.variables:
        # Slots past the count may hold what an earlier version of the report left there.
        filled &= ~(place >= records.stored(group.count)[:, None])
    types = np.full(filled.shape, group.level_type, "U11")
    if group.level_type == "mandatory" and filled.shape[1]:
        says_so = records.dialect.name == "madis"  # its first mandatory level is the surface
        level_with_station = np.abs(columns.get("height_m", values[0] * np.nan)[:, 0] - elevation) <= 1
        types[says_so | level_with_station, 0] = "surface"
    levels = {name: column.reshape(filled.shape)[filled] for name, column in columns.items()}
    if "dewpoint_depression_c" in levels:
        depressions = levels.pop("dewpoint_depression_c")
        levels |= humidity_columns(levels.get("temperature_c", depressions * np.nan), depressions)
    return Table({**levels, "level_type": types[filled], "record": np.nonzero(filled)[0]})
