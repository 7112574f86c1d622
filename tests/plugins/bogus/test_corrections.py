import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rawfmt
from rawfmt.model import Edits
from tests.plugins.bogus.typing_aids import autobogus, kbogus

E, W = "error", "warning"
NAN = np.nan


def test_the_manuals_kbogus(fixtures):
    edits = rawfmt.read(fixtures / "kbogus/manual.txt").edits
    assert edits["station"].tolist() == ["72270", "72564", "ZFFC", "72220"]
    assert (edits["time"] == np.datetime64("1987-01-04T12")).all()
    assert edits.action("temperature_c").tolist() == ["delete", "", "replace", ""]
    assert_array_equal(edits["temperature_c"], [NAN, NAN, 16, NAN])
    assert_array_equal(edits["wind_speed_ms"], [NAN, 3.6, NAN, 37])
    assert edits.pressures().tolist() == [np.inf, np.inf, np.inf, 700]


def test_the_manuals_autobogus(fixtures):
    edits = rawfmt.read(fixtures / "autobogus/manual.txt").edits
    assert edits["stars"].tolist() == [3, 3, 1, 3, 0, 0, 1, 0, 3, 1, 1, 1, 0, 3]
    assert edits["component"].tolist()[2:6] == ["", "u", "u", "v"]
    names = ("station", "occurrence", "wind_direction_deg", "wind_speed_action", "grid_i", "grid_j")
    assert [edits[name][7] for name in names] == ["44373", 2, 340, "delete", 63.2, 56.41]


def test_the_pages_of_the_manual_as_pasted(corpus, fixtures, tmp_path):
    for name, pasted in (("kbogus", "kbogus_tabs_with_titles.txt"), ("autobogus", "autobogus_tabs.txt")):
        assert rawfmt.read(corpus / "bogus" / pasted).edits.size == {"kbogus": 4, "autobogus": 14}[name]
        rawfmt.convert(corpus / "bogus" / pasted, tmp_path / name)
        assert (tmp_path / name).read_bytes() == (fixtures / name / "manual.txt").read_bytes()


@pytest.mark.parametrize("sample", ["kbogus/manual", "kbogus/remarks", "autobogus/manual", "autobogus/reviewed"])
def test_byte_for_byte_through_netcdf(fixtures, tmp_path, sample):
    source = fixtures / f"{sample}.txt"
    rawfmt.convert(source, tmp_path / "between.nc")
    assert not rawfmt.convert(tmp_path / "between.nc", tmp_path / "back", to_format=source.parent.name).losses
    assert (tmp_path / "back").read_bytes() == source.read_bytes()


def test_the_occurrence_may_stand_anywhere_in_its_field(typed, tmp_path):
    lines = [kbogus(temp=1).replace("72270  1", cell) for cell in ("72270 2 ", "72271   ", "KOKC 1  ")]
    assert_array_equal(rawfmt.read(typed(lines)).edits["occurrence"], [2, NAN, 1])
    rawfmt.convert(typed(lines), tmp_path / "kbogus")
    assert (tmp_path / "kbogus").read_text().splitlines() == lines


@pytest.mark.parametrize(
    ("line", "severity", "code"),
    [
        (kbogus(kind=2, level=3, temp=1), E, "level-mismatch"),
        (kbogus(kind=1, level=1, temp=1), E, "level-mismatch"),
        (kbogus(kind=-1, level=3, temp=1), W, "level-mismatch"),
        (kbogus(kind=1, level=3, pres=1000), E, "level-mismatch"),
        (kbogus(kind=1, level=3, ht=8888), W, "out-of-range"),
        (kbogus(kind=3, temp=1), E, "bad-code"),
        (kbogus(temp=8888), E, "impossible-value"),
        (kbogus(date="87130412", temp=1), E, "bad-time"),
        (kbogus(temp=25).replace("25.0", " 250"), E, "no-decimal-point"),
        (kbogus(temp=25).replace("25.0", "    "), E, "blank-value"),
        (kbogus(temp=25).replace("    25.0", ""), E, "value-count"),
        (kbogus(temp=25).replace("72270", "     "), E, "bad-line"),
        (" ".join(kbogus(temp=25).replace("72270", "").split()), E, "value-count"),
        (" ".join(kbogus(temp=25).split()), W, "off-columns"),
        (kbogus(temp=25).replace("72270  1", "722701  "), W, "joined-occurrence"),
        (kbogus("FIRST", temp=99999), W, "contradiction"),
    ],
)
def test_kbogus_faults(faults, line, severity, code):
    assert faults([kbogus("FIRST", temp=5), line], "kbogus") == [(2, severity, code)]


@pytest.mark.parametrize(
    ("line", "severity", "code"),
    [
        (autobogus("X", temp=1.0), E, "bad-flag"),
        (autobogus("", temp=1.0), E, "bad-flag"),
        (autobogus("B"), E, "no-replacement"),
        (autobogus("B", temp=1.0, pres=1000.0), E, "not-flagged"),
        (autobogus("F", temp=1.0, pres=1000.0), W, "not-flagged"),
        (autobogus("F", variable=6, temp=1.0), E, "not-flagged"),
        (autobogus("B", temp=250), E, "no-decimal-point"),
        (autobogus("B", temp=290.0), E, "impossible-value"),
        (autobogus(variable=7, temp=1.0), E, "bad-code"),
        (autobogus(level=2, temp=1.0), E, "level-mismatch"),
        (autobogus(station="", temp=1.0), E, "value-count"),
        (autobogus(kind=-1, level=12, temp=1.0) + " p=95O", E, "bad-number"),
        (autobogus("T", 2, "FIRST", dir=10.0, spd=50.0), W, "contradiction"),
    ],
)
def test_autobogus_faults(faults, line, severity, code):
    assert faults([autobogus("F", 1, "FIRST", dir=10.0, spd=50.0), line], "autobogus") == [(2, severity, code)]


def test_flags_and_stars_as_people_type_them(typed):
    flags = ["F***", "F ***", "t *", "B", "b**", ".T."]
    edits = rawfmt.read(typed([autobogus(flag, station=f"S{at}", temp=1.0) for at, flag in enumerate(flags)])).edits
    assert edits.action("temperature_c").tolist() == ["delete", "delete", "keep", "replace", "replace", "keep"]
    assert edits["stars"].tolist() == [3, 3, 1, 0, 2, 0]


@pytest.mark.parametrize("name", ["kbogus", "autobogus"])
def test_any_id_comes_back(tmp_path, name):
    stations = ["Fort Smith", "Fort Smith 2", "723445:KFYV", "Zürich", "#1", "a,b", "5%20", "F", "1", "?????", "00123"]
    size = len(stations)
    columns = {"station": stations, "time": np.full(size, np.datetime64("1999-12-20T12")), "occurrence": [1] * size}
    rawfmt.write(Edits(columns | {"level": [1] * size, "temperature_action": ["delete"] * size}), tmp_path / name)
    back = rawfmt.read(tmp_path / name)
    assert back.edits["station"].tolist() == stations
    assert not back.diagnostics


def test_autobogus_to_kbogus_and_back(typed, tmp_path):
    flagged = [autobogus(flag, station=flag * 3, temp=12.5) for flag in "FTB"]
    result = rawfmt.convert(typed(flagged), tmp_path / "kbogus")
    expected = [kbogus("FFF", temp=99999), kbogus("TTT"), kbogus("BBB", temp=12.5)]
    assert [line[4:] for line in (tmp_path / "kbogus").read_text().splitlines()] == [line[4:] for line in expected]
    assert {loss.what for loss in result.losses} >= {"flag T", "grid_i", "temperature_c"}
    rawfmt.convert(tmp_path / "kbogus", tmp_path / "autobogus")
    back = rawfmt.read(tmp_path / "autobogus").edits
    assert list(zip(back["station"], back["temperature_action"], strict=True)) == [
        ("FFF", "delete"),
        ("BBB", "replace"),
    ]
    assert_array_equal(back["temperature_c"], [NAN, 12.5])


def test_an_edit_that_would_widen_is_left_out(tmp_path):
    columns = {"station": ["A", "B"], "time": np.full(2, np.datetime64("1999-12-20T12")), "kind": ["", "sounding"]}
    result = rawfmt.write(Edits(columns | {"temperature_action": ["delete"] * 2}), tmp_path / "kbogus")
    assert [item.code for item in result.diagnostics] == ["unwritable"]
    assert rawfmt.read(tmp_path / "kbogus").edits["station"].tolist() == ["A"]
