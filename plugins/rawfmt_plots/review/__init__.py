"""`analyze --review`: one HTML file that holds its own style, script and data."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from rawfmt.analysis import Result
from rawfmt_plots.review.maps import backdrop, maps_of, view_of
from rawfmt_plots.review.records import VARIABLES, entries
from rawfmt_plots.suspects import suspects_of

_SCRIPTS = ("autobogus.js", "choices.js", "map.js", "words.js", "page.js")


def write(results: Iterable[Result], path: Path, shown: Mapping[str, str]) -> None:
    """The page for a run."""
    data = _data(results) | {"variables": VARIABLES, "fileName": _file_name(shown.get("write-autobogus", ""))}
    # The browser keeps choices under this name. Pages from files share one store, so it must tell runs apart.
    outputs = sorted(os.path.abspath(name) for name in shown.values())
    data["run"] = hashlib.sha256(json.dumps([data, outputs]).encode()).hexdigest()[:24]
    parts = {
        "style": _source("page.css"),
        "script": "\n".join(map(_source, _SCRIPTS)),
        # With no "<" in it, no station's name can end the element that holds the data.
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }
    page = re.sub(r"/\* insert (\w+) \*/", lambda slot: parts[slot[1]], _source("page.html"))
    path.write_text(page, encoding="utf-8", newline="\n")


def _source(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")


def _file_name(written: str) -> str:
    """The first run's name for its suspects, if that suits an AUTOBOGUS file."""
    name = Path(written).name
    return name if re.fullmatch(r"\w[\w.-]*\.(txt|autobogus)|\w[\w-]*", name) else "autobogus.txt"


def _data(results: Iterable[Result]) -> dict[str, Any]:
    maps: list[dict[str, Any]] = []
    listed: list[tuple[tuple[bool, int, float], dict[str, Any]]] = []
    view = None
    for period, result in enumerate(results):
        view = view or view_of(result)
        if view is None:
            continue
        suspects, numbers = suspects_of(result), {}
        for where, drawing in maps_of(result, view, suspects):
            numbers[where] = len(maps)
            maps.append(drawing)
        listed += entries(result, period, view, suspects, numbers)
    listed.sort(key=lambda pair: pair[0], reverse=True)
    return {"backdrop": view and backdrop(view), "maps": maps, "suspects": [entry for _, entry in listed]}
