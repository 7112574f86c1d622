"""The fields of a JOSS line, and what its flags mean."""

from __future__ import annotations

import functools

import numpy as np
from attrs import frozen

from rawfmt.columns import Layout, Mark, Number, Text
from rawfmt.model import Array, Quality, stem
from rawfmt_joss.variants import Variant

MISSING, MISSING_CODE, NO_CLOUD_CODE = -999.99, -999, 15
HUMIDITY = "specific_humidity_kgkg"
# F7.4 cannot spell -999.99, and no real file of layout F shows what stands there instead.
MISSING_HUMIDITY = (-9.9999, -99.999, MISSING)

STAMP_PARTS = ("year", "month", "day", "hour", "minute", "second")

_QUALITY = {"G": Quality.GOOD, "E": Quality.ESTIMATED, "D": Quality.DOUBTFUL, "B": Quality.BAD, "X": Quality.BAD}
FLAGS_OF_PRESENT, FLAGS_OF_MISSING = "GUDEBT", "MNIC"  # X, a glitch, goes with either

QUALITY_OF_FLAG = np.zeros(256, np.uint8)
QUALITY_OF_FLAG[[ord(flag) for flag in _QUALITY]] = list(_QUALITY.values())
FLAG_OF_QUALITY = np.array(list("UGEDB"))  # in the order of `Quality`


def flag_codes(flags: Array) -> Array:
    """One-character flags as bytes, to index a table with."""
    codes = np.ascontiguousarray(flags, "U1").view(np.uint32)
    return (codes if codes.max(initial=0) < 256 else np.minimum(codes, 255)).astype(np.uint8)


def looked_up(table: Array, flags: Array) -> Array:
    """What a table of 256 bytes has for each flag."""
    return np.frombuffer(bytearray(flag_codes(flags)).translate(table.tobytes()), np.uint8)


@frozen(slots=False)
class Item:
    """One value of the line. Each is followed by a blank, and a `flagged` one by its flag and another blank."""

    name: str
    width: int
    decimals: int | None = None
    missing: float | tuple[float, ...] = MISSING
    flagged: bool = True
    text: bool = False

    @functools.cached_property
    def flag(self) -> str:
        """The column that holds its flag."""
        return f"joss_{stem(self.name).removeprefix('joss_')}_flag"


@functools.cache
def items(variant: Variant) -> list[Item]:
    """What follows the times, in order."""
    line = [
        Item("network", 10, flagged=False, text=True),
        Item("station", variant.station_width, flagged=False, text=True),
        Item("latitude", 10, 5, (), flagged=False),
        Item("longitude", 11, 5, (), flagged=False),
        Item("joss_occurrence", 3, None, (), flagged=False),
        Item("elevation_m", 7, 2, flagged=False),
        Item("pressure_hpa", 7, 2),
        Item("sea_level_pressure_hpa", 7, 2),
        Item("joss_computed_sea_level_pressure_hpa", 7, 2),
        Item("temperature_c", 7, 2),
        Item("dewpoint_c", 7, 2),
        Item("wind_speed_ms", 7, 2),
        Item("wind_direction_deg", 7, 2),
        Item("precipitation_mm", 7, 2),
        Item("joss_gust_marker", 1, flagged=False, text=True),
        Item("wind_gust_ms", 7, 2),
        Item("joss_present_weather", 4, None, MISSING_CODE),
        Item("visibility_m", 8, 2),
    ]
    for layer in "123":
        line += [
            Item(f"joss_ceiling{layer}_100ft", 7, 2, flagged=False),  # it shares the flag of its code
            Item(f"joss_ceiling{layer}_code", 2, None, NO_CLOUD_CODE),
            Item(f"joss_cloud{layer}_amount", 2, None, NO_CLOUD_CODE),
        ]
    if variant.components:
        line += [Item("u_ms", 7, 2), Item("v_ms", 7, 2), Item(HUMIDITY, 7, 4, MISSING_HUMIDITY)]
    return line


def stamp_names(variant: Variant) -> tuple[str, ...]:
    """The times with which a line starts."""
    return ("nominal_time", "time") if variant.nominal else ("time",)


@functools.cache
def layout(variant: Variant) -> Layout:
    """The columns of one layout."""
    fields: list[Number | Text | Mark] = []
    column = 1
    for stamp in stamp_names(variant):
        separators = "// :: " if variant.seconds else "// : "
        for part, separator in zip(STAMP_PARTS, separators, strict=False):
            width = variant.year_digits if part == "year" else 2
            fields.append(Number(f"{stamp} {part}", column, width, zero_fill=True))
            if separator != " ":
                fields.append(Mark(column + width, separator))
            column += width + 1
    for item in items(variant):
        if item.text:
            fields.append(Text(item.name, column, item.width))
        else:
            fields.append(Number(item.name, column, item.width, item.decimals, missing=item.missing))
        column += item.width + 1
        if item.flagged:
            fields.append(Text(item.flag, column, 1))
            column += 2
    return Layout(fields)
