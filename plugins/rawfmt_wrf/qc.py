"""QC numbers, which both formats share: sums of powers of two."""

from __future__ import annotations

import numpy as np

from rawfmt.model import Array, Floats, Mask, Quality

MISSING = -888888.0
END = -777777.0

INTERPOLATED = 256
FAILED_GUESS = 65536
FAILED_BUDDIES = 131072
# OBS_DOMAIN's mark, on both u and v, for a wind that WRF is to turn to its grid.
EARTH_RELATIVE = 129
# WRF ignores a value whose QC number is negative, or this large.
IGNORED_FROM = 30000

_BITS = (
    # A derived pressure (2, 4, 8), moved between levels (256, 512), sign mended (1024), convectively adjusted (8192).
    (Quality.ESTIMATED, 2 | 4 | 8 | INTERPOLATED | 512 | 1024 | 8192),
    # Temperature and dew point both zero (16), speed (64), direction (128), lapse rate (2048), wind spike (4096).
    (Quality.DOUBTFUL, 16 | 64 | 128 | 2048 | 4096),
    (Quality.BAD, FAILED_GUESS | FAILED_BUDDIES),
)


def quality(numbers: Floats, negative_is_bad: bool) -> Array:
    """The `Quality` that each QC number stands for. The fill value says nothing unless `negative_is_bad`."""
    bits = np.where((numbers > 0) & (numbers < 2**31) & (numbers != EARTH_RELATIVE), numbers, 0).astype(np.int32)
    result = np.zeros(len(numbers), np.uint8)
    for grade, mask in _BITS:
        result[(bits & mask) != 0] = grade
    result[(numbers < 0) & (numbers != END) & (negative_is_bad | (numbers != MISSING))] = Quality.BAD
    return result


def usable(numbers: Floats) -> Mask:
    """Where WRF's nudging takes a value with this QC number."""
    return (numbers >= 0) & (numbers < IGNORED_FROM)
