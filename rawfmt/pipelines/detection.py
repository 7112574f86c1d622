"""Which format a source is in, judged by its content."""

from __future__ import annotations

import os

from rawfmt.diagnostics import printable
from rawfmt.errors import RawfmtError
from rawfmt.files.source import Source
from rawfmt.hookspecs import Format, Match
from rawfmt.pipelines.run import Run

# Files that people are likely to try, by their first bytes.
_FOREIGN = {
    b"GRIB": "It is GRIB, which no installed plugin reads; convert it to CF netCDF first",
    b"BUFR": "It is BUFR, which no installed plugin reads; decode it to a table first",
    b"\xd0\xcf\x11\xe0": "It is an old Office file, such as .xls; save it as CSV first",
}


def match_of(candidate: Format, source: Source) -> Match:
    """What one detector says. A plain True counts as LIKELY; a detector with a bug says NO."""
    if candidate.detect is None or candidate.read is None:
        return Match.NO
    try:
        answer = candidate.detect(source)
    except RawfmtError:
        raise
    except Exception:
        if os.environ.get("RAWFMT_DEBUG"):
            raise
        return Match.NO
    return answer if isinstance(answer, Match) else Match.LIKELY if answer else Match.NO


def detect(source: Source, run: Run) -> Format:
    """The format whose detector is surest. The name breaks a tie; a tie that stays, or no match, is an error."""
    if not source.head.strip():
        raise RawfmtError(f"{source.name}: the file is empty")
    matches = {}
    for name, candidate in run.registry.formats.items():
        source.options = run.options(name)
        matches[name] = match_of(candidate, source)
    best = max(matches.values(), default=Match.NO)
    if best == Match.NO:
        if hint := next((hint for sign, hint in _FOREIGN.items() if source.head.startswith(sign)), None):
            raise RawfmtError(f"{source.name}: the format is not recognised. {hint}")
        readers = ", ".join(sorted(name for name, candidate in run.registry.formats.items() if candidate.read))
        raise RawfmtError(
            f"{source.name}: the format is not recognised. {_seen(source)} If it is one of {readers},"
            f" name it with --from to see what is wrong with it{_blanks_hint(source)}"
        )
    tied = [run.registry.formats[name] for name, match in matches.items() if match == best]
    if len(tied) > 1:
        tied = run.registry.named_like(source.name, tied) or tied
    if len(tied) > 1:
        names = " or ".join(candidate.name for candidate in tied)
        raise RawfmtError(f"{source.name}: the format could be {names}. {_seen(source)} Choose with --from")
    return tied[0]


def _blanks_hint(source: Source) -> str:
    parted = 0 not in source.head[:4096] and sum(len(line.split()) > 3 for line in source.sample[:50]) > 1
    return "; for a table parted by blanks, give --option delimiter=space" if parted else ""


def _seen(source: Source) -> str:
    lines = source.sample
    text = "".join(lines[:50])[:2000]
    if not lines or sum(not character.isprintable() and character != "\t" for character in text) > len(text) / 20:
        return f"It is binary, and starts with the bytes {source.head[:16].hex(' ')}."
    widths = sorted({len(line) for line in lines})
    span = f"{widths[0]}" if len(widths) == 1 else f"{widths[0]} to {widths[-1]}"
    return f"It is text, with lines of {span} columns, and starts '{printable(lines[0][:70])}'."
