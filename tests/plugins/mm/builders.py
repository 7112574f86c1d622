"""MM4 and MM5 files built from their descriptions alone, with none of rawfmt's code. Arrays are [I, J] or [I, J, K]."""

import struct

import numpy as np
from scipy.io import FortranFile

RADIUS_KM = 6370.0
LEVELS = (1000, 850, 500, 300, 200)
HEIGHTS = {1000: 110, 850: 1460, 500: 5570, 300: 9160, 200: 11800}


def positions(kind, latitude, longitude, true, north_km, east_km):
    """Latitude, longitude and map factor at these distances from the centre, by the textbook formulas."""
    if kind == "mercator":
        y = north_km / RADIUS_KM + np.arcsinh(np.tan(np.radians(latitude)))
        lat, lon = np.arctan(np.sinh(y)), east_km / RADIUS_KM
        return np.degrees(lat), (np.degrees(lon) + longitude + 180) % 360 - 180, 1 / np.cos(lat)
    sign = np.sign(true[0])
    first, second = (np.radians(90 - abs(each)) for each in true)
    cone = 1.0
    if kind == "lambert":
        cone = np.log(np.sin(first) / np.sin(second)) / np.log(np.tan(first / 2) / np.tan(second / 2))
    scale = RADIUS_KM / cone * np.sin(first) / np.tan(first / 2) ** cone
    to_pole = scale * np.tan(np.radians(90 - sign * latitude) / 2) ** cone - sign * north_km
    radius = np.hypot(east_km, to_pole)
    colatitude = 2 * np.arctan((radius / scale) ** (1 / cone))
    lon = longitude + np.degrees(np.arctan2(east_km, to_pole)) / cone
    return sign * (90 - np.degrees(colatitude)), (lon + 180) % 360 - 180, cone * radius / RADIUS_KM / np.sin(colatitude)


class Case:
    """A coarse domain of 7 x 9 dot points 90 km apart, or a nest in it, with weather that tells I from J."""

    def __init__(self, kind="lambert", centre=(40.0, -95.0), true=(60.0, 30.0), nest=False, margin=0):
        self.kind, self.centre, self.true, self.nest, self.margin = kind, centre, true, nest, margin
        self.size, self.spacing, self.corner = ((10, 7), 30.0, (2, 5)) if nest else ((7, 9), 90.0, (1, 1))
        self.i, self.j = np.indices([size + 2 * margin for size in self.size])
        north = (self.corner[0] - 4) * 90 + (self.i - margin) * self.spacing
        east = (self.corner[1] - 5) * 90 + (self.j - margin) * self.spacing
        self.dot = positions(kind, *centre, true, north, east)
        self.cross = positions(kind, *centre, true, north + self.spacing / 2, east + self.spacing / 2)

    def slope(self, base):
        return base + self.i + self.j / 10

    def ground(self):
        return {
            "TERRAIN": self.slope(200),
            "LAND USE": 1.0 + (self.i + self.j) % 13,
            "MAPFACCR": self.cross[2],
            "MAPFACDT": self.dot[2],
            "CORIOLIS": 2 * 7.2921e-5 * np.sin(np.radians(self.dot[0])),
            "LATITCRS": self.cross[0],
            "LONGICRS": self.cross[1],
            "LATITDOT": self.dot[0],
            "LONGIDOT": self.dot[1],
            "SNOWCOVR": 1.0 * (self.i > 4),
        }


def reals(values):
    return np.asarray(values, ">f4").tobytes(order="F")


def integers(values):
    return np.asarray(values, ">i4").tobytes(order="F")


def write(path, records):
    path.write_bytes(b"".join(struct.pack(">i", len(data)) + data + struct.pack(">i", len(data)) for data in records))
    return path


def read(path):
    records = []
    with FortranFile(path, header_dtype=">u4") as file:
        while sum(len(data) + 8 for data in records) < path.stat().st_size:
            records.append(file.read_record("u1").tobytes())
    return records


def mm4_header(case, date, program=b"RAWI", levels=(1001, *LEVELS), projection=None):
    mif = np.zeros(30, int)
    mif[1:7] = 7, 9, 10, 7, 2, 5
    mif[7:13] = 2, 1, 1, 3, 0, 77
    mif[24:26] = np.abs(case.true)
    name = projection or {"lambert": b"LAMC", "polar": b"POLS", "mercator": b"MERC"}[case.kind]
    mrf = [90, *case.centre, 30, 90 * case.margin - 45, 100, 15, 14, 8, 0]
    mlf = [1, 0, case.nest, 0, 1, 0, 0, 0, 0, 0]
    start = integers([date]) + program + b"PRES" + integers([len(levels), *levels])
    unknown = integers([0] * 72 + [-7]) + reals([2.5]) + b"BANA"
    return start + integers(mif[:16]) + name + integers(mif[17:]) + reals(mrf) + integers(mlf) + unknown


def mm4_period(case, date=91081912, unit=2, kelvin=False, stored=LEVELS, **header):
    zero = 273.15 * kelvin
    slabs = [*case.ground().values(), case.slope(1000), case.slope(1001), case.slope(20 + zero), case.slope(15 + zero)]
    slabs += [case.slope(level / 14 - 65 + zero) for level in stored]
    slabs += [case.slope(1), case.slope(-2)]
    for level in stored:
        slabs += [case.slope(HEIGHTS[level]), case.slope(40 - level / 40), case.slope(-level / 100)]
    slabs += [case.slope(75)] * (unit == 2)
    slabs += [case.slope(level / 20) for level in stored if unit == 2 or level >= 300]
    header.setdefault("program", b"RAWI" if unit == 2 else b"DATA")
    return [mm4_header(case, date, **header), *map(reals, slabs)]


def mm4_fdda(case, date=91081915):
    slabs = [case.slope(1), case.slope(-2), case.slope(290), case.slope(5) / 1000, case.slope(85), case.slope(70)]
    return [mm4_header(case, date), *map(reals, [*slabs, case.slope(1001), case.i % 3])]


def sounding(station=b"72469   ", room=0, date=(91, 8, 19, 12)):
    def part(*arrays):
        return integers([len(arrays[0])]) + b"".join(reals([*each, *[0] * (room - len(each))]) for each in arrays)

    thermal = part([840.5, 700, 500], [18.3, 9.1, -8.7], [10.2, 99999, -21.4])
    wind = part([840.5, 600], [170, 285], [2.6, 11.3])
    return station + thermal + wind + reals([39.75, -104.87, 1611]) + integers(date)


def mm5_header(case, program=2):
    bhi, bhr = np.full((50, 20), -999), np.full((20, 20), -999.0)
    margin, kind = case.margin, ("lambert", "polar", "mercator").index(case.kind) + 1
    bhi[0, 0] = program
    bhi[4:12, 0] = 7, 9, kind, margin > 0, 7 + 2 * margin, 9 + 2 * margin, margin, margin
    bhi[12:19, 0] = 1 + case.nest, 1, case.nest, *case.size, *case.corner
    bhi[22, 0] = 16
    bhr[:3, 0] = 90_000, *case.centre
    bhr[4:6, 0] = case.true
    bhr[8:11, 0] = case.spacing * 1000, *case.corner
    bhr[1, 1] = 10_000
    return [integers([0]), integers(bhi) + reals(bhr) + b"Made for a test".ljust(112_000)]


def mm5_field(name, units, values, staggering="C", ordering="YX", date="1991-08-19_12:00:00.0000", minutes=0):
    values = np.array(values, float)
    if staggering == "C" and ordering.startswith("YX"):
        values[-1], values[:, -1] = 1e20, -np.arange(values[:, -1].size).reshape(values[:, -1].shape)
    texts = zip((staggering, ordering, date, name, units, f"About {name}"), (4, 4, 24, 9, 25, 46), strict=True)
    numbers = struct.pack(">9if", values.ndim, 1, 1, 1, 1, *[*values.shape, 1, 1, 1][:4], minutes)
    return [integers([1]), numbers + b"".join(text.encode().ljust(width) for text, width in texts), reals(values)]


def mm5_period(case, date="1991-08-19_12:00:00.0000"):
    def stack(*slabs):
        return np.stack([case.slope(base) for base in slabs], axis=-1)

    fields = [
        ("T", "K", stack(293.15, *(208.15 + level / 14 for level in LEVELS)), "C", "YXP"),
        ("U", "m/s", stack(1, *(40 - level / 40 for level in LEVELS)), "D", "YXP"),
        ("V", "m/s", stack(-2, *(-level / 100 for level in LEVELS)), "D", "YXP"),
        ("H", "m", stack(200, *HEIGHTS.values()), "C", "YXP"),
        ("RH", "%", stack(75, *(level / 20 for level in LEVELS)), "C", "YXP"),
        ("PSEALVLC", "Pa", case.slope(1001) * 100),
        ("GROUND T", "K", case.slope(288)),
    ]
    for name, values in case.ground().items():
        fields.append((name, "m" if name == "TERRAIN" else "1", values, "CD"[name.endswith(("DT", "DOT", "IS"))]))
    fields.append(("PRESSURE", "Pa", [100_100, *(level * 100 for level in LEVELS)], "P", "P"))
    return [*(record for field in fields for record in mm5_field(*field, date=date)), integers([2])]


def version_2(case, program, fields, slots, real_slots=()):
    """`fields` holds (name, units, code, values), the 3-D ones first. Slots are {(slot, program): value}."""
    mif, mrf = np.full((1000, 20), -999), np.full((1000, 20), -999.0)
    mifc = np.full((1000, 20), b" " * 80, "S80")
    mif[:5, 0] = program, 7, 9, ("lambert", "polar", "mercator").index(case.kind) + 1, case.margin > 0
    mif[100:107, 0] = 1 + case.nest, 1, case.nest, *case.size, *case.corner
    mrf[:3, 0], mrf[4:6, 0], mrf[100:103, 0], mrf[0, 1] = (
        (90, *case.centre),
        case.true,
        (case.spacing, *case.corner),
        100,
    )
    mif[200:204, program - 1] = [sum(np.ndim(field[3]) == rank for field in fields) for rank in (3, 2, 1, 0)]
    for row, (name, units, code, _) in enumerate(fields, 204):
        mif[row, program - 1], mifc[row, program - 1] = code, f"{name:9}{units:17}About {name}".ljust(80)
    for array, given in ((mif, slots), (mrf, dict(real_slots))):
        for (row, column), value in given.items():
            array[row - 1, column - 1] = value
    header = integers(mif) + reals(mrf) + mifc.tobytes(order="F") + b" " * 1_600_000
    return [header, *(reals(field[3]) for field in fields)]


def version_2_analysis(case, date=91081912):
    def stack(*bases):
        return np.stack([case.slope(base) for base in bases], axis=-1)

    fields = [
        ("T", "K", 0, stack(293.15, 283.15, 258.15)),
        ("U", "m/s", 10, stack(1, 5, 20)),
        ("PSEALVLC", "mb", 0, case.slope(1001)),
        ("LATITCRS", "degrees", 0, case.cross[0]),
        ("LONGICRS", "degrees", 0, case.cross[1]),
    ]
    return version_2(case, 3, fields, {(1, 3): date, (101, 3): 3, (102, 3): 1001, (103, 3): 850, (104, 3): 500})


CASES = {
    "lambert": Case(),
    "lambert south": Case(centre=(-35.0, 140.0), true=(-60.0, -30.0)),
    "lambert nest": Case(true=(50.0, 33.0), nest=True),
    "lambert expanded": Case(margin=2),
    "polar": Case("polar", (75.0, -40.0), (60.0, 60.0)),
    "polar south nest": Case("polar", (-80.0, 170.0), (-60.0, -60.0), nest=True),
    "mercator on the date line": Case("mercator", (-10.0, 179.0), (0.0, 0.0)),
    "mercator nest": Case("mercator", (15.0, 60.0), (0.0, 0.0), nest=True),
}
