"""A small case whose right answers can be worked out by hand: a calm, even first guess, and a few wrong reports."""

import numpy as np

import rawfmt
from rawfmt.model import MASS, Domain, Field, Grid, Observations, Projection, meteo

TIME = np.datetime64("2001-07-01T12", "s")
MARKUP, MATHS, SPACED = '<b>&"', "$x_", "Fort Smith </script> 100%"
LEVELS = np.array([850.0, 700, 500, 400, 300])
TEMPERATURES = np.array([6.0, -3, -20, -31, -44])


def domain(latitude=40.0, longitude=-100.0):
    true = (30, 60) if latitude > 0 else (-30, -60)
    return Domain.centred(Projection.lambert(latitude, longitude, true), latitude, longitude, 60e3, 21, 21)


def grid(place=None, time=TIME, u=5.0, v=0.0):
    """1010 hPa and 15 C everywhere, with an even wind along the grid's axes."""
    place = place or domain()

    def even(value, units):
        return Field(np.full(place.shape, value), MASS, units)

    def aloft(values, units):
        return Field(np.asarray(values)[:, None, None] * np.ones(place.shape), ("pressure", *MASS), units)

    fields = {
        "sea_level_pressure": even(1010.0, "hPa"),
        "surface_temperature": even(15.0, "degC"),
        "surface_u": even(u, "m s-1"),
        "surface_v": even(v, "m s-1"),
        "temperature": aloft(TEMPERATURES, "degC"),
        "height": aloft(meteo.standard_height(LEVELS), "m"),
        "u": aloft(np.full(5, 10.0), "m s-1"),
        "v": aloft(np.zeros(5), "m s-1"),
    }
    return Grid(place, time, fields, LEVELS)


def reports(wrong=True, time=TIME):
    """A lattice of stations one degree apart that agree with `grid`, but for four values."""
    latitude, longitude = (part.ravel() for part in np.meshgrid(np.arange(37.0, 44), np.arange(-103.0, -96)))
    names = [f"S{number:02}" for number in range(49)]
    names[24], names[8], names[40] = MARKUP, MATHS, SPACED
    columns = {"sea_level_pressure_hpa": 1010.0, "temperature_c": 15.0, "wind_direction_deg": 270.0, "wind_speed_ms": 5}
    columns = {name: np.full(49, float(value)) for name, value in columns.items()}
    if wrong:
        columns["sea_level_pressure_hpa"][24] = 1050.0
        columns["temperature_c"][8] = 45.0
        columns["wind_direction_deg"][40], columns["wind_speed_ms"][40] = 180.0, 30.0
        columns["sea_level_pressure_hpa"][12] = 1001.0
    place = {"station": names, "time": np.full(49, time), "latitude": latitude, "longitude": longitude}
    return Observations.single_level(place | columns)


def sounding(station="72001", latitude=40.5, **levels):
    report = {"station": [station], "time": [TIME], "latitude": [latitude], "longitude": [-100.5], "kind": ["sounding"]}
    columns = {
        "pressure_hpa": LEVELS,
        "temperature_c": TEMPERATURES,
        "dewpoint_c": TEMPERATURES - 5,
        "wind_direction_deg": np.full(5, 270.0),
        "wind_speed_ms": np.full(5, 10.0),
    }
    return Observations(report, columns | levels, [5])


def write_case(folder, observations, guesses=None):
    """The words of an `analyze` command for these data."""
    rawfmt.write(observations, folder / "obs.csv")
    rawfmt.write(guesses or grid(), folder / "guess.nc")
    return ["analyze", str(folder / "obs.csv"), "--first-guess", str(folder / "guess.nc")]
