"""`--scheme oi`, `--at` and `--cross-validate`, as users call them."""

import csv
import json

import numpy as np
import pytest

import rawfmt
from rawfmt.model import MASS, Dataset, Domain, Field, Grid, Observations, Projection

TIME = np.datetime64("2001-06-01T12:00:00")
GRID = "lambert,lat=40,lon=-80,dx=50,nx=60,ny=50"


def temperature(latitude, elevation):
    return 25 - 0.5 * (latitude - 40) - 0.005 * elevation


def network(count=150, hilly=True, **changes):
    """A west wind of 10 m/s, and a temperature that falls to the north and with height."""
    random = np.random.default_rng(0)
    latitude, longitude = random.uniform(35, 45, count), random.uniform(-93, -67, count)
    elevation = random.uniform(0, 1500 * hilly, count)
    columns = {
        "station": [f"S{number}" for number in range(count)],
        "time": np.full(count, TIME),
        "latitude": latitude,
        "longitude": longitude,
        "elevation_m": elevation,
        "temperature_c": temperature(latitude, elevation) + random.normal(0, 0.2, count),
        "relative_humidity_pct": np.full(count, 50.0),
        "wind_direction_deg": np.full(count, 270.0),
        "wind_speed_ms": np.full(count, 10.0),
        "sea_level_pressure_hpa": 1010 + (latitude - 40),
    }
    return Observations.single_level(columns | changes)


def few(temperatures, latitudes=None, **more):
    count = len(temperatures)
    place = {"latitude": latitudes or 38.0 + np.arange(count), "longitude": np.full(count, -80.0)}
    names = {"station": [f"S{number}" for number in range(count)], "time": np.full(count, TIME)}
    return Observations.single_level({**names, **place, "temperature_c": np.array(temperatures, float), **more})


def guess(pressure=(), **values):
    domain = Domain.centred(Projection.lambert(40, -80, (30, 60)), 40, -80, 100_000, 32, 26)
    arrays = {name: np.multiply.outer(value, np.ones(domain.shape)) for name, value in values.items()}
    fields = {name: Field(array, ("pressure",) * (array.ndim - 2) + MASS, "") for name, array in arrays.items()}
    return Dataset(grids=(Grid(domain, TIME, fields, pressure),))


@pytest.fixture
def estimates(cli, tmp_path):
    def run(places, observations, *words):
        rawfmt.write(observations, tmp_path / "obs.csv")
        (tmp_path / "places.csv").write_text(places)
        done = cli("analyze", tmp_path / "obs.csv", "--at", tmp_path / "places.csv", "-o", tmp_path / "out.csv", *words)
        assert done.status == 0, done.err
        with open(tmp_path / "out.csv", newline="") as file:
            return list(csv.DictReader(file)), done.out + done.err

    return run


@pytest.mark.parametrize("scheme", ["cressman", "banana", "barnes", "oi"])
def test_every_scheme_estimates_at_places_with_the_wind_from_true_north(estimates, scheme):
    places = "station,latitude,longitude\nEAST,41,-70\nWEST,39,-90\n"
    rows, _ = estimates(places, network(hilly=False), "--scheme", scheme, "--grid", GRID)
    assert [(row["station"], row["time"]) for row in rows] == [(name, f"{TIME}Z") for name in ("EAST", "WEST")]
    for row, latitude in zip(rows, (41, 39), strict=True):
        assert float(row["temperature_c"]) == pytest.approx(temperature(latitude, 0), abs=0.4)
        assert float(row["temperature_c"]) - float(row["dewpoint_c"]) == pytest.approx(11.1, abs=0.2)
        assert float(row["sea_level_pressure_hpa"]) == pytest.approx(970 + latitude, abs=0.4)
        assert float(row["wind_direction_deg"]) == pytest.approx(270, abs=1)
        assert float(row["wind_speed_ms"]) == pytest.approx(10, abs=0.1)
        assert ("temperature_error_c" in row) == (scheme == "oi")


def test_oi_estimates_at_each_place_and_height_however_coarse_the_grid(estimates):
    places = "station,latitude,longitude,elevation_m\nFOOT,40,-80,100\nTOP,40,-80,1400\nSOMEWHERE,40,-80,\n"
    rows, said = estimates(places, network(), "--scheme", "oi", "--grid", "lambert,lat=40,lon=-80,dx=700,nx=5,ny=4")
    assert [float(row["temperature_c"]) for row in rows[:2]] == pytest.approx([24.5, 18], abs=0.25)
    assert float(rows[2]["temperature_error_c"]) > 4 * float(rows[0]["temperature_error_c"])
    assert "some places have no elevation" in said


def test_a_place_that_cannot_be_estimated_keeps_its_row_and_is_named(estimates):
    places = "station,latitude,longitude\nFAR,-40,100\nHERE,40,-80\nLOST,,\n"
    rows, said = estimates(places, network(), "--grid", GRID)
    assert [(row["station"], bool(row["temperature_c"])) for row in rows] == [("FAR", 0), ("HERE", 1), ("LOST", 0)]
    assert "1 place outside the grid (a larger --grid or first guess would hold them): FAR" in said
    assert "1 place without a position: LOST" in said


def aloft(**columns):
    count = len(columns["station"])
    places = Observations.single_level({"latitude": [40.0] * count, "longitude": [-80.0] * count, **columns})
    first = guess((850, 500), surface_temperature=20, temperature=[10, -20], height=[1500, 5600])
    result = rawfmt.analyze(few([20, 20, 20]), first_guess=first, at=places).results[0]
    return result.points.per_level(), " ".join(result.notes)


def test_a_place_with_a_pressure_is_estimated_there():
    rows, said = aloft(station=list("ABCD"), pressure_hpa=[500, (850 * 500) ** 0.5, np.nan, 300])
    np.testing.assert_allclose(rows["temperature_c"], [-20, -5, 20, np.nan], atol=1e-3)
    np.testing.assert_allclose(rows["height_m"], [5600, 3550, np.nan, np.nan], atol=1e-3)
    assert "beyond the levels analysed (the analysis has 850 to 500 hPa): D" in said


def test_a_sounding_gets_every_level_and_a_station_pressure_is_not_taken_for_one():
    rows, _ = aloft(
        station=["A", "B"], kind=["sounding", "surface"], pressure_hpa=[np.nan, 850], temperature_c=[0, 0.0]
    )
    assert rows["station"].tolist() == list("AAAB")
    np.testing.assert_allclose(rows["pressure_hpa"], [np.nan, 850, 500, np.nan])
    np.testing.assert_allclose(rows["temperature_c"], [20, 10, -20, 20])


def test_oi_writes_its_error_and_says_what_it_assumed():
    result = rawfmt.analyze(network(), scheme="oi", grid=GRID).results[0]
    error = result.grid.fields["surface_temperature_error"].values
    assert 0 < error[25, 30] < error[0, 0]
    assert any("there is no terrain height" in note for note in result.notes)


def scores(observations, folds, **keywords):
    result = rawfmt.analyze(observations, cross_validate=folds, **keywords).results[0]
    return {score.field: score for score in result.scores}, " ".join(result.notes)


def test_two_stations_are_each_scored_against_the_other():
    found, said = scores(few([10, 13]), 10, grid=GRID)
    assert (found["surface_temperature"].count, found["surface_temperature"].bias) == (2, pytest.approx(0))
    assert found["surface_temperature"].rmse == pytest.approx(3)
    assert "only 2 stations" in said


def test_the_first_guess_is_scored_at_the_same_stations_and_bogus_ones_are_not():
    observations = few([21, 23, 22], [33, 47, 40], bogus=[False, False, True])
    score = scores(observations, 2, first_guess=guess(surface_temperature=20))[0]["surface_temperature"]
    assert (score.count, score.guess_bias, score.guess_rmse) == (2, pytest.approx(-2), pytest.approx(5**0.5))
    assert score.rmse == pytest.approx(5**0.5)  # each is beyond the others' reach


def test_reports_from_one_place_leave_together():
    assert scores(few([10, 10, 14, 14], [40, 40, 41, 41]), 4, grid=GRID)[0][
        "surface_temperature"
    ].rmse == pytest.approx(4)


def test_leaving_out_is_the_same_as_never_having_had():
    """With one fold for each station, the scores can be worked out from ordinary runs."""
    observations = network(14, sea_level_pressure_hpa=np.full(14, np.nan), wind_speed_ms=np.full(14, np.nan))
    errors = []
    for out in np.eye(14, dtype=bool):
        run = rawfmt.analyze(observations.take(~out), at=observations.take(out), scheme="oi", grid=GRID)
        errors.append(run.results[0].points.levels["temperature_c"][0] - observations.levels["temperature_c"][out][0])
    score = scores(observations, 14, scheme="oi", grid=GRID)[0]["surface_temperature"]
    assert (score.bias, score.rmse) == pytest.approx((np.mean(errors), np.sqrt(np.mean(np.square(errors)))), abs=1e-3)


def test_a_bad_value_is_scored_and_named_but_spoils_no_other_station():
    values = network().levels["temperature_c"] + 20 * (np.arange(150) == 7)
    found, said = scores(network(temperature_c=values), 3, scheme="oi", grid=GRID)
    assert found["surface_temperature"].rmse == pytest.approx(20 / 150**0.5, rel=0.05)
    assert "S7 alone gives" in said


def test_the_scores_do_not_depend_on_the_order_of_the_file():
    forward, backward = (scores(network().take(np.arange(150)[::step]), 4, grid=GRID)[0] for step in (1, -1))
    assert forward["surface_temperature"].rmse == pytest.approx(backward["surface_temperature"].rmse)


def test_the_command_prints_a_table_or_json(cli, tmp_path):
    rawfmt.write(few([10, 13]), tmp_path / "obs.csv")
    table = cli("analyze", tmp_path / "obs.csv", "--cross-validate", 2)
    assert ["surface_temperature", "surface", "2", "0.00", "3.00", "-", "-"] in [
        line.replace("-0.00", "0.00").split() for line in (table.out + table.err).splitlines()
    ]
    (period,) = json.loads(cli("analyze", tmp_path / "obs.csv", "--cross-validate", 2, "--json").out)["periods"]
    assert period["cross_validation"][0]["rmse"] == pytest.approx(3)


@pytest.mark.parametrize("with_guess", [False, True])
def test_in_hurricane_bob_providence_stays_and_baker_lake_goes(corpus, with_guess):
    folder = corpus / "bob1991"
    first = folder / "first_guess.nc" if with_guess else None
    run = rawfmt.analyze(
        folder / "surface_hourly.csv", first_guess=first, time="1991-08-19T18", scheme="oi", at=few([0])
    )
    pressures = run.results[0].values.take(run.results[0].values["field"] == "sea_level_pressure")
    pvd, wbk = (pressures.take(pressures["station"] == name) for name in ("PVD", "WBK"))
    assert (pvd["verdict"][0], wbk["verdict"][0]) == ("used", "rejected")
    assert pvd["analysis"][0] == pytest.approx(977.6, abs=3)
