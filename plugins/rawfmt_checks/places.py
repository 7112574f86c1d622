"""Where a report or a level stood in its file, and how a message names it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rawfmt.model import Mask, Observations, Origin, times
from rawfmt.plugin import Reporter


def warn(
    reporter: Reporter,
    observations: Observations,
    where: Mask,
    code: str,
    name: str,
    message: Callable[[int], str],
    per_level: bool = False,
) -> None:
    """A warning about the column `name` for each true row of `where`, a mask of reports or of levels."""
    if not where.any():
        return
    origin, reports = observations.origin or Origin(), observations.reports
    report = observations.report_of_level if per_level else np.arange(len(observations))
    places = {"line": origin.lines, "record": origin.records, "offset": origin.offsets}
    place: dict[str, Any] = {key: values[report] for key, values in places.items() if values is not None}
    if per_level and origin.level_lines is not None:
        place["line"] = origin.level_lines

    def named(row: int) -> str:
        station, time = reports["station"][report[row]], reports["time"][report[row]]
        return f"{station or 'a report'} at {times.show_time(time)}: {message(row)}"

    reporter.warnings(where, code, named, column=origin.columns.get(name), field=name, **place)
