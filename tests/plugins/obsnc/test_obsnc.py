import shutil

import netCDF4
import numpy as np
import pytest

import rawfmt
from rawfmt.model import Quality

pytestmark = pytest.mark.filterwarnings("ignore::rawfmt.DataWarning")
equal = np.testing.assert_array_equal


def test_unidata_surface(fixtures):
    table = rawfmt.read(fixtures / "unidata/surface_sao.cdf", strict=True).observations.per_report()
    assert table["station"].tolist() == ["AAA", "BBB", "SHIP1"]
    assert str(table["time"][0]) == "1995-03-18T11:55:00"
    assert table["platform"].tolist() == ["metar", "speci", ""]
    equal(table["temperature_c"], [7.2, np.nan, 19])
    equal(table["visibility_m"], [11250, 16000, np.nan])
    equal(table["sea_temperature_c"], [np.nan, np.nan, 20.5])
    equal(table["unidata_wave_hgt_m"], [np.nan, np.nan, 2.5])


def test_madis_surface(fixtures):
    table = rawfmt.read(fixtures / "madis/metar.nc").observations.per_report()
    assert str(table["time"][0]) == "2005-08-25T23:53:00"
    equal(table["temperature_c"], [25.2, 48])
    equal(table["temperature_quality"], [Quality.GOOD, Quality.BAD])
    equal(table["sea_level_pressure_hpa"], [1017.2, np.nan])
    equal(table["precipitation_mm"], [2.54, np.nan])
    equal(table["madis_press_change3_hour_hpa"], [1.2, np.nan])


def test_madis_soundings(fixtures):
    observations = rawfmt.read(fixtures / "madis/raob.nc", strict=True).observations
    assert observations.reports["station"].tolist() == ["01001", "99002"]
    assert observations.reports["time"].astype(str).tolist() == ["2005-08-25T23:00:00", "2005-08-26T00:00:00"]
    assert observations.counts.tolist() == [4, 2]  # the second's third slot lies past its count
    assert observations.levels["level_type"][:4].tolist() == ["surface", "mandatory", "mandatory", "height"]
    equal(observations.levels["dewpoint_c"], [5.5, 4, np.nan, np.nan, 15, 12])


def test_unidata_soundings_take_dew_points_as_they_are(tmp_path):
    with netCDF4.Dataset(tmp_path / "upa.cdf", "w", format="NETCDF3_CLASSIC") as file:
        for name, size in {"report": 1, "text": 20, "level": 2}.items():
            file.createDimension(name, size)
        for name, text in {"id": "AAA", "time": "1995 03 18 12:00 UTC"}.items():
            file.createVariable(name, "S1", ("report", "text"))[0] = np.frombuffer(text.ljust(20).encode(), "S1")
        numbers = {"lat": (40, "degrees_N"), "lon": (90, "degrees_W"), "P_man": ([850, 700], "hectopascals")}
        for name, (values, units) in (
            numbers | {"T_man": ([5, -4], "celsius"), "TD_man": ([1, -9], "celsius")}
        ).items():
            variable = file.createVariable(name, "f4", ("report", "level")[: 1 + np.ndim(values)])
            variable[0], variable.units = values, units
    observations = rawfmt.read(tmp_path / "upa.cdf", strict=True).observations
    assert (observations.reports["kind"][0], observations.reports["longitude"][0]) == ("sounding", -90)
    equal(observations.levels["dewpoint_c"], [1, -9])


def test_an_unknown_unit_is_not_guessed(fixtures, tmp_path):
    shutil.copy(fixtures / "madis/metar.nc", tmp_path)
    with netCDF4.Dataset(tmp_path / "metar.nc", "a") as file:
        file["temperature"].units = "degrees"
    with pytest.raises(rawfmt.RawfmtError, match="'temperature' has the unit 'degrees'"):
        rawfmt.read(tmp_path / "metar.nc")


def test_a_bad_time_costs_only_its_report(fixtures, tmp_path):
    (tmp_path / "in").write_bytes((fixtures / "unidata/surface_sao.cdf").read_bytes().replace(b"12:08", b"12:68"))
    data = rawfmt.read(tmp_path / "in")
    assert data.observations.reports["station"].tolist() == ["AAA", "SHIP1"]
    assert [(d.code, d.record) for d in data.diagnostics] == [("bad-time", 2)]


def test_real_files(corpus):
    found = {path.name.split(".")[0].split("_")[-1]: rawfmt.info(path) for path in (corpus / "netcdf-obs").iterdir()}
    assert {name: (info.format, info.reports, info.errors) for name, info in found.items()} == {
        "sao": ("unidata", 2021, 0),
        "marine": ("madis", 1960, 0),
        "metar": ("madis", 3328, 0),
        "rawin": ("madis", 557, 0),
    }
    assert found["sao"].reports - found["sao"].variables["latitude"] == 611
    first = rawfmt.read(corpus / "netcdf-obs/madis_2005082600_rawin.nc.gz").observations.per_report()
    assert (first["name"][1], first["pressure_hpa"][1], first["temperature_c"][1]) == ("CHS", 1017, 26.8)
    assert first["dewpoint_c"][1] == 19.8  # the file holds a depression of 7 K
