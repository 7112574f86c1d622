"""The three files that people type to correct a RAWINS analysis: NBOGUS, KBOGUS and AUTOBOGUS."""

from rawfmt.plugin import Format, hookimpl, lazy
from rawfmt_bogus import detect


@hookimpl
def rawfmt_formats() -> list[Format]:
    """The formats of this plugin."""
    return [
        Format(
            name="nbogus",
            summary="RAWINS bogus reports and deletions of stations (NSELIM)",
            detect=detect.nbogus,
            read=lazy("rawfmt_bogus.nbogus.reader:read"),
            write=lazy("rawfmt_bogus.nbogus.writer:write"),
            holds=("observations", "edits"),
            patterns=("nbogus*", "*.nbogus", "nselim*"),
            limits="minutes; ids over 5 characters; station pressure; quality flags; more than one decimal",
        ),
        Format(
            name="kbogus",
            summary="RAWINS corrections to single values",
            detect=detect.kbogus,
            read=lazy("rawfmt_bogus.kbogus:read"),
            write=lazy("rawfmt_bogus.kbogus:write"),
            holds=("edits",),
            patterns=("kbogus*", "*.kbogus"),
            limits="deletions of whole reports; a suspect's value, stars and place; the mark that a value is believed",
        ),
        Format(
            name="autobogus",
            summary="RAWINS list of suspect values, each flagged F, T or B",
            detect=detect.autobogus,
            read=lazy("rawfmt_bogus.autobogus:read"),
            write=lazy("rawfmt_bogus.autobogus:write"),
            holds=("edits",),
            patterns=("autobog*", "*.autobogus", "rawab*"),
            limits="deletions of whole reports",
            roles=("suspects",),
        ),
    ]
