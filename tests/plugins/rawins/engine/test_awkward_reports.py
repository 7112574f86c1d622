"""Lone stations, codes for missing values, and winds on some grid's axes."""

import numpy as np
import pytest

from rawfmt.model import MASS, Domain, Field, Grid, Observations, Projection
from tests.plugins.rawins.engine.building import DOMAIN, NOON, field, guess, network, one, outcome, reports, sounding

RING = [(20 + 13 * np.sin(angle), 20 + 13 * np.cos(angle)) for angle in np.arange(8) * np.pi / 4]  # 650 km out


@pytest.mark.parametrize(("error", "verdict"), [(0, "used"), (25, "rejected"), (-25, "rejected")])
def test_without_a_guess_a_gradient_does_not_hide_a_wrong_pressure(error, verdict):
    points = np.array([(20, 20), *RING])
    pressure = 1000 + 1.2 * (points[:, 1] - 20)
    pressure[0] += error
    result = one(reports(points, sea_level_pressure_hpa=pressure), grid=DOMAIN)
    assert outcome(result, "sea_level_pressure") == (verdict, "neighbours")
    assert result.summary[0].used == 8 + (verdict == "used")


def test_without_a_guess_a_pressure_further_down_the_gradient_stays():
    points = np.array([(20, 11), *((row, column) for row in (19, 20, 21) for column in (19, 20, 21))])
    result = one(reports(points, sea_level_pressure_hpa=1010 + 1.5 * (points[:, 1] - 20)), grid=DOMAIN)
    assert outcome(result, "sea_level_pressure") == ("used", "neighbours")


@pytest.mark.parametrize(("column", "verdict"), [(25, "rejected"), (5, "used")])
def test_distant_neighbours_have_less_say(column, verdict):
    points = [(20, column), (20, 30), (21, 31), (19, 31)]
    result = one(reports(points, temperature_c=[3.0, 15.0, 15.0, 15.0]), grid=DOMAIN)
    assert outcome(result, "surface_temperature") == (verdict, "neighbours")


def test_the_ground_has_a_narrower_range_than_the_upper_air():
    pair = reports([(20, 20), (22, 20)], temperature_c=[-99.9, 20.0], u_ms=[120.0, 5.0], v_ms=0.0)
    result = one(pair, grid=DOMAIN)
    assert outcome(result, "surface_temperature") == outcome(result, "surface_u") == ("rejected", "range")
    np.testing.assert_allclose(field(result, "surface_temperature"), 20)
    jet = one(sounding(wind_speed_ms=120.0), grid=DOMAIN)
    assert outcome(jet, "u", "UP", 250)[0] == "used"


def test_an_impossible_value_does_not_displace_the_stations_next_report():
    times = NOON + np.array([0, 1200])
    result = one(reports([(20, 20)] * 2, time=times, station="A", temperature_c=[68.0, 17.0]), guess())
    assert field(result, "surface_temperature")[20, 20] == pytest.approx(17)


def test_winds_on_some_grids_axes_are_not_taken_for_earth_relative():
    marked = reports([(20, 20), (2, 2)], u_ms=9.0, v_ms=0.0, temperature_c=17.0, grid_relative_wind=[True, False])
    balloon = sounding(point=(30, 30), grid_relative_wind=True)
    result = one(Observations.concat([marked, balloon]), guess())
    assert outcome(result, "surface_u") == outcome(result, "v", "UP", 500) == ("unused", "grid-relative")
    assert outcome(result, "surface_u", "S1")[0] == "used"
    assert field(result, "surface_u")[20, 20] == 2
    assert field(result, "surface_temperature")[20, 20] == pytest.approx(17)
    assert any("marks 10 winds" in note for note in result.notes)
    assert result.observations.levels["grid_relative_wind"].tolist() == [True, False, *[True] * 9]


def test_a_station_that_a_global_analysis_cannot_reach_is_told_of():
    globe = Domain(Projection.latlon(), np.arange(0.0, 360, 10), np.arange(-80.0, 81, 10))
    first = Grid(globe, NOON, {"surface_temperature": Field(np.full(globe.shape, 15.0), MASS, "degC")})
    far = reports([(0, 0)], station="FAR", latitude=-33.0, longitude=151.0, temperature_c=16.0)
    result = one(Observations.concat([reports(network(), temperature_c=16.0), far]), first)
    assert outcome(result, "surface_temperature", "FAR") == ("unused", "outside")
    assert any("1 report far from the rest" in note for note in result.notes)
