"""Lines as the manual's FORMATs lay them out, made without the code under test."""

M = 99999.9
KEEP = 88888.0
END_LIST, END_UPPER, END_SURFACE = "77777    777", f"{999:38}", f"{888:38}"


def header(station="46685", part=None, count=None, date="87051512", place=(25.0, 121.4), elevation=None):
    levels = f"{part:3}{count:3}" if part else " " * 6
    return f"{'':30}{date} {station:5}{levels}" + "".join(f"{x:7.1f}" for x in (*place, elevation) if x is not None)


def data(*values):
    return " " * 10 + "".join(" " * 10 if value is None else f"{value:10.1f}" for value in values)


def surface(station="72426", pressure=1005.0, **where):
    return [header(station, **where), data(pressure, None, 24.3, 3.0, 90.0, 2.0)]


def kbogus(station="72270", occurrence=1, kind=2, level=1, date="87010412", **given):
    values = "".join(f" {given.get(name, KEEP):7.1f}" for name in ("pres", "ht", "temp", "rh", "dir", "spd"))
    return f"   1{kind:2} {station:7}{occurrence}{values}  {level:2}    {date}"


def autobogus(flag="F", variable=3, station="72270", kind=2, level=1, date="87010412", **given):
    values = " ".join(str(given.get(name, KEEP)) for name in ("pres", "temp", "dir", "spd"))
    return f"{date} 1 {kind} {station} 1 {level} {variable} {values} {flag} 37 88 88.36 37.39 {KEEP} {KEEP}"


def save(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path
