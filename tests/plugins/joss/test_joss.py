import numpy as np
import pytest

import rawfmt
from rawfmt.model import Observations, Quality
from tests.plugins.joss.lines import THREE, M, line

pytestmark = pytest.mark.filterwarnings("ignore::rawfmt.DataWarning")

WIDTHS = {"A": 255, "B": 259, "C": 265, "D": 260, "E": 240, "F": 285}
FAULTY = ("WYDOT", "MODOC60", "testPCP")


def saved(tmp_path, *lines, encoding="utf-8"):
    path = tmp_path / "in.txt"
    path.write_text("".join(f"{text}\n" for text in lines), encoding=encoding)
    return path


def places(path):
    return [(d.severity, d.code, d.line, d.column) for d in rawfmt.validate(path).diagnostics]


@pytest.mark.parametrize("layout", WIDTHS)
def test_every_layout_is_read_and_comes_back(layout, tmp_path):
    assert len(line(layout)) == WIDTHS[layout]
    path = saved(tmp_path, line(layout), line(layout, station="X Y", temperature=(-0.0, "D")))
    table = rawfmt.read(path, strict=True).observations.per_report()
    assert table["station"].tolist() == ["ABC", "X Y"]
    assert table["time"][0] == np.datetime64("1997-01-01T23:53")
    assert str(table.time("nominal_time")[0]) == ("NaT" if layout == "E" else "1997-01-02T00:00:00")
    names = ("longitude", "elevation_m", "pressure_hpa", "sea_level_pressure_hpa", "dewpoint_c", "visibility_m")
    assert [table[name][0] for name in names] == [-93.25, 256.5, 985.12, 1016.2, -2.5, 16093.44]
    assert np.signbit(table["temperature_c"][1])
    assert table["temperature_quality"].tolist() == [Quality.GOOD, Quality.DOUBTFUL]
    assert table["dewpoint_quality"][0] == Quality.BAD
    rawfmt.convert(path, tmp_path / "out.0qc")
    assert (tmp_path / "out.0qc").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("spelling", ["-999.99", "-9.9999"])
def test_missing_specific_humidity_keeps_its_spelling(spelling, tmp_path):
    path = saved(tmp_path, line("F").replace(" 0.0032 U", f"{spelling} M"))
    assert np.isnan(rawfmt.read(path).observations.reports["specific_humidity_kgkg"][0])
    rawfmt.convert(path, tmp_path / "out.0qc")
    assert (tmp_path / "out.0qc").read_bytes() == path.read_bytes()


def test_header_lines_are_kept_and_their_repeats_skipped(fixtures, tmp_path):
    sample = fixtures / "joss/layout_c.0qc"
    rawfmt.convert(sample, tmp_path / "out.0qc")
    assert (tmp_path / "out.0qc").read_bytes() == sample.read_bytes()
    (tmp_path / "twice").write_bytes(sample.read_bytes() * 2)
    result = rawfmt.validate(tmp_path / "twice")
    assert (result.records, result.errors) == (6, 0)


@pytest.mark.parametrize("layout", "CDE")
def test_a_new_header_has_three_full_lines(layout, fixtures, tmp_path):
    rawfmt.convert(fixtures / "joss/layout_b.0qc", tmp_path / "out.0qc", options={"layout": layout})
    assert [len(text) for text in (tmp_path / "out.0qc").read_text().splitlines()] == [WIDTHS[layout]] * 6
    assert len(rawfmt.read(tmp_path / "out.0qc", strict=True).observations) == 3


def test_a_changed_value_or_quality_changes_the_output(tmp_path):
    observations = rawfmt.read(saved(tmp_path, line())).observations
    rawfmt.write(
        observations.with_columns(levels={"temperature_c": [8.5], "temperature_quality": [4]}), tmp_path / "o.0qc"
    )
    assert (tmp_path / "o.0qc").read_text() == line(temperature=(8.5, "B")) + "\n"


@pytest.mark.parametrize(
    ("bad", "found"),
    [
        (line(rain=(-1919.22, "U")), ("error", "shifted", 2, 167)),
        (line(actual="1997/02/30 00:00:00"), ("error", "bad-time", 2, 18)),
        (line(nominal="1997/01/02 24:00:00"), ("error", "bad-time", 2, 1)),
        (line()[:130], ("error", "short-line", 2, 127)),
        (line().replace("   7.22", "    722"), ("error", "no-decimal-point", 2, 127)),
        (line().replace("   7.22", "   7,22"), ("error", "bad-number", 2, 127)),
        (line("A"), ("error", "bad-number", 2, 1)),
        (line() + " x", ("error", "shifted", 2, 259)),
        (line().replace("   7.22", "    NaN"), ("warning", "not-a-number", 2, 127)),
        (line(temperature=(7.22, "?")), ("warning", "bad-flag", 2, 135)),
        (line(temperature=(7.22, "M")), ("warning", "flag-mismatch", 2, 135)),
        (line(temperature=(M, "G")), ("warning", "flag-mismatch", 2, 135)),
        (line(gust=("Q", 9.0, "U")), ("warning", "bad-code", 2, 177)),
        (line(lon=266.75), ("warning", "out-of-range", 2, 73)),
    ],
)
def test_a_fault_is_named_once_at_its_place(bad, found, tmp_path):
    path = saved(tmp_path, line(station="A"), bad, line(station="Z"))
    assert places(path) == [found]
    assert rawfmt.validate(path).records == (2 if found[0] == "error" else 3)


@pytest.mark.parametrize(("encoding", "padding"), [("utf-8", 0), ("utf-8", 1), ("cp1252", 0), ("utf-16", 0)])
def test_an_accent_shifts_nothing(encoding, padding, tmp_path):
    text = line(station="Montréal").replace("al" + " " * padding, "al", 1)
    table = rawfmt.read(saved(tmp_path, text, encoding=encoding), strict=True).observations.per_report()
    assert (table["station"][0], table["latitude"][0]) == ("Montréal", 44.5)
    rawfmt.convert(tmp_path / "in.txt", tmp_path / "out.0qc")
    assert (tmp_path / "out.0qc").read_bytes()[61:71] == b"  44.50000"


def report(**columns):
    base = {"station": ["A"], "time": ["1997-01-01T12:00"], "latitude": [1.0], "longitude": [2.0]}
    return Observations.single_level(base | columns)


def test_an_overflow_is_written_as_missing_and_said(tmp_path):
    result = rawfmt.write(report(visibility_m=[160934.0]), tmp_path / "o.0qc")
    assert [d.code for d in result.diagnostics] == ["overflow"]
    assert (tmp_path / "o.0qc").read_text()[195:205] == " -999.99 C"
    assert rawfmt.validate(tmp_path / "o.0qc").diagnostics == ()


def test_a_year_that_would_not_read_back_is_refused(tmp_path):
    old = report(time=["1935-07-02T22:00"])
    with pytest.raises(rawfmt.RawfmtError, match=r"1935.*2035.*pivot=35"):
        rawfmt.write(old, tmp_path / "o.0qc", options={"layout": "A"})
    assert not list(tmp_path.iterdir())
    rawfmt.write(old, tmp_path / "o.0qc", options={"layout": "A", "pivot": 30})
    assert rawfmt.info(tmp_path / "o.0qc", options={"pivot": 30}).start == "1935-07-02T22:00:00Z"


def test_a_sounding_gives_its_surface_level(fixtures, tmp_path):
    result = rawfmt.convert(fixtures / "igra2/ZZM00099001-data.txt", tmp_path / "o.0qc")
    assert rawfmt.read(tmp_path / "o.0qc").observations.levels["temperature_c"].tolist() == [5.4, -1.2]
    assert rawfmt.Loss("levels above the ground", 4, unit="level") in result.losses


def test_the_fixture_is_what_the_description_prints(fixtures):
    assert (fixtures / "joss/layout_b.0qc").read_text().splitlines() == [line(**row) for row in THREE]


def test_real_files_come_back_byte_for_byte(corpus, tmp_path):
    files = [path for path in (corpus / "joss").iterdir() if not path.name.startswith(FAULTY)]
    assert len(files) == 9
    for path in files:
        rawfmt.convert(path, tmp_path / "direct.0qc", force=True)
        rawfmt.convert(path, tmp_path / "between.nc", force=True)
        rawfmt.convert(tmp_path / "between.nc", tmp_path / "back.0qc", force=True)
        assert (tmp_path / "direct.0qc").read_bytes() == (tmp_path / "back.0qc").read_bytes() == path.read_bytes(), path


@pytest.mark.parametrize(
    ("name", "records", "faults"),
    [
        ("WYDOT_RWIS_20000122.0qc", 490, [("error", "shifted", 1, 46), ("error", "bad-number", 18, 1)]),
        ("MODOC60_960705.0qc", 192, [("warning", "not-a-number", 1, 123)]),
        ("testPCP_v4.0qc", 1, [("error", "shifted", 1, 163), ("warning", "out-of-range", 2, 93)]),
    ],
)
def test_real_faulty_files(name, records, faults, corpus):
    assert places(corpus / "joss" / name) == faults
    assert rawfmt.validate(corpus / "joss" / name).records == records


def test_look_alikes_are_not_taken(corpus):
    assert [rawfmt.validate(path).format for path in (corpus / "not-joss").iterdir()] == [None, None]
