"""The text fields that both formats share: the time, and Fortran's logicals."""

from __future__ import annotations

import numpy as np

from rawfmt.model import Array, Ints, Mask, times
from rawfmt.plugin import Reporter
from rawfmt_wrf.platforms import each

_DIGITS = 14


def read_times(texts: Array, ok: Mask, reporter: Reporter, lines: Ints, column: int) -> Array:
    """Times from YYYYMMDDhhmmss. Reports those that do not exist, and clears `ok` there."""
    digits = texts.astype(f"U{_DIGITS}").view(np.uint32).reshape(-1, _DIGITS).astype(np.int64) - ord("0")
    whole = ((digits >= 0) & (digits <= 9)).all(axis=1) & (np.strings.str_len(texts) == _DIGITS)
    century, year, *rest = (digits[:, 0::2] * 10 + digits[:, 1::2]).T
    result = times.from_parts(np.where(whole, century * 100 + year, 0), *rest)
    wrong = ok & np.isnat(result)

    def message(row: int) -> str:
        return f"{str(texts[row])!r} is no date and time, expected YYYYMMDDhhmmss; correct it"

    reporter.errors(wrong, "bad-time", message, line=lines, column=column, field="time")
    ok &= ~wrong
    return result


def written_times(values: Array) -> Array:
    """Times as the numbers YYYYMMDDhhmmss; NaN where there is none."""
    year, *rest = times.to_parts(values)
    number = year
    for part in rest:
        number = number * 100 + part
    return np.where(np.isnat(values) | (year < 1000) | (year > 9999), np.nan, number)


def read_logicals(texts: Array, name: str, ok: Mask, reporter: Reporter, lines: Ints, column: int) -> Mask:
    """Logicals as Fortran reads them: T or F in either case, perhaps after a point. Clears `ok` for any other text."""
    truth = each(texts, lambda text: {"T": 1, "F": 0}.get(text.removeprefix(".")[:1].upper(), -1), np.int8)
    wrong = ok & (truth < 0)

    def message(row: int) -> str:
        return f"the {name} flag is {repr(str(texts[row])) if texts[row] else 'blank'}, expected T or F; correct it"

    reporter.errors(wrong, "bad-logical", message, line=lines, column=column, field=name)
    ok &= ~wrong
    return np.asarray(truth == 1)
