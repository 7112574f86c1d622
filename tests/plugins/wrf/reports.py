"""Reports written and read with the FORMAT statements of OBSGRID and WRF, by the fortranformat package."""

import functools
import warnings

from fortranformat import FortranRecordReader, FortranRecordWriter

import rawfmt

_reader = functools.cache(FortranRecordReader)

M, END = -888888.0, -777777.0

HEADER = "(2f20.5,4a40,f20.5,5i10,3l10,2i10,a20,21(f13.5,i7))"
LEVEL, TAIL = "(10(f13.5,i7))", "(3i7)"
SLOTS = ("p", "z", "t", "td", "speed", "direction", "u", "v", "rh", "thickness")

TIME, POSITION, NAMES = "(1x,a14)", "(2x,2(f9.4,1x))", "(2x,2(a40,3x))"
DESCRIPTION = "(2x,2(a16,2x),f8.0,2x,2(l4,2x),i5)"
SURFACE_DATA, LEVEL_DATA = "(1x,9(f11.3,1x,f11.3,1x))", "(1x,6(f11.3,1x,f11.3,1x))"
SURFACE_SLOTS = ("slp", "reference", "z", "t", "u", "v", "rh", "p", "rain")
LEVEL_SLOTS = ("p", "z", "t", "u", "v", "rh")

GROUND = {"p": 98760.0, "z": 210.0, "t": 293.15, "td": 283.15, "speed": 5.0, "direction": 270.0, "rh": 52.5}
PROFILE = [
    {"p": 98760.0, "z": 210.0, "t": 293.15, "td": 283.15, "speed": 5.0, "direction": 270.0},
    {"p": 85000.0, "z": 1480.0, "t": 283.15, "td": 275.15, "speed": (12.5, 256), "direction": (240.0, 256)},
    {"z": 3000.0, "speed": 18.0, "direction": 250.0},
    {"p": 50000.0, "z": 5720.0, "t": (258.65, 16384)},
]
NUDGED = {"slp": 101250.0, "z": 210.0, "t": 293.15, "u": (5.0, 129), "v": (-1.5, 129), "rh": 52.5, "p": 98760.0}
NUDGED_PROFILE = [
    {"p": 85000.0, "z": 1480.0, "t": 283.15, "u": (10.0, 129), "v": (6.0, 129), "rh": 57.5},
    {"z": 3000.0, "u": (17.0, 129), "v": (6.0, 129)},
    {"p": 50000.0, "z": 5720.0, "t": (258.65, 16384)},
]


def line(form, values):
    return FortranRecordWriter(form).write(values).rstrip("\n") + "\n"


def pairs(slots, given, filler):
    """A value is a number, or (number, QC)."""
    items = [given.get(slot, (M, filler)) for slot in slots]
    return [part for item in items for part in (item if isinstance(item, tuple) else (item, 0))]


def little_r(
    levels=(GROUND,), station="ALPHA", name="Alpha Field", platform="FM-12 SYNOP", latitude=40.5, longitude=-90.25,
    elevation=210.0, time="20200601120000", sounding=None, bogus=False, discard=False, count=None, header=None,
    pair_count=13,
):  # fmt: skip
    """`header` maps the place of a pair, from 1, to its value."""
    texts = [text.ljust(40) for text in (station, name, platform, "made up")]
    flags = [len(levels) > 1 if sounding is None else sounding, bogus, discard]
    fixed = [latitude, longitude, *texts, elevation, count or len(levels), 0, 0, 0, 0, *flags, int(M), int(M)]
    text = line(HEADER, [*fixed, time.rjust(20), *pairs(range(1, pair_count + 1), header or {}, 0)])
    text += "".join(line(LEVEL, pairs(SLOTS, level, 0)) for level in (*levels, {"p": END, "z": END}))
    return text + line(TAIL, [len(levels), 0, 0])


def obs_domain(
    levels=(NUDGED,), station="ALPHA", name="Alpha Field", platform="FM-12 SYNOP", latitude=40.5, longitude=-90.25,
    elevation=210.0, time="20200601120000", sounding=None, count=None,
):  # fmt: skip
    sounding = len(levels) > 1 if sounding is None else sounding
    form, slots = (LEVEL_DATA, LEVEL_SLOTS) if sounding else (SURFACE_DATA, SURFACE_SLOTS)
    description = [platform.ljust(16), "made up".ljust(16), elevation, sounding, False, count or len(levels)]
    return (
        line(TIME, [time])
        + line(POSITION, [latitude, longitude])
        + line(NAMES, [station.ljust(40), name.ljust(40)])
        + line(DESCRIPTION, description)
        + "".join(line(form, pairs(slots, level, M)) for level in levels)
    )


def _named(slots, numbers):
    return dict(zip(slots, numbers[0::2], strict=False)) | dict(
        zip((f"{s}_qc" for s in slots), numbers[1::2], strict=False)
    )


def _read(form, lines):
    return _reader(form).read(next(lines))


def parse_little_r(path):
    lines, reports = iter(path.read_text("latin-1").splitlines()), []
    for text in lines:
        head = _reader(HEADER).read(text)
        names = ("latitude", "longitude", "station", "name", "platform", "source", "elevation", "count")
        report = {name: v.rstrip() if isinstance(v, str) else v for name, v in zip(names, head, strict=False)}
        report |= {"sounding": head[12], "bogus": head[13], "discard": head[14], "time": head[17].strip()}
        report |= {"slp": head[18], "psfc": head[26], "rain": head[28], "levels": []}
        while (level := _read(LEVEL, lines))[0] != END:
            report["levels"].append(_named(SLOTS, level))
        reports.append(report | {"tail": _read(TAIL, lines)})
    return reports


def parse_obs_domain(path):
    lines, reports = iter(path.read_text("latin-1").splitlines()), []
    for text in lines:
        values = _reader(TIME).read(text)
        values += [value for form in (POSITION, NAMES, DESCRIPTION) for value in _read(form, lines)]
        names = "time latitude longitude station name platform source elevation sounding bogus count".split()  # noqa: SIM905
        report = {name: v.rstrip() if isinstance(v, str) else v for name, v in zip(names, values, strict=True)}
        form, slots = (LEVEL_DATA, LEVEL_SLOTS) if report["sounding"] else (SURFACE_DATA, SURFACE_SLOTS)
        reports.append(report | {"levels": [_named(slots, _read(form, lines)) for _ in range(report["count"])]})
    return reports


def read(path, **keywords):
    with warnings.catch_warnings(action="ignore", category=rawfmt.DataWarning):
        return rawfmt.read(path, **keywords)


def write(data, path, **keywords):
    """What was lost, as one text."""
    with warnings.catch_warnings(action="ignore", category=rawfmt.DataWarning):
        return "\n".join(map(str, rawfmt.write(data, path, force=True, **keywords).losses))


def faults(path):
    return [(item.code, item.line, item.column) for item in rawfmt.validate(path).diagnostics]
