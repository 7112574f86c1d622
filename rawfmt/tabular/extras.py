"""Columns that the model has no name for. They travel as they are."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from rawfmt.model import VARIABLES, is_layout, unit_of
from rawfmt.model.table import Array
from rawfmt.model.times import DEFAULT_PIVOT
from rawfmt.tabular.blocks import Header, distinct, matrix_of, text_of
from rawfmt.tabular.dates import read_stamps
from rawfmt.tabular.headings import ACTIONS, QUALITIES
from rawfmt.tabular.numbers import plain_numbers
from rawfmt.tabular.spelled import folded, is_missing
from rawfmt.tabular.vocabulary import QUALITIES as QUALITY_OF_WORD

_RESERVED = frozenset((*VARIABLES, *QUALITIES, *ACTIONS, "report_number"))


def extra_names(header: Header, positions: Sequence[int], used: Collection[int]) -> dict[str, int]:
    """A name for each extra column: its heading, unless that is empty, repeated or has a meaning in the model."""
    names = header.names
    # Where the whole header was put in capitals, names such as JOSS_OCCURRENCE are brought back.
    recased = all(names[position][:1].isupper() for position in used)
    capitals = "".join(names).isupper()
    extras: dict[str, int] = {}
    repeats: dict[str, int] = {}
    for position in positions:
        name = names[position] or f"column_{position + 1}"
        if name.isidentifier() and (capitals or (recased and "_" in name and (name.isupper() or name.istitle()))):
            name = name.lower()
        if header.line is not None and header.unit(position) and not unit_of(name):
            name = f"{name} ({header.unit(position)})"
        if is_layout(name):  # or writers would drop it without a word
            name = name.replace("_layout", " layout")
        name = first = f"source_{name}" if name in _RESERVED else name
        while name in extras:
            repeats[first] = repeats.get(first, 1) + 1
            name = f"{first}_{repeats[first]}"
        extras[name] = position
    return extras


def read_extra(name: str, column: Array, mark: str, typed: bool) -> Array:
    """Cells as numbers, times, flags or qualities if all of them are that, and nothing would be lost; else text."""
    if column.dtype.kind != "S":
        return column
    if name.endswith("_quality"):
        words, index = distinct(column)
        if all(word in QUALITY_OF_WORD or not word for word in words):
            return np.array([QUALITY_OF_WORD.get(word, 0) for word in words], np.uint8)[index]
    if typed or name.endswith("_flag"):
        return text_of(column)
    filled = column != b""
    first = column[filled.argmax()].lower()
    if first in (b"true", b"false"):
        words, index = distinct(column)
        if all(word.lower() in ("true", "false", "") for word in words):
            return np.array([word.lower() == "true" for word in words])[index]
    elif len(first) == 20 and first.endswith(b"z"):
        stamps = read_stamps(column, "", DEFAULT_PIVOT)
        if (~np.isnat(stamps.local) & (stamps.zones == b"Z") & ~stamps.rounded)[filled].all():
            return stamps.local
    elif first and (unit_of(name) or first[:1] in b"-+.,0123456789"):
        numbers = _numbers(column, mark or ".", bool(unit_of(name)))
        if numbers is not None:
            return numbers
    return text_of(column)


def _numbers(cells: Array, mark: str, measured: bool) -> Array | None:
    values, plain, _ = plain_numbers(cells, mark)
    if not plain.all() and not (measured and all(is_missing(folded(word)) for word in distinct(cells[~plain])[0])):
        return None
    if not measured and cells.itemsize > 1:
        first, second, third = matrix_of(cells.astype("S3")).T
        signed = first == ord("-")
        lead, following = np.where(signed, second, first), np.where(signed, third, second)
        code = ((lead == ord("0")) & (following - np.uint8(ord("0")) < 10)) | (first == ord("+"))
        if code.any() or (cells.itemsize > 15 and (np.strings.isdigit(cells) & (values >= 2**53)).any()):
            return None
    return values
