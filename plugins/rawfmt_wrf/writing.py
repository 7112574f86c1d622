"""What both writers do last: times and logicals as text, and lines of several kinds woven into reports."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rawfmt.model import Array, Floats, Ints, Mask, times


def time_digits(values: Array) -> Floats:
    """Times as the numbers YYYYMMDDhhmmss; NaN where there is none."""
    year, *rest = times.to_parts(values)
    number = year
    for part in rest:
        number = number * 100 + part
    return np.where(np.isnat(values) | (year < 1000) | (year > 9999), np.nan, number)


def logical(truth: Mask) -> Array:
    """T or F."""
    return np.array(["F", "T"])[truth.astype(np.intp)]


def woven(parts: Sequence[tuple[Array, Ints]], ok: Mask | None = None) -> Array:
    """The bytes of the reports, or of those that are `ok`, each made of its lines from every part in turn.

    A part is a matrix of lines, and how many of them belong to each report.
    """
    if ok is not None and not ok.all():
        parts = [(matrix[np.repeat(ok, counts)], counts[ok]) for matrix, counts in parts]
    sizes = np.sum([counts * matrix.shape[1] for matrix, counts in parts], axis=0)
    text = np.empty(int(sizes.sum()), np.uint8)
    offsets = np.cumsum(sizes) - sizes
    for matrix, counts in parts:
        width = matrix.shape[1]
        if len(matrix):
            starts = np.repeat(offsets - (np.cumsum(counts) - counts) * width, counts) + np.arange(len(matrix)) * width
            # Item k of this view is the `width` bytes from byte k on, so that each line is placed with one copy.
            places: Array = np.ndarray(len(text) - width + 1, f"V{width}", text, strides=(1,))
            places[starts] = np.ascontiguousarray(matrix).view(places.dtype)[:, 0]
        offsets = offsets + counts * width
    return text
