"""The representations of CF's chapter 9."""

import numpy as np
import pytest
import xarray as xr

import rawfmt

pytestmark = pytest.mark.filterwarnings("ignore::rawfmt.errors.DataWarning")

TIMES = np.datetime64("2020-01-01T00:00:00") + np.array([0, 3600])
KELVIN = {"standard_name": "air_temperature", "units": "K"}
PASCAL = {"standard_name": "air_pressure", "units": "Pa"}
STATIONS = {
    "lat": ("site", np.float32([40.1, 50.1]), {"units": "degrees_north"}),
    "lon": ("site", [350.0, 10.0], {"units": "degrees_east"}),
    "code": ("site", np.array([b"A", b"BB"]), {"cf_role": "timeseries_id"}),
    "alt": ("site", [100.0, 200.0], {"standard_name": "altitude", "units": "ft"}),
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(feature, **variables):
        xr.Dataset(variables, attrs={"featureType": feature}).to_netcdf(tmp_path / "a.nc")
        return rawfmt.read(tmp_path / "a.nc")

    return save_and_read


def kelvin(dims, celsius, **attrs):
    return dims, np.array(celsius) + 273.15, KELVIN | attrs


SERIES = {
    "orthogonal": {"time": TIMES, "air": kelvin(("time", "site"), [[1, 3], [2, np.nan]])},
    "incomplete": {
        "when": (("site", "n"), np.array([TIMES, [TIMES[0], "NaT"]], "M8[s]")),
        "air": kelvin(("site", "n"), [[1, 2], [3, np.nan]]),
    },
    "contiguous": {
        "size": ("site", [2, 1], {"sample_dimension": "n"}),
        "time": ("n", TIMES[[0, 1, 0]]),
        "air": kelvin("n", [1, 2, 3]),
    },
    "indexed": {
        "owner": ("n", [0, 1, 0], {"instance_dimension": "site"}),
        "time": ("n", TIMES[[0, 0, 1]]),
        "air": kelvin("n", [1, 3, 2]),
    },
}


@pytest.mark.parametrize("name", SERIES)
def test_time_series(read, name):
    data = read("timeSeries", **STATIONS, **SERIES[name])
    table = data.observations.per_level()
    table = table.take(np.argsort(table["temperature_c"]))
    assert not data.diagnostics
    assert table["temperature_c"].tolist() == [1, 2, 3]
    assert table["station"].tolist() == ["A", "A", "BB"]
    assert table["time"].tolist() == TIMES[[0, 1, 0]].tolist()
    assert table["latitude"].tolist() == [40.1, 40.1, 50.1]
    assert table["longitude"].tolist() == [-10, -10, 10]
    assert table["elevation_m"].tolist() == [30.48, 30.48, 60.96]


PROFILES = {
    "orthogonal": {"z": ("z", [85e3, 5e4], PASCAL), "air": kelvin(("z", "site"), [[1, 3], [2, np.nan]])},
    "contiguous": {
        "size": ("site", [2, 1], {"sample_dimension": "n"}),
        "z": ("n", [85e3, 5e4, 85e3], PASCAL),
        "air": kelvin("n", [1, 2, 3]),
    },
    "indexed": {
        "owner": ("n", [1, 0, 0], {"instance_dimension": "site"}),
        "z": ("n", [85e3, 85e3, 5e4], PASCAL),
        "air": kelvin("n", [3, 1, 2]),
    },
}


@pytest.mark.parametrize("name", PROFILES)
def test_profiles(read, name):
    observations = read("profile", **STATIONS, time=("site", TIMES), **PROFILES[name]).observations
    assert observations.counts.tolist() == [2, 1]
    assert observations.reports["kind"].tolist() == ["sounding"] * 2
    assert observations.reports["elevation_m"].tolist() == [30.48, 60.96]
    assert observations.levels["pressure_hpa"].tolist() == [850, 500, 850]
    assert observations.levels["temperature_c"].tolist() == [1, 2, 3]


def test_a_time_series_of_profiles(read):
    owner = ("launch", [1, 0], {"instance_dimension": "site"})
    ragged = PROFILES["contiguous"] | {"size": ("launch", [2, 1], {"sample_dimension": "n"})}
    observations = read("timeSeriesProfile", **STATIONS, owner=owner, time=("launch", TIMES), **ragged).observations
    assert (observations.reports["station"].tolist(), observations.counts.tolist()) == (["BB", "A"], [2, 1])


def test_one_drifting_balloon(read):
    path = {"lat": ("n", [np.nan, 40.5]), "lon": ("n", [7.0, 7.5]), "time": ("n", TIMES)}
    observations = read("profile", **path, z=("n", [85e3, 5e4], PASCAL), air=kelvin("n", [1, 2])).observations
    assert [observations.reports[name].tolist() for name in ("latitude", "longitude")] == [[40.5], [7]]
    assert observations.levels["netcdf_level_longitude_deg"].tolist() == [7, 7.5]


def test_one_station_with_flags_and_other_variables(read):
    data = read(
        "",
        lat=40.0,
        lon=7.0,
        station_id=10513,
        time=TIMES,
        air=kelvin("time", [1, 2], ancillary_variables="qc"),
        qc=("time", [1, 4], {"flag_values": [1, 3, 4], "flag_meanings": "pass suspect fail"}),
        wind_speed=("time", [3.0, 4.0]),
        snow=("time", [3.0, 4.0], {"units": "centimetres"}),
    )
    table = data.observations.per_level()
    assert table["station"].tolist() == ["10513"] * 2
    assert table["temperature_quality"].tolist() == [1, 4]
    assert table["netcdf_snow_cm"].tolist() == [3, 4]
    assert "wind_speed_ms" not in table
    assert [item.code for item in data.diagnostics] == ["unknown-unit"]


def test_counts_that_do_not_fit_are_refused(read):
    with pytest.raises(rawfmt.RawfmtError, match="counts in size"):
        read("timeSeries", **STATIONS, **SERIES["contiguous"] | {"size": ("site", [2, 9], {"sample_dimension": "n"})})


@pytest.mark.parametrize(("altitudes", "counts"), [([300, 900, 1500], [3]), ([300, 1500, 900], [1, 1, 1])])
def test_a_sondes_log_without_a_feature_type(read, altitudes, counts):
    data = read(
        "",
        time=TIMES[0] + np.array([0, 120, 240]),
        lat=("time", [36.0, 36.01, 36.02], {"units": "degrees_north"}),
        lon=("time", [-97.0] * 3, {"units": "degrees_east"}),
        alt=("time", altitudes, {"units": "m"}),
        air=kelvin("time", [20, 16, 12]),
    )
    assert data.observations.counts.tolist() == counts
    assert data.observations.per_level()["height_m" if counts == [3] else "elevation_m"].tolist() == altitudes
