"""The demo's input: reports of the synthetic storm with planted errors, and a first guess."""

from __future__ import annotations

import numpy as np

from rawfmt.model import FIELDS, MASS, Array, Domain, Field, Floats, Grid, Observations, Projection, meteo
from rawfmt_demo.storm import FORECAST, TRUTH, terrain

TIME = np.datetime64("1993-03-13T12:00:00")
LEVELS = (1000.0, 850.0, 700.0, 500.0, 400.0, 300.0, 250.0, 200.0, 150.0, 100.0)
_SIGNIFICANT = (780.0, 620.0, 560.0, 450.0, 350.0, 225.0)

# (station, variable, what is added, what it looks like)
SURFACE_ERRORS = (
    ("S0101", "sea_level_pressure_hpa", 20.0, "sea-level pressure 20 hPa too high"),
    ("S0215", "temperature_c", 25.0, "temperature 25 K too warm"),
    ("S0322", "wind_speed_ms", 40.0, "wind 40 m/s too strong"),
    ("S0040", "dewpoint_c", 14.0, "dew point above the temperature"),
)
SOUNDING_ERROR = ("90017", 500.0, "temperature at 500 hPa with the wrong sign")

# As someone might type it: the second temperature lacks its decimal point, and the 888 is forgotten.
TYPED_NBOGUS = """\
                                   999
                              93031312 99001         40.1  -92.9
               989.5                12.0       1.0     180.0       5.0
                              93031312 99002         41.0  -91.5
               991.0                  11       1.5     130.0       9.0
"""


def _places(random: np.random.Generator, rows: int, columns: int) -> tuple[Floats, Floats]:
    """A network that is irregular, but has no large gaps."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    latitude = 30.5 + 18 * (row + random.random(len(row))) / rows
    return latitude.round(2), (-106 + 24 * (column + random.random(len(row))) / columns).round(2)


def _measured(
    random: np.random.Generator, temperature: Floats, humidity: Floats, wind: tuple[Floats, Floats]
) -> dict[str, Array]:
    """What instruments would report: the truth with a little noise."""
    size = temperature.shape
    temperature = (temperature + random.normal(0, 0.4, size)).round(1)
    direction, speed = meteo.wind_direction_speed(*(part + random.normal(0, 0.6, size) for part in wind))
    return {
        "temperature_c": temperature,
        "dewpoint_c": meteo.dewpoint(temperature, np.clip(humidity + random.normal(0, 2, size), 5, 99)).round(1),
        "wind_direction_deg": direction.round(),
        "wind_speed_ms": speed.round(1),
    }


def surface_reports() -> Observations:
    """About 400 surface reports."""
    random = np.random.default_rng(1993)
    latitude, longitude = place = _places(random, 19, 22)
    size, elevation = len(latitude), terrain(*place).round()
    pressure = TRUTH.pressure(*place, elevation)
    columns = {
        "station": np.array([f"S{number:04d}" for number in range(1, size + 1)]),
        "time": np.full(size, TIME),
        "latitude": latitude,
        "longitude": longitude,
        "elevation_m": elevation,
        "network": np.full(size, "SYNTHETIC"),
        "pressure_hpa": pressure.round(1),
        "sea_level_pressure_hpa": (TRUTH.sea_level_pressure(*place) + random.normal(0, 0.25, size)).round(1),
        **_measured(
            random, TRUTH.temperature(*place, pressure), TRUTH.humidity(*place, pressure), TRUTH.surface_wind(*place)
        ),
    }
    for station, name, error, _ in SURFACE_ERRORS:
        columns[name][columns["station"] == station] += error
    return Observations.single_level(columns)


def soundings() -> Observations:
    """Thirty soundings, numbered from 90001."""
    random = np.random.default_rng(313)
    latitude, longitude = _places(random, 5, 6)
    size, elevation = len(latitude), terrain(latitude, longitude).round()
    ground = TRUTH.pressure(latitude, longitude, elevation).round(1)
    pressure = np.column_stack([ground, np.tile(sorted(LEVELS + _SIGNIFICANT, reverse=True), (size, 1))])
    place = latitude[:, None], longitude[:, None]
    u, v = TRUTH.wind(*place, pressure)
    u[:, 0], v[:, 0] = TRUTH.surface_wind(latitude, longitude)
    types = np.where(np.isin(pressure, LEVELS), "mandatory", "significant")
    types[:, 0] = "surface"
    levels = {
        "pressure_hpa": pressure,
        "height_m": np.where(types == "mandatory", TRUTH.height(*place, pressure).round(), np.nan),
        "level_type": types,
        **_measured(random, TRUTH.temperature(*place, pressure), TRUTH.humidity(*place, pressure), (u, v)),
    }
    levels["height_m"][:, 0] = elevation
    stations = np.array([str(90001 + number) for number in range(size)])
    wrong = (stations == SOUNDING_ERROR[0])[:, None] & (pressure == SOUNDING_ERROR[1])
    levels["dewpoint_c"][wrong] -= 2 * levels["temperature_c"][wrong]
    levels["temperature_c"][wrong] *= -1
    aloft = (types == "surface") | (pressure < ground[:, None])
    reports = {"station": stations, "time": np.full(size, TIME), "latitude": latitude, "longitude": longitude}
    reports |= {"elevation_m": elevation, "platform": np.full(size, "temp")}
    return Observations(reports, {name: values[aloft] for name, values in levels.items()}, aloft.sum(axis=1))


def first_guess() -> Grid:
    """The forecast, on a Lambert grid of 40 km."""
    projection = Projection.lambert(39.5, -94, (30, 60))
    domain = Domain.centred(projection, 39.5, -94, 40_000, 48, 44)
    place = domain.latlon()
    turn, ground, levels = projection.rotation(*place), terrain(*place), np.array(LEVELS)[:, None, None]
    pressure = FORECAST.pressure(*place, ground)
    values = {
        "terrain": ground,
        "sea_level_pressure": FORECAST.sea_level_pressure(*place),
        "surface_temperature": FORECAST.temperature(*place, pressure),
        "surface_relative_humidity": FORECAST.humidity(*place, pressure),
        "temperature": FORECAST.temperature(*place, levels),
        "relative_humidity": FORECAST.humidity(*place, levels),
        "height": FORECAST.height(*place, levels),
    }
    values["surface_u"], values["surface_v"] = meteo.rotate(*FORECAST.surface_wind(*place), turn)
    values["u"], values["v"] = meteo.rotate(*FORECAST.wind(*place, levels), turn)
    fields = {
        name: Field(array.astype(np.float32), ("pressure", *MASS)[-array.ndim :], FIELDS[name].units)
        for name, array in values.items()
    }
    return Grid(domain, TIME, fields, LEVELS, {"title": "Synthetic first guess, made by rawfmt demo"})
