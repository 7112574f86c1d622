"""A report with known values keeps them, to each format's precision, through every pair of observation formats."""

import itertools

import numpy as np
import pytest

import rawfmt
from rawfmt.model import Observations, derive, profiles

pytestmark = pytest.mark.filterwarnings("ignore::rawfmt.DataWarning")

PLACE = {"station": "72507", "time": "1991-08-19T12:00", "latitude": 41.7, "longitude": -71.4, "elevation_m": 19.0}
SURFACE = {"sea_level_pressure_hpa": 1004.3, "pressure_hpa": 1002.0, "temperature_c": 21.4, "dewpoint_c": 18.2,
           "wind_direction_deg": 130.0, "wind_speed_ms": 7.7}  # fmt: skip
ALOFT = {"pressure_hpa": [850, 700, 500], "height_m": [1452, 3090, 5820], "temperature_c": [14.2, 6.8, -7.5],
         "dewpoint_c": [12.0, -1.2, -22.5], "wind_direction_deg": [160, 200, 245],
         "wind_speed_ms": [15.4, 20.1, 25.7]}  # fmt: skip

# ADP stores whole knots; every other value is stored to a tenth or better.
TOLERANCE = {"wind_speed_ms": 0.26, "wind_direction_deg": 0.5}
WRITERS = [item.name for item in rawfmt.formats() if item.write and "observations" in item.holds]
# What a format has no place for.
LACKS = {"nbogus": {"pressure_hpa"}}


def pairs(without):
    return list(itertools.product([name for name in WRITERS if name != without], repeat=2))


def through(observations, pair, tmp_path):
    rawfmt.write(observations, tmp_path / "first", format=pair[0])
    assert rawfmt.convert(tmp_path / "first", tmp_path / "second", to_format=pair[1]).ok
    result = rawfmt.read(tmp_path / "second")
    assert [item for item in result.diagnostics if item.severity == "error"] == []
    reports = result.observations.reports
    assert (reports["station"].tolist(), str(reports["time"][0])) == (["72507"], "1991-08-19T12:00:00")
    np.testing.assert_allclose([reports[name][0] for name in list(PLACE)[2:]], list(PLACE.values())[2:], atol=1e-4)
    return profiles(result.observations).per_level()


@pytest.mark.parametrize("pair", pairs(without="mm4"), ids="-".join)
def test_a_surface_report(pair, tmp_path):
    table = through(
        Observations.single_level({name: [value] for name, value in (PLACE | SURFACE).items()}), pair, tmp_path
    )
    assert table["kind"].tolist() == ["surface"]
    for name in set(SURFACE).difference(*(LACKS.get(each, ()) for each in pair)):
        assert derive(table, name)[0] == pytest.approx(SURFACE[name], abs=TOLERANCE.get(name, 0.051)), name


@pytest.mark.parametrize("pair", pairs(without="joss"), ids="-".join)
def test_a_sounding(pair, tmp_path):
    table = through(Observations({name: [value] for name, value in PLACE.items()}, ALOFT, [3]), pair, tmp_path)
    table = table.take(~np.isnan(table["temperature_c"]))
    assert table["kind"].tolist() == ["sounding"] * 3
    for name in set(ALOFT) - ({"height_m"} if "mm4" in pair else set()):
        np.testing.assert_allclose(derive(table, name), ALOFT[name], atol=TOLERANCE.get(name, 0.051), err_msg=name)
