"""JOSS lines printed with the C formats of the format's own description, independently of rawfmt."""

M = -999.99

THREE = [
    {},
    {"station": "Mount Example", "lat": 45.25, "temperature": (-0.0, "D"), "rain": (0.0, "T"), "gust": ("G", 9.5, "G")},
    {
        "station": "723000:KZZZ",
        "lat": 46.0,
        "actual": "1997/01/02 00:07:00",
        "pressure": (M, "M"),
        "weather": (508, "U"),
    },
]


def stamp(layout, text):
    date, time = text.split()
    return f"{date[2:] if layout in 'AF' else date} {time if layout in 'CDE' else time[:5]} "


def line(
    layout="B",
    nominal="1997/01/02 00:00:00",
    actual="1997/01/01 23:53:00",
    station="ABC",
    lat=44.5,
    lon=-93.25,
    pressure=(985.12, "G"),
    temperature=(7.22, "G"),
    dewpoint=(-2.5, "B"),
    rain=(1.27, "U"),
    gust=(" ", M, "M"),
    weather=(71, "U"),
):
    text = ("" if layout == "E" else stamp(layout, nominal)) + stamp(layout, actual)
    text += f"{'EXAMPLE':10} {station:{10 if layout in 'DE' else 15}} {lat:10.5f} {lon:11.5f} {1:3d} {256.5:7.2f} "
    for value, flag in (pressure, (1016.2, "U"), (M, "I"), temperature, dewpoint, (4.63, "E"), (360, "G"), rain):
        text += f"{value:7.2f} {flag} "
    text += f"{gust[0]} {gust[1]:7.2f} {gust[2]} {weather[0]:4d} {weather[1]} {16093.44:8.2f} U "
    text += f"{12:7.2f} {4:2d} U {8:2d} U " + f"{M:7.2f} 15 N 15 N " * 2
    if layout == "F":
        text += f"{0:7.2f} U {-4.63:7.2f} U {0.0032:7.4f} U "
    return text[:-1]
