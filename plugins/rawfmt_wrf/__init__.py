"""The observation formats of WRF: LITTLE_R and OBS_DOMAIN."""

import re

from rawfmt.plugin import Format, Match, Source, hookimpl, lazy

# Three logicals, two integers and a time end the fixed part of a header, wherever damage has moved them.
_HEADER = re.compile(r"[TF] +[TF] +[TF] +-?\d+ +-?\d+ +\d{10,14}")
_ENDING = re.compile(r" *-777777\.0* *-?\d+ *-777777\.")

_WINDS = "earth or grid: what the winds of the input are relative to (default: what the file shows)"


def _detect_little_r(source: Source) -> Match:
    header = any(len(line) > 200 and _HEADER.search(line, 100, 500) for line in source.sample)
    if any(_ENDING.match(line) for line in source.sample):
        return Match.CERTAIN if header else Match.LIKELY
    return Match.LIKELY if header else Match.NO


@hookimpl
def rawfmt_formats() -> list[Format]:
    """The formats of this plugin."""
    return [
        Format(
            name="little_r",
            summary="LITTLE_R, the input of WRF's OBSGRID and obsproc",
            detect=_detect_little_r,
            read=lazy("rawfmt_wrf.little_r.reader:read"),
            patterns=("*.little_r", "*.littler", "*:[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]_[0-9][0-9]"),
            options={"winds": _WINDS},
            limits="gusts, visibility, types of level, nominal times; text over 40 bytes",
        ),
    ]
