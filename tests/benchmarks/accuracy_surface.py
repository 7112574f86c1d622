"""The accuracy of `--scheme oi` at the surface, on real files, beside MetPy and OBSGRID.

Every rawfmt figure comes from `rawfmt.analyze`, given only the stations that were not left out and the bare places
of those that were. All methods are scored on the same stations, whose values nobody has checked. MetPy's Cressman
and Barnes get the best of several radii, chosen afterwards.
"""

import logging
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
from harness import RAWFMT, command, corpus
from metpy.interpolate import inverse_distance_to_points, natural_neighbor_to_points
from scipy.ndimage import map_coordinates

import rawfmt
from rawfmt.model import VARIABLES, Observations, Table

FOLDS = 10
BOB, USA, NORTH = "bob1991/surface_hourly.csv", (24, 50, -125, -66), (50, 75, -170, -50)
JOSS, SAO, MADIS = "joss/EAOPNW_19991220.0qc", "netcdf-obs/95031812_sao.cdf", "netcdf-obs/madis_2005082600_metar.nc.gz"
MAIN = [
    (BOB, "1991-08-19T12", USA),
    (BOB, "1991-08-20T00", USA),
    (JOSS, "1999-12-20T12", USA),
    (SAO, "1995-03-18T12", USA),
]
OTHERS = [
    (BOB, "1991-08-19T06", USA),
    (BOB, "1991-08-19T18", USA),
    (JOSS, "1999-12-20T00", USA),
    (JOSS, "1999-12-20T18", USA),
    (SAO, "1995-03-18T12", NORTH),
    (MADIS, "2005-08-26T00", USA),
    (MADIS, "2005-08-26T00", NORTH),
]
T, SLP = "temperature_c", "sea_level_pressure_hpa"
ERRORS = {T: "temperature_error_c", SLP: "sea_level_pressure_error_hpa"}
TARGETS = {T: 0.88, SLP: 0.97}
PLACE = ["station", "latitude", "longitude", "elevation_m"]


def stations(path, time, box, name):
    """The possible value nearest in time from each station and each place: MetPy cannot take two at one."""
    table = rawfmt.read(path).observations.per_report()
    latitude, longitude, value = (table.number(column) for column in ("latitude", "longitude", name))
    lag = np.abs(table.time("time") - np.datetime64(time))
    kept = (lag <= np.timedelta64(30, "m")) & (value >= VARIABLES[name].low) & (value <= VARIABLES[name].high)
    kept &= (latitude >= box[0]) & (latitude <= box[1]) & (longitude >= box[2]) & (longitude <= box[3])
    rows = np.flatnonzero(kept)[np.argsort(lag[kept], kind="stable")]
    for key in (table.text("station"), latitude + 1j * longitude):
        rows = rows[np.sort(np.unique(key[rows], return_index=True)[1])]
    columns = {column: table[column][rows] for column in [*PLACE, name]}
    return Table({**columns, "time": np.full(len(rows), np.datetime64(time, "s"))})


def estimates(observations, places, **keywords):
    bare = Observations.single_level({column: places[column] for column in PLACE})
    return rawfmt.analyze(observations, at=bare, **keywords).results[0].points.per_report()


def peers(known, values, wanted):
    def weighted(radius, **keywords):
        return inverse_distance_to_points(known, values, wanted, radius, min_neighbors=1, **keywords)

    return {
        ("natural", 0): natural_neighbor_to_points(known, values, wanted),
        **{("cressman", km): weighted(km, kind="cressman") for km in (200, 300)},
        **{("barnes", km): weighted(300, kind="barnes", gamma=1, kappa=km**2) for km in (60, 100, 150)},
    }


def rmse(error):
    return float(np.sqrt(np.mean(np.square(error))))


def cross_validate(table, name, deals):
    """(stations scored, RMSE of each method, share of oi's errors within its stated one)."""
    latitude, longitude, values = table["latitude"], table["longitude"], table[name]
    to_km = pyproj.Proj(proj="stere", lat_0=latitude.mean(), lon_0=longitude.mean(), R=6370)
    places, errors, stated = np.column_stack(to_km(longitude, latitude)), {}, []
    for seed in range(deals):
        fold = np.random.default_rng(seed).permutation(table.size) % FOLDS
        for out in (fold == number for number in range(FOLDS)):
            rest = Observations.single_level(table.take(~out))
            found = peers(places[~out], values[~out], places[out])
            ours = {scheme: estimates(rest, table.take(out), scheme=scheme) for scheme in ("cressman", "oi")}
            found |= {(f"rawfmt {scheme}", 0): result.number(name) for scheme, result in ours.items()}
            stated.extend(ours["oi"].number(ERRORS[name]))
            for method, estimate in found.items():
                errors.setdefault(method, []).extend(estimate - values[out])
    scored = np.isfinite(list(errors.values())).all(axis=0)
    best = {}
    for (method, _), error in errors.items():
        best[method] = min(best.get(method, np.inf), rmse(np.array(error)[scored]))
    return round(scored.sum() / deals), best, np.mean((np.abs(errors["rawfmt oi", 0]) <= stated)[scored])


def against_metpy(folder, cases, deals, targets):
    print("| Case | Stations | Natural neighbour | Cressman | Barnes | rawfmt cressman | oi | Ratio | Within error |")
    for name in (T, SLP):
        ratios = []
        for path, time, box in cases:
            count, best, within = cross_validate(stations(folder / path, time, box, name), name, deals)
            ratios.append(best["rawfmt oi"] / min(best[peer] for peer in ("natural", "cressman", "barnes")))
            figures = " | ".join(f"{figure:.2f}" for figure in best.values())
            case = f"{name}, {Path(path).name} {time} {box[0]}-{box[1]} N"
            print(f"| {case} | {count} | {figures} | {ratios[-1]:.3f} | {within:.0%} |", flush=True)
        mean = statistics.mean(ratios)
        verdict = f" (at most {targets[name]}: {'met' if mean <= targets[name] else 'MISSED'})" if targets else ""
        print(f"{name}: {mean:.3f} times the best peer's RMSE{verdict}")


def metoa_em(observations, guess, ground):
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / guess.name.replace("met_em", "metoa_em")
        choices = "--scheme", "oi", "--set", f"oi_ground={ground}"
        command(RAWFMT, "analyze", observations, "--first-guess", guess, *choices, "-o", output)()
        with netCDF4.Dataset(output) as file:
            return {T: file["TT"][0, 0].filled() - 273.15, SLP: file["PMSL"][0].filled() / 100}


def against_obsgrid(folder):
    """The stations that the LITTLE_R file lacks, from the written metoa_em file and from estimates at them."""
    observations, guess = (next((folder / "bob1991").glob(pattern)) for pattern in ("*.little_r", "met_em*"))
    used = rawfmt.read(observations).observations.reports["station"]
    domain = rawfmt.read(guess).grids[0].domain
    grids, on_terrain = (metoa_em(observations, guess, ground) for ground in ("stations", "terrain"))
    for name, obsgrid in ((T, 1.78), (SLP, 0.62)):
        table = stations(folder / BOB, "1991-08-19T12", USA, name)
        table = table.take(~np.isin(table["station"], used))
        at = estimates(observations, table, first_guess=guess, scheme="oi").number(name)
        cells = domain.locate(table["latitude"], table["longitude"])
        sampled = [map_coordinates(fields[name], cells, order=1) for fields in (grids, on_terrain)]
        figures = [rmse(estimate - table[name]) for estimate in (at, *sampled)]
        print(
            f"met_em pair, {name}, {table.size} stations: {figures[0]:.2f} at the places, {figures[1]:.2f} on the grid"
            f" (under {obsgrid}: {'met' if max(figures[:2]) < obsgrid else 'MISSED'});"
            f" {figures[2]:.2f} with oi_ground=terrain"
        )


def hurricane(folder):
    for guess in (None, folder / "bob1991/first_guess.nc"):
        values = rawfmt.analyze(folder / BOB, first_guess=guess, time="1991-08-19T18", scheme="oi").results[0].values
        for station, expected in (("WBK", "rejected"), ("PVD", "used")):
            row = values.take((values["station"] == station) & (values["field"] == "sea_level_pressure"))
            print(
                f"{station} {'with' if guess else 'without'} a first guess: {row['value'][0]:.1f} hPa is"
                f" {row['verdict'][0]} (limit {row['limit'][0]:.1f}), analysis {row['analysis'][0]:.1f}:"
                f" {'met' if row['verdict'][0] == expected else 'MISSED'}"
            )


if __name__ == "__main__" and (folder := corpus()):
    warnings.simplefilter("ignore")
    logging.disable()  # MetPy prints a page for each flat triangle
    parts = {
        "main": lambda: against_metpy(folder, MAIN, 3, TARGETS),
        "others": lambda: against_metpy(folder, OTHERS, 1, None),
        "obsgrid": lambda: against_obsgrid(folder),
        "hurricane": lambda: hurricane(folder),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
