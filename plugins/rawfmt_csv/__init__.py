"""Delimited text: one row for each level."""

from rawfmt.plugin import Format, Match, Source, hookimpl, lazy


def _detect(source: Source) -> Match:
    return Match.LIKELY if source.sample and source.sample[0].startswith("station,") else Match.NO


@hookimpl
def rawfmt_formats() -> list[Format]:
    """The format of this plugin."""
    return [
        Format(
            name="csv",
            summary="Delimited text, one row for each level",
            detect=_detect,
            read=lazy("rawfmt_csv.reader:read"),
            write=lazy("rawfmt_csv.writer:write"),
            patterns=("*.csv",),
        )
    ]
