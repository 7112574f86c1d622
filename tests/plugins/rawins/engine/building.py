"""Small grids and observations with known values."""

import numpy as np

from rawfmt.analysis import analyze
from rawfmt.model import FIELDS, MASS, Domain, Edits, Field, Grid, Observations, Projection, meteo

NOON = np.datetime64("1991-08-19T12:00:00")
HOUR = np.timedelta64(1, "h")
LEVELS = (1000.0, 850.0, 700.0, 500.0, 400.0, 300.0, 250.0, 200.0)
SURFACE = {
    "sea_level_pressure": 1012.0,
    "surface_temperature": 15.0,
    "surface_u": 2.0,
    "surface_v": 0.0,
    "surface_relative_humidity": 64.0,
}


def domain(latitude=40.0, longitude=-96.0, km=50.0, nx=41, ny=41):
    side = np.sign(latitude)
    projection = Projection.lambert(latitude, longitude, (30 * side, 60 * side))
    return Domain.centred(projection, latitude, longitude, km * 1000, nx, ny)


DOMAIN = domain()


def standard_temperature(pressure):
    return 15 - 0.0065 * np.minimum(meteo.standard_height(pressure), 11000)


def guess(on=DOMAIN, time=NOON, levels=(), attrs=None, **changes):
    """Flat fields, and the standard atmosphere on `levels`. A change of None takes a field out."""
    values = dict(SURFACE)
    if levels:
        column = np.array(levels)[:, None, None]
        values |= {"temperature": standard_temperature(column), "height": meteo.standard_height(column)}
        values |= {"u": 0 * column + 10, "v": 0 * column, "relative_humidity": 0 * column + 50, "terrain": 0.0}
    fields = {}
    for name, value in (values | changes).items():
        if isinstance(value, Field):
            fields[name] = value
        elif value is not None:
            aloft = np.ndim(value) == 3
            full = np.broadcast_to(value, (len(levels),) * aloft + on.shape).astype(float)
            fields[name] = Field(full, ("pressure",) * aloft + MASS, FIELDS[name].units)
    return Grid(on, time, fields, levels, attrs or {})


def place(row, column, on=DOMAIN):
    """(latitude, longitude) of a fractional grid position."""
    return on.projection.inverse(on.x[0] + np.asarray(column) * on.spacing, on.y[0] + np.asarray(row) * on.spacing)


def reports(points, on=DOMAIN, time=NOON, **columns):
    """Surface reports S0, S1... at (row, column) points."""
    latitude, longitude = place(*np.transpose(points), on)
    columns = {"station": [f"S{n}" for n in range(len(points))], "latitude": latitude, "longitude": longitude} | columns
    return Observations.single_level(
        {name: np.broadcast_to(value, len(points)) for name, value in ({"time": time} | columns).items()}
    )


def network(step=4):
    """Points on a lattice; the first is the middle of the grid."""
    points = [(row, column) for row in range(4, 37, step) for column in range(4, 37, step)]
    return sorted(points, key=lambda point: np.hypot(point[0] - 20, point[1] - 20))


def odd_one(points, usual, odd):
    return np.append(odd, np.full(len(points) - 1, usual))


def sounding(pressure=(1013.25, *LEVELS), point=(20, 20), station="UP", elevation=0.0, about=None, **columns):
    """The standard atmosphere with a west wind of 10 m/s; the first level is the surface."""
    pressure = np.array(pressure, float)
    levels = {
        "pressure_hpa": pressure,
        "temperature_c": standard_temperature(pressure),
        "relative_humidity_pct": 50.0,
        "wind_direction_deg": 270.0,
        "wind_speed_ms": 10.0,
        "level_type": ["surface"] + [""] * (len(pressure) - 1),
    } | columns
    latitude, longitude = place(*point)
    report = {"station": station, "time": NOON, "latitude": latitude, "longitude": longitude, "kind": "sounding"}
    return Observations(
        {name: [value] for name, value in (report | {"elevation_m": elevation} | (about or {})).items()},
        {name: np.broadcast_to(value, len(pressure)) for name, value in levels.items()},
        [len(pressure)],
    )


def edit(station, **columns):
    return Edits({name: [value] for name, value in ({"station": station} | columns).items()})


def one(observations, first_guess=None, **keywords):
    """The result of a run of one period."""
    (result,) = analyze(observations, first_guess=first_guess, **keywords).results
    return result


def field(result, name, hpa=None):
    values = result.grid.fields[name].values
    return values if hpa is None else values[result.grid.pressure.tolist().index(hpa)]


def entry(result, name, station="S0", hpa=None):
    """One row of `Result.values`, as a dict."""
    values = result.values
    here = (values["field"] == name) & (values["station"] == station)
    (row,) = np.flatnonzero(here if hpa is None else here & (values["pressure_hpa"] == hpa))
    return {column: values[column][row] for column in values}


def outcome(result, name, station="S0", hpa=None):
    found = entry(result, name, station, hpa)
    return found["verdict"], found["test"]
