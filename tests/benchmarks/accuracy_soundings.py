"""The accuracy figures of docs/analysis.md, on Hurricane Bob. Needs RAWFMT_CORPUS.

1. Soundings left out: the analysis against the first guess.
2. Errors planted in real reports: how many the checks catch, and how many untouched values they reject.
3. The met_em pair: errors at the stations that its observation file lacks.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import corpus
from scipy.ndimage import map_coordinates

import rawfmt
from rawfmt.analysis import analyze
from rawfmt.model import meteo

GRID = "lambert,lat=38,lon=-90,dx=45,nx=120,ny=90"
SOUNDING_TIMES = ("1991-08-19T12", "1991-08-20T00")
LEVELS = (850, 700, 500, 400, 300, 250, 200)
FOLDS = 10
TRIALS = 8


def at_stations(grid, name, latitude, longitude, hpa=None):
    values = grid.fields[name].at_mass_points()
    values = values if hpa is None else values[grid.pressure.tolist().index(hpa)]
    return map_coordinates(values, grid.domain.locate(latitude, longitude), order=1, mode="nearest")


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def left_out(soundings, guess, time, **settings):
    """RMS errors of (guess, analysis) for temperature and for the wind vector, and the number of values.

    The truth is every value that passes the checks in a run with all the soundings.
    """
    run = {"first_guess": guess, "grid": GRID, "time": time}
    (whole,) = analyze(soundings, **run).results
    truth = whole.values
    truth = truth.take(np.isin(truth["pressure_hpa"], LEVELS) & np.isin(truth["verdict"], ("used", "corrected")))
    row, column = whole.grid.domain.locate(truth["latitude"], truth["longitude"])
    truth = truth.take((row >= 0) & (row <= 89) & (column >= 0) & (column <= 119))
    names, estimate = np.unique(truth["station"]), np.full(truth.size, np.nan)
    for fold in range(FOLDS):
        kept = soundings.take(~np.isin(soundings.reports["station"], names[fold::FOLDS]))
        (grid,) = analyze(kept, **run, **settings).grids
        for name in ("temperature", "u", "v"):
            for hpa in LEVELS:
                rows = np.isin(truth["station"], names[fold::FOLDS])
                rows &= (truth["field"] == name) & (truth["pressure_hpa"] == hpa)
                estimate[rows] = at_stations(grid, name, truth["latitude"][rows], truth["longitude"][rows], hpa)
    scores = {}
    for title, fields in (("temperature", ["temperature"]), ("wind", ["u", "v"])):
        rows = np.isin(truth["field"], fields)
        errors = (values[rows] - truth["value"][rows] for values in (truth["first_guess"], estimate))
        scores[title] = (*(rms(error) * np.sqrt(len(fields)) for error in errors), int(rows.sum()) // len(fields))
    return scores


def shifted(low, high):
    return lambda values, random: values + random.choice([-1, 1], len(values)) * random.uniform(low, high, len(values))


def wrong_hundreds(direction, random):
    return (direction % 360 + 100 * random.choice([1, 2], len(direction))) % 300


# What is planted: (title, column, the field that shows the verdict, the error).
AT_SURFACE = (
    ("temperature off by 5 to 10 K", "temperature_c", "surface_temperature", shifted(5, 10)),
    ("temperature off by 10 to 20 K", "temperature_c", "surface_temperature", shifted(10, 20)),
    ("pressure off by 5 to 10 hPa", "sea_level_pressure_hpa", "sea_level_pressure", shifted(5, 10)),
    ("pressure off by 10 to 20 hPa", "sea_level_pressure_hpa", "sea_level_pressure", shifted(10, 20)),
    ("speed 30 kt too high", "wind_speed_ms", "surface_u", lambda speed, _: speed + 30 * meteo.KNOT),
)
ALOFT = (
    ("temperature off by 5 to 10 K", "temperature_c", "temperature", shifted(5, 10)),
    ("temperature off by 10 to 20 K", "temperature_c", "temperature", shifted(10, 20)),
    ("speed 100 kt too high", "wind_speed_ms", "u", lambda speed, _: speed + 100 * meteo.KNOT),
    ("wrong hundreds of degrees, over 15 m/s", "wind_direction_deg", "u", wrong_hundreds),
)


def planted(observations, error, aloft, random, **run):
    """(planted, caught, untouched, false alarms), with an error in one report in 20 (one sounding in five)."""
    _, column, name, spoil = error
    table = observations.per_level()
    values, pressure = table.number(column).copy(), table.number("pressure_hpa")
    fit = np.isfinite(values) & (np.abs(table["time"] - np.datetime64(run["time"])) <= np.timedelta64(45, "m"))
    if aloft:
        fit &= np.isin(pressure, LEVELS) & (table["level_type"] == "mandatory")
        fit &= (column != "wind_direction_deg") | (table["wind_speed_ms"] > 15)
    rows = random.permutation(np.flatnonzero(fit))
    rows = rows[np.unique(table["station"][rows], return_index=True)[1]]
    rows = random.choice(rows, len(rows) // (5 if aloft else 20), replace=False)
    values[rows] = spoil(values[rows], random)
    spoilt = observations.with_columns(**{"reports" if column in observations.reports else "levels": {column: values}})

    found = analyze(spoilt, **run).results[0].values
    found = found.take((found["field"] == name) & (found["verdict"] != "unused"))
    places = set(zip(table["station"][rows], np.where(aloft, pressure[rows], 0), strict=True))
    hit = np.array(
        [place in places for place in zip(found["station"], np.nan_to_num(found["pressure_hpa"]), strict=True)]
    )
    flagged = found["verdict"] != "used"
    judged = np.isin(found["pressure_hpa"], LEVELS) | (not aloft)
    return np.array([hit.sum(), (hit & flagged).sum(), (judged & ~hit).sum(), (judged & ~hit & flagged).sum()])


def detection(observations, error, aloft, trials=TRIALS, **run):
    """The shares caught and falsely rejected, and the number planted."""
    random = np.random.default_rng(0)
    times = [SOUNDING_TIMES[trial % 2] for trial in range(trials)]
    count = sum(planted(observations, error, aloft, random, grid=GRID, time=time, **run) for time in times)
    return count[1] / count[0], count[3] / count[2], int(count[0])


def once_each(observations):
    """Without a station's repeats, which would stand in for a spoilt report."""
    reports = observations.reports
    return observations.take(np.sort(np.unique(reports["station"] + reports.text("time"), return_index=True)[1]))


def met_em_errors(folder, **settings):
    """RMSE of temperature and sea-level pressure in the metoa_em, at the stations left out, and their numbers."""
    used = folder / "obs_1991-08-19_12.little_r"
    everything = rawfmt.read(folder / "surface_hourly.csv").observations.per_report()
    latitude, longitude = everything["latitude"], everything["longitude"]
    out = (everything["time"] == np.datetime64("1991-08-19T12")) & (latitude >= 24) & (latitude <= 50)
    out &= (longitude >= -125) & (longitude <= -66)
    truth = everything.take(out & ~np.isin(everything["station"], rawfmt.read(used).observations.reports["station"]))
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "metoa_em.d01.nc")
        analyze(used, output, first_guess=folder / "met_em.d01.1991-08-19_12.nc", **settings)
        (grid,) = rawfmt.read(output).grids
    scores = []
    for name, column in (("surface_temperature", "temperature_c"), ("sea_level_pressure", "sea_level_pressure_hpa")):
        errors = at_stations(grid, name, truth["latitude"], truth["longitude"]) - truth[column]
        scores.append((rms(errors[np.isfinite(errors)]), int(np.isfinite(errors).sum())))
    return scores


def main(folder):
    guess = rawfmt.read(folder / "first_guess.nc")
    soundings = rawfmt.read(folder / "upper_air.cos").observations
    surface = once_each(rawfmt.read(folder / "surface.adp").observations)
    print("| Time | Scheme | Temperature, guess | analysis | Wind, guess | analysis | Values |")
    for time in SOUNDING_TIMES:
        for scheme in ("cressman", "ellipse", "banana", "oi"):
            scores = left_out(soundings, guess, time, scheme=scheme)
            figures = " | ".join(f"{value:.2f}" for score in scores.values() for value in score[:2])
            print(f"| {time} | {scheme} | {figures} | {scores['temperature'][2]}, {scores['wind'][2]} |", flush=True)

    print("\n| Error | Planted | With a guess: caught | false alarms | Without: caught | false alarms |")
    for observations, errors, aloft in ((surface, AT_SURFACE, False), (soundings, ALOFT, True)):
        for error in errors:
            rates = [detection(observations, error, aloft, first_guess=first) for first in (guess, None)]
            figures = " | ".join(f"{caught:.0%} | {false:.1%}" for caught, false, _ in rates)
            print(f"| {'Sounding' if aloft else 'Surface'} {error[0]} | {rates[0][2]} | {figures} |", flush=True)

    print("\n| Settings | Temperature, K | Sea-level pressure, hPa | Stations |")
    for settings in ({"analyse": False}, {}, {"scans": 5}, {"scans": 6}, {"scheme": "oi"}):
        (temperature, count), (pressure, barometers) = met_em_errors(folder, **settings)
        print(f"| {settings or 'defaults'} | {temperature:.3f} | {pressure:.3f} | {count}, {barometers} |", flush=True)


if __name__ == "__main__" and (root := corpus()):
    warnings.simplefilter("ignore", rawfmt.DataWarning)
    main(root / "bob1991")
