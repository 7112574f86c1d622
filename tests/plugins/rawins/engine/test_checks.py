"""ERRMX, the buddy check, the check without a guess, and what is never used."""

import numpy as np
import pytest

from rawfmt.analysis import analyze
from rawfmt.model import Observations, Quality
from tests.plugins.rawins.engine.building import (
    DOMAIN,
    HOUR,
    LEVELS,
    NOON,
    entry,
    field,
    guess,
    network,
    odd_one,
    one,
    outcome,
    reports,
    sounding,
)

MINUTE = np.timedelta64(1, "m")


@pytest.mark.parametrize(
    ("utc", "about", "factor"),
    [
        (6, {}, 1.0),  # local hour 23 at 96 W
        (12, {"elevation_m": 500.0}, 1.25),
        (12, {"elevation_m": 501.0}, 1.75),
        (0, {}, 1.5),
        (6, {"platform": "ship"}, 1.5),
        (12, {"platform": "buoy"}, 1.5),
    ],
)
def test_surface_temperature_limits_follow_table_4_5(utc, about, factor):
    time = NOON + (utc - 12) * HOUR
    result = one(reports([(20, 20)], time=time, temperature_c=16.0, **about), guess(time=time))
    assert entry(result, "surface_temperature")["limit"] == pytest.approx(15 * factor)


def test_limits_aloft_follow_tables_4_4_and_4_5():
    result = one(sounding(), guess(levels=LEVELS))
    limit = {name: [entry(result, name, "UP", hpa)["limit"] for hpa in LEVELS[:5]] for name in ("temperature", "u")}
    assert limit["temperature"] == pytest.approx([12.75, 12.75, 9.75, 9.75, 9.75])
    assert limit["u"] == pytest.approx([17.5, 17.5, 17.5, 17.5, 21])
    ecmwf = one(sounding(), guess(levels=LEVELS), ecmwf_guess=True)
    assert [entry(ecmwf, "temperature", "UP", hpa)["limit"] for hpa in (400, 300, 250)] == pytest.approx([15, 9.75, 15])


def test_a_strong_guess_widens_the_wind_limit():
    result = one(reports([(20, 20)], u_ms=-100.0, v_ms=0.0), guess(surface_u=-115.0))
    assert entry(result, "surface_u")["limit"] == pytest.approx(0.15 * 115)
    assert outcome(result, "surface_u") == ("used", "errmx")


def test_an_interpolated_guess_and_an_intermediate_time_widen_the_limits():
    values = {"sea_level_pressure_hpa": 1012.0, "temperature_c": 15.0, "u_ms": 2.0, "v_ms": 0.0, "platform": "ship"}
    given = [reports([(20, 20)], time=NOON + hours * HOUR, **values) for hours in (0, 3)]
    guesses = [guess(time=NOON + hours * HOUR) for hours in (-6, 6)]
    results = analyze(given, first_guess=guesses, start=NOON, end=NOON + 3 * HOUR, fdda=True).results
    names = ("sea_level_pressure", "surface_u", "surface_temperature")
    assert [entry(results[0], name)["limit"] for name in names] == pytest.approx([12, 21, 22.5])
    assert [entry(results[1], name)["limit"] for name in names] == pytest.approx([8 * 1.33, 14 * 1.33, 22.5 * 1.33])


@pytest.mark.parametrize(("pressure", "verdict"), [(1019.99, "used"), (1020.01, "rejected"), (1003.9, "rejected")])
def test_a_value_past_its_limit_is_rejected(pressure, verdict):
    result = one(reports([(20, 20)], sea_level_pressure_hpa=pressure), guess())
    assert outcome(result, "sea_level_pressure") == (verdict, "errmx")
    assert field(result, "sea_level_pressure")[20, 20] == pytest.approx(pressure if verdict == "used" else 1012)


def test_the_wind_falls_as_one_and_humidity_falls_with_its_temperature():
    given = reports([(20, 20)], u_ms=2.0, v_ms=20.0, temperature_c=45.0, dewpoint_c=10.0)
    result = one(given, guess())
    assert outcome(result, "surface_u") == outcome(result, "surface_v") == ("rejected", "errmx")
    assert outcome(result, "surface_relative_humidity") == ("rejected", "temperature")
    assert outcome(one(given, guess(), humidity_follows_temperature=False), "surface_relative_humidity")[0] == "used"


@pytest.mark.parametrize(
    ("weight", "verdict"), [(1, ("rejected", "buddy")), (1.3, ("used", "errmx")), (0, ("used", "errmx"))]
)
def test_the_buddy_check_scales_with_its_weight(weight, verdict):
    points = network()
    result = one(reports(points, temperature_c=odd_one(points, 11.0, 21.0)), guess(), buddy_weight=weight)
    assert outcome(result, "surface_temperature") == verdict
    assert result.summary[0].used >= len(points) - 1


def test_stations_that_agree_pass_the_buddy_check_however_wrong_the_guess():
    assert not one(reports(network(), temperature_c=27.0), guess()).summary[0].rejected


def test_only_the_eight_nearest_are_buddies():
    points = network(2)[:25]
    values = np.where(np.arange(25) < 9, 26.0, 10.0)
    assert outcome(one(reports(points, temperature_c=values), guess()), "surface_temperature")[0] == "used"


@pytest.mark.parametrize(
    ("others", "value", "verdict"),
    [
        ([(20, 22)], 28.0, "used"),  # one buddy is too few
        ([(20, 22), (22, 20)], 24.5, "used"),  # two allow 1.2 times 8
        ([(20, 22), (22, 20)], 24.7, "rejected"),
        ([(20, 32), (32, 20)], 28.0, "used"),  # 600 km is too far
    ],
)
def test_few_buddies(others, value, verdict):
    points = [(20, 20), *others]
    result = one(reports(points, temperature_c=odd_one(points, 15.0, value)), guess())
    assert outcome(result, "surface_temperature")[0] == verdict


@pytest.mark.parametrize("wild", [55.0, -25.0])
def test_a_wild_buddy_does_not_drag_down_a_good_station(wild):
    result = one(
        reports([(20, 20), (20, 21), (21, 20), (19, 20), (20, 19)], temperature_c=[15, wild, 15, 15, 15]), guess()
    )
    assert result.values["verdict"].tolist() == ["used", "rejected", "used", "used", "used"]


@pytest.mark.parametrize(("value", "test"), [(68.0, "range"), (38.0, "neighbours"), (150.0, "gross")])
def test_an_outlier_stays_out_without_a_guess(value, test):
    points = network()
    result = one(reports(points, temperature_c=odd_one(points, 20.0, value)))
    assert outcome(result, "surface_temperature") == ("rejected", test)
    np.testing.assert_allclose(field(result, "surface_temperature"), 20)


def test_a_summit_is_no_outlier():
    points = network()
    given = reports(points, temperature_c=odd_one(points, 20.0, 2.0), elevation_m=odd_one(points, 200.0, 3000.0))
    assert outcome(one(given), "surface_temperature") == ("used", "neighbours")


def test_without_checks_only_the_gross_limits_hold():
    result = one(reports([(5, 5), (35, 35)], temperature_c=[68.0, 101.0]), guess(), qc=False)
    assert result.values["verdict"].tolist() == ["used", "rejected"]


def test_what_the_source_flagged_is_not_used():
    given = reports([(20, 20)], temperature_c=17.0, temperature_quality=np.uint8(Quality.BAD))
    assert one(given, guess()).summary[0].rejected == {"source-flag": 1}
    assert field(one(given, guess(), use_flagged=True), "surface_temperature")[20, 20] == pytest.approx(17)


def test_station_pressure_is_not_sea_level_pressure():
    result = one(reports([(20, 20)], pressure_hpa=1008.0, temperature_c=15.0), guess())
    assert (field(result, "sea_level_pressure") == 1012).all()
    assert any("station pressure" in note for note in result.notes)


def test_each_variable_comes_from_the_stations_nearest_report_that_has_it():
    given = reports(
        [(20, 20)] * 4,
        station="S0",
        time=NOON + np.array([-30, -7, 2, 60]) * MINUTE,
        temperature_c=[11.0, 12.0, 13.0, 14.0],
        sea_level_pressure_hpa=[1010, 1011, np.nan, 1013],
    )
    result = one(given, guess(), time=NOON)
    assert field(result, "surface_temperature")[20, 20] == pytest.approx(13)
    assert field(result, "sea_level_pressure")[20, 20] == pytest.approx(1011)
    assert result.summary[1].unused == {"nearer-report": 2}


def test_ships_that_share_a_name_are_all_used():
    assert one(reports([(5, 5), (30, 30)], station="SHIP", temperature_c=15.0), guess()).summary[0].used == 2


def test_checked_observations_carry_guess_analysis_verdict_test_and_limit():
    given = reports(
        [(20, 36), (4, 4)], sea_level_pressure_hpa=[1014.0, 990.0], wind_direction_deg=90.0, wind_speed_ms=5.0
    )
    table = one(given, guess()).observations.per_report()
    assert table["sea_level_pressure_hpa"].tolist() == [1014, 990]
    assert table["sea_level_pressure_first_guess_hpa"].tolist() == [1012, 1012]
    assert table["sea_level_pressure_analysis_hpa"].tolist() == [1014, 1012]
    assert table["sea_level_pressure_verdict"].tolist() == ["used", "rejected"]
    assert table["sea_level_pressure_test"].tolist() == ["errmx", "errmx"]
    assert table["sea_level_pressure_limit_hpa"].tolist() == [8, 8]
    assert table["sea_level_pressure_quality"].tolist() == [Quality.GOOD, Quality.BAD]
    assert (table["wind_direction_deg"][0], table["u_ms"][0], table["u_analysis_ms"][0]) == (90, -5, -5)


def test_reports_without_levels_or_names_do_no_harm():
    bare = Observations(reports([(20, 20)], station="", sea_level_pressure_hpa=1015.0).reports, counts=[0])
    result = one([bare, sounding([np.nan])], guess(levels=LEVELS), grid=DOMAIN)
    assert field(result, "sea_level_pressure")[20, 20] == pytest.approx(1015)
    assert result.values["station"][0] == "40.00-96.00"
