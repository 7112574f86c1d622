"""The columns that hold one of a few words."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from rawfmt.model import KINDS, Quality
from rawfmt.model.table import Array
from rawfmt.tabular.blocks import Faults, cells_of, distinct
from rawfmt.tabular.headings import ACTIONS
from rawfmt.tabular.spelled import is_missing

QUALITIES = {quality.name.lower(): np.uint8(quality) for quality in Quality}
_FLAGS = {"true": True, "false": False, "yes": True, "no": False, "t": True, "f": False, "1": True, "0": False}


def vocabulary(name: str) -> Mapping[str, object] | None:
    """The words that a column of the model may hold, with their values; None for free text."""
    if name.endswith("_quality"):
        return QUALITIES
    if name in ACTIONS:
        return {word: word for word in (("delete",) if name == "report_action" else ("keep", "delete", "replace"))}
    return {"bogus": _FLAGS, "kind": {kind: kind for kind in KINDS}}.get(name)  # type: ignore[return-value]


def read_words(position: int, allowed: Mapping[str, object], faults: Faults) -> Array:
    """A column of these words, in any letter case."""
    cells, index = distinct(cells_of(faults.block.columns[position]))
    words = [cell.strip().lower() for cell in cells]
    wrong = np.array([word not in allowed and not is_missing(word) for word in words], bool)
    faults.error(wrong[index], position, "bad-word", f"expected {', '.join(allowed)} or nothing")
    nothing = type(next(iter(allowed.values())))()
    return np.array([allowed.get(word, nothing) for word in words])[index]


def recased(column: Array, known: Collection[str]) -> Array:
    """Free text, in which the model's own words are put in small letters."""
    cells, index = distinct(cells_of(column))
    return np.array([cell.lower() if cell.lower() in known else cell for cell in cells])[index]
