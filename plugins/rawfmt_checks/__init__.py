"""Checks of meaning, run on whatever any format yields."""

from rawfmt.plugin import Check, hookimpl, lazy


@hookimpl
def rawfmt_checks() -> list[Check]:
    """The checks of this plugin."""
    return [
        Check(name="plausible", start=lazy("rawfmt_checks.plausible:start")),
        Check(name="duplicates", start=lazy("rawfmt_checks.duplicates:start")),
    ]
