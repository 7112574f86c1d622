"""`rawfmt analyze`, from files to files."""

import json
import tracemalloc

import numpy as np
import pytest
from attrs import evolve

import rawfmt
from rawfmt.analysis import Result, analyze
from rawfmt.model import CORNER, MASS, Field, Grid
from rawfmt.plugin import Engine, Product
from rawfmt.registry import installed
from tests.plugins.rawins.engine.building import HOUR, LEVELS, NOON, domain, guess, network, odd_one, reports, sounding

POINTS = network()
SPAN = ("--start", "91081912", "--end", "91082000")


@pytest.fixture
def case(tmp_path, monkeypatch):
    """obs.csv holds 12, 18 and 00 UTC; noon.csv only the first; guess.nc 12 and 00 UTC."""
    monkeypatch.chdir(tmp_path)
    values = {"sea_level_pressure_hpa": odd_one(POINTS, 1013.0, 990.0), "u_ms": 3.0, "v_ms": 1.0, "dewpoint_c": 9.0}
    hours = [reports(POINTS, time=NOON + n * HOUR, temperature_c=16.0 + n / 6, **values) for n in (0, 6, 12)]
    rawfmt.write(rawfmt.Observations.concat([*hours, sounding()]), "obs.csv")
    rawfmt.write(hours[0], "noon.csv")
    rawfmt.write([guess(time=NOON + n * HOUR, levels=LEVELS) for n in (0, 12)], "guess.nc")
    return tmp_path


def middle(path, name):
    return [float(grid.fields[name].values[20, 20]) for grid in rawfmt.read(path).grids]


def test_one_time_needs_no_option(cli, case):
    done = cli("analyze", "noon.csv", "-o", "a.nc")
    assert done.status == 0
    assert "rejected: 1 neighbours" in done.out
    (grid,) = rawfmt.read("a.nc").grids
    assert grid.time == NOON
    np.testing.assert_allclose(grid.fields["sea_level_pressure"].values, 1013)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ((), 2, "1991-08-19T18  81 reports"),
        (("--time", "1991-08-19T15"), 1, "no report at 1991-08-19T15"),
        (("--time", "91081912", "--start", "91081912"), 2, "either --time"),
        (("--start", "91082000", "--end", "91081912"), 2, "is before --start"),
        (("--time", "91081912", "--grid", "polar,lat=-90,lon=0,dx=50,nx=9,ny=9"), 1, "outside"),
        (("--time", "91081912", "--first-guess", "noon.csv"), 2, "holds no grid"),
        (("guess.nc", "--time", "91081912"), 2, "give it with --first-guess"),
        ((*SPAN, "--kbogus", "noon.csv"), 2, "--kbogus takes edits"),
        ((*SPAN, "--autobogus", "x", "--write-autobogus", "y"), 2, "give only one"),
        ((*SPAN, "--set", "kbogus_periods=1"), 2, "give --kbogus FILE"),
        ((*SPAN, "--set", "submittal=2"), 2, "--autobogus"),
        ((*SPAN, "--set", "smoth=1"), 2, "Did you mean 'smooth'"),
        ((*SPAN, "--write-obs", "checked"), 2, "suggests no format"),
        ((*SPAN, "--write-obs", "obs.csv", "--force"), 2, "is also an input"),
        ((*SPAN, "--to", "csv"), 2, "csv cannot hold grids"),
        ((*SPAN, "--engine", "rawin"), 2, "Did you mean 'rawins'"),
        (("--start", "91081900", "--end", "91081912", "--first-guess", "guess.nc"), 2, "guess_tolerance_hours=12"),
    ],
)
def test_a_wrong_call_is_explained_and_writes_nothing(cli, case, words, status, message):
    before = set(case.iterdir())
    done = cli("analyze", "obs.csv", *words, "-o", "a.nc")
    assert (done.status, message in done.err) == (status, True), done.err
    assert set(case.iterdir()) == before


def test_every_output_of_a_full_run(cli, case):
    (case / "mif").write_text("&LOCMIF IWTSCM=6HELLIPS, NNEWPL=1, GNLVL=600., INTF4D=6 /")
    outputs = ("-o", "a.nc", "--write-obs", "checked.csv", "--write-fdda", "f.nc", "--write-autobogus", "list")
    done = cli("analyze", "obs.csv", "--first-guess", "guess.nc", *SPAN, "--config", "mif", "--scans", 5, *outputs)
    assert done.status == 0
    assert middle("f.nc", "surface_temperature")[1] == pytest.approx(17, abs=0.01)
    first, second = rawfmt.read("a.nc").grids
    assert (second.time, 600 in second.pressure) == (NOON + 12 * HOUR, True)
    settings = json.loads(first.attrs["analysis_settings"])
    assert (settings["scheme"], settings["scans"], settings["submittal"]) == ("ellipse", 5, 1)
    assert json.loads(first.attrs["analysis_inputs"]) == {
        "observations": ["obs.csv"],
        "first-guess": ["guess.nc"],
        "config": ["mif"],
    }
    checked = rawfmt.read("checked.csv").observations.per_report()
    assert checked["station"][checked["sea_level_pressure_verdict"] == "rejected"].tolist() == ["S0"] * 3
    assert rawfmt.read("list").edits["station"].tolist() == ["S0"] * 3


def test_a_run_without_suspects_can_be_followed_by_a_second(cli, case):
    run = ("analyze", "noon.csv", "--first-guess", "guess.nc", "--set", "max_pressure_error_hpa=50")
    assert cli(*run, "--write-autobogus", "list").status == 0
    assert cli(*run, "--autobogus", "list", "-o", "a.nc").status == 0


@pytest.mark.parametrize(("bound", "hours"), [(("--start", "91081918"), [6, 12]), (("--end", "91081918"), [0, 6])])
def test_an_open_end_runs_as_far_as_the_reports(cli, case, bound, hours):
    done = cli("analyze", "obs.csv", *bound, "--set", "interval_hours=6", "-o", "a.nc", "--json")
    assert [grid.time for grid in rawfmt.read("a.nc").grids] == [NOON + n * HOUR for n in hours]
    tally = json.loads(done.out)["periods"][0]["summary"][0]
    assert (tally["field"], tally["rejected"], tally["guess_misfit"]) == ("sea_level_pressure", {"neighbours": 1}, None)


def test_a_run_that_could_use_nothing_warns_that_it_wrote_the_guess(cli, case):
    rawfmt.write(reports([(90, 90)], temperature_c=16.0), "far.csv")
    done = cli("analyze", "far.csv", "--first-guess", "guess.nc", "-o", "a.nc")
    assert (done.status, "warning[nothing-used]: no value could be used (1 outside)" in done.err) == (0, True)


@pytest.mark.parametrize("suffix", ["mm4", "mm5"])
def test_the_older_models_formats_take_a_fitted_grid_and_imply_dot_points(cli, case, suffix):
    assert cli("analyze", "obs.csv", "--time", "91081912", "-o", f"a.{suffix}").status == 0
    (grid,) = rawfmt.read(f"a.{suffix}").grids
    assert grid.fields["surface_u"].dims == CORNER
    middle = tuple(round(float(index)) for index in grid.domain.locate(42, -96))
    assert grid.fields["surface_u"].values[middle] == pytest.approx(3, abs=0.1)


def test_bad_records_cost_only_themselves(cli, case):
    (case / "noon.csv").write_text((case / "noon.csv").read_text().replace("1991-08-19T12", "1991-18-19T12", 1))
    assert cli("analyze", "noon.csv", "-o", "a.nc").status == 1
    assert middle("a.nc", "surface_temperature") == pytest.approx([16])


def test_jobs_give_the_serial_result(cli, case):
    for name, jobs in (("one", 1), ("two", 2)):
        lagged = ("--write-fdda", f"f{name}.nc", "--set", "fdda_lagged=true")
        assert (
            cli(
                "analyze", "obs.csv", "--first-guess", "guess.nc", *SPAN, *lagged, "-o", f"{name}.nc", "-j", jobs
            ).status
            == 0
        )
    for prefix in ("", "f"):
        for one, two in zip(*(rawfmt.read(f"{prefix}{name}.nc").grids for name in ("one", "two")), strict=True):
            for name, item in one.fields.items():
                np.testing.assert_array_equal(two.fields[name].values, item.values)


@pytest.mark.parametrize("scheme", ["cressman", "oi"])
def test_estimates_at_places_and_cross_validation(cli, case, scheme):
    (case / "places.csv").write_text("station,latitude,longitude\nHOME,40.5,-97\n")
    done = cli(
        "analyze", "noon.csv", "--scheme", scheme, "--at", "places.csv", "-o", "e.csv", "--cross-validate", 3, "--json"
    )
    estimates = rawfmt.read("e.csv").observations.per_report()
    assert (estimates["station"].tolist(), estimates["temperature_c"].tolist()) == (["HOME"], pytest.approx([16]))
    scores = {score["field"]: score for score in json.loads(done.out)["periods"][0]["cross_validation"]}
    assert scores["surface_temperature"]["rmse"] == pytest.approx(0, abs=1e-6)


def test_a_nominal_time_counts_and_reports_without_times_take_the_one_given():
    late = reports(POINTS, time=NOON + HOUR, nominal_time=NOON, temperature_c=16.0)
    assert analyze(late).grids[0].time == NOON
    untimed = reports(POINTS, time=np.datetime64("NaT", "s"), temperature_c=16.0)
    assert analyze(untimed, time=NOON).results[0].summary[0].used == len(POINTS)
    with pytest.raises(rawfmt.RawfmtError, match="give --time"):
        analyze(untimed)


@pytest.mark.parametrize(("minutes", "analysed"), [(-7, 0), (30, 30)])
def test_the_one_time_is_the_hour_unless_the_reports_plainly_mean_another(tmp_path, minutes, analysed):
    minute = np.timedelta64(1, "m")
    given = reports(POINTS, time=NOON + minutes * minute, temperature_c=odd_one(POINTS, 16.0, 50.0))
    assert analyze(given, write_autobogus=tmp_path / "list").grids[0].time == NOON + analysed * minute
    assert analyze(given, autobogus=tmp_path / "list").results[0].summary[0].rejected == {"edit": 1}


def test_a_table_of_values_at_one_pressure_level_is_not_taken_for_the_surface():
    (grid,) = analyze(reports(POINTS, pressure_hpa=500.0, temperature_c=-20.0, elevation_m=300.0)).grids
    assert "surface_temperature" not in grid.fields
    np.testing.assert_allclose(grid.fields["temperature"].values[grid.pressure == 500], -20)
    (grid,) = analyze(reports(POINTS, pressure_hpa=850.0, temperature_c=9.0, elevation_m=1500.0)).grids
    assert not len(grid.pressure)


def test_a_guess_may_come_in_parts_and_in_any_order():
    later, earlier, ancient = (guess(time=NOON + n * HOUR, surface_temperature=15.0 + n) for n in (9, -3, -9))
    terrain = evolve(guess(terrain=70.0), time=None)
    terrain = evolve(terrain, fields={"terrain": terrain.fields["terrain"]})
    given = reports([(20, 20)], sea_level_pressure_hpa=1012.0)
    (grid,) = analyze(given, first_guess=[later, earlier, terrain, ancient]).grids
    assert (grid.fields["surface_temperature"].values[0, 0], grid.fields["terrain"].values[0, 0]) == (15, 70)
    with pytest.raises(rawfmt.RawfmtError, match="more than one grid"):
        analyze(given, first_guess=[later, guess(domain(km=30))])


def test_memory_does_not_grow_with_the_number_of_periods(tmp_path):
    def peak(periods):
        given = [reports(POINTS, time=NOON + 12 * n * HOUR, temperature_c=16.0) for n in range(periods)]
        tracemalloc.start()
        analyze(given, tmp_path / f"{periods}.nc", grid=domain(km=10, nx=200, ny=200), start=NOON)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(12) < 1.2 * peak(3)


def mean_engine(request):
    for period in request.periods:
        mean = np.nanmean(period.observations.level_values("temperature_c"))
        values = np.full(request.domain.shape, mean + float(request.settings.extra.get("mean.offset", 0)))
        yield Result(
            period.time, Grid(request.domain, period.time, {"surface_temperature": Field(values, MASS, "degC")})
        )


def test_an_outside_engine(cli, case, monkeypatch):
    monkeypatch.setitem(installed().engines, "mean", Engine(name="mean", summary="", run=mean_engine))
    assert cli("analyze", "noon.csv", "--engine", "mean", "--set", "mean.offset=2", "-o", "a.nc").status == 0
    assert middle("a.nc", "surface_temperature") == [18]
    refused = cli("analyze", "noon.csv", "--engine", "mean", "-o", "b.nc", "--write-fdda", "f.nc")
    assert "does not do FDDA" in refused.err


def test_a_product_that_fails_takes_every_output_with_it(case, monkeypatch):
    def write(results, path, shown):
        raise rawfmt.RawfmtError(f"{len(list(results))} results for {shown['output']}")

    monkeypatch.setitem(installed().products, "poster", Product(name="poster", metavar="FILE", help="", write=write))
    before = set(case.iterdir())
    with pytest.raises(rawfmt.RawfmtError, match=r"2 results for a\.nc"):
        analyze("obs.csv", "a.nc", start=NOON, write_obs="checked.csv", products={"poster": "poster.txt"})
    assert set(case.iterdir()) == before
