import numpy as np
import pytest

import rawfmt
from rawfmt.model import Quality

pytestmark = pytest.mark.filterwarnings("ignore::rawfmt.DataWarning")


@pytest.fixture
def text(fixtures):
    return (fixtures / "igra2/ZZM00099001-data.txt").read_text()


def read(tmp_path, text):
    (tmp_path / "in").write_text(text)
    return rawfmt.read(tmp_path / "in")


def test_values_and_units(text, tmp_path):
    observations = read(tmp_path, text).observations
    reports, levels = observations.reports, observations.levels
    assert observations.counts.tolist() == [4, 2]
    assert (reports["latitude"][0], reports["longitude"][0], reports["elevation_m"][0]) == (45.1234, -93.5678, 287)
    np.testing.assert_array_equal(levels["pressure_hpa"][:4], [981.5, 925, np.nan, 226])
    np.testing.assert_array_equal(levels["dewpoint_c"][:2], [1.9, -4.1])
    assert levels["wind_speed_ms"][1] == 11.8
    assert levels["igra2_elapsed_s"][1] == 90
    assert levels["level_type"][:4].tolist() == ["surface", "mandatory", "height", "tropopause"]
    assert np.isnan(levels["relative_humidity_pct"][1])
    assert levels["relative_humidity_quality"][1] == Quality.BAD


@pytest.mark.parametrize(
    ("hours", "time"),
    [
        ("00 2330", "2001-02-28T23:30:00"),
        ("12 1142", "2001-03-01T11:42:00"),
        ("23 0010", "2001-03-02T00:10:00"),
        ("99 2330", "2001-03-01T23:30:00"),
        ("12 1199", "2001-03-01T11:00:00"),
        ("12 9999", "2001-03-01T12:00:00"),
        ("99 9999", "NaT"),
    ],
)
def test_release_time(hours, time, text, tmp_path):
    assert str(read(tmp_path, text.replace("00 2330", hours)).observations.reports["time"][0]) == time


def test_levels_under_a_lost_header_join_no_other_sounding(text, tmp_path):
    lines = text.splitlines(keepends=True)
    data = read(tmp_path, "".join(lines[:5] + lines[6:]))
    assert data.observations.counts.tolist() == [4]
    assert [(d.code, d.line) for d in data.diagnostics] == [("level-count", 1)]


def test_a_bad_header_costs_only_its_sounding(text, tmp_path):
    data = read(tmp_path, text.replace("03 01 00", "02 30 00"))
    assert data.observations.counts.tolist() == [2]
    assert [(d.code, d.line, d.column) for d in data.diagnostics] == [("bad-time", 1, 14)]


def test_real_files(corpus):
    folder = corpus / "igra2"
    assert "derived-parameter" in rawfmt.validate(folder / "SWM00002527_derived_single.txt").diagnostics[0].message
    assert "411 levels, but 26" in rawfmt.validate(folder / "pyiem_KRME_24070400.txt").diagnostics[0].message
    assert rawfmt.read(folder / "siphon_USM00070026-data.txt.zip").observations.counts.tolist() == [158, 157]
    assert rawfmt.info(folder / "pyiem_KABI_99header.txt").start == "1935-07-02T22:00:00Z"
    assert rawfmt.info(folder / "SWM00002527_observation_multi.txt").start == "2017-12-31T23:30:00Z"
    first = rawfmt.read(folder / "pyiem_OAX_25030812.txt", strict=True).observations.per_report()
    assert [first[name][0] for name in ("pressure_hpa", "temperature_c", "dewpoint_c")] == [979.04, -4.4, -6.1]
