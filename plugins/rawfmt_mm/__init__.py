"""The binary files of the Penn State/NCAR models MM4 and MM5."""

from rawfmt.plugin import Format, hookimpl, lazy
from rawfmt_mm.container import OPTIONS


@hookimpl
def rawfmt_formats() -> list[Format]:
    """The formats of this plugin."""
    return [
        Format(
            name="mm4",
            summary="MM4 first guess, analysis, surface FDDA and sounding files (a reconstruction)",
            detect=lazy("rawfmt_mm.detect:mm4"),
            read=lazy("rawfmt_mm.mm4.reader:read"),
            write=lazy("rawfmt_mm.mm4.writer:write"),
            holds=("grids", "observations"),
            patterns=("*.mm4",),
            options={
                "unit": "what to write: 2 analysis, 4 first guess, 39 surface FDDA, 11 soundings (default: as fits)",
                "sounding_speed": "ms (default) or kt: the unit of wind speed in a sounding file",
                **OPTIONS,
            },
            limits="fields outside its list; minutes; fractional true latitudes; surface reports; sounding heights",
            stagger="b",
        ),
        Format(
            name="mm5",
            summary="MM5 Version 3 grids; Versions 1 and 2 are read",
            detect=lazy("rawfmt_mm.detect:mm5"),
            read=lazy("rawfmt_mm.mm5.reader:read"),
            write=lazy("rawfmt_mm.mm5.writer:write"),
            holds=("grids",),
            patterns=("*.mm5", "*terrain_domain*", "*regrid_domain*", "*rawins_domain*", "*sfcfdda_domain*"),
            options=OPTIONS,
            limits="field names over 9 characters; maps other than Lambert, polar and Mercator with square cells",
            stagger="b",
        ),
    ]
