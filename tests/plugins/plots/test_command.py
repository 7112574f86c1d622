"""`rawfmt plot` and `rawfmt analyze --plots`."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import rawfmt
from rawfmt.model import Observations
from tests.plugins.plots import storm

LATER = storm.TIME + np.timedelta64(6, "h")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rawfmt.write([storm.grid(), storm.grid(time=LATER)], folder / "grids.nc")
    rawfmt.write([storm.reports(), storm.reports(time=LATER).take(slice(0, 9))], folder / "surface.csv")
    rawfmt.write([storm.sounding(name) for name in ("72001", storm.MATHS, "72003")], folder / "soundings.csv")
    return folder


def words(svg):
    return [element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def pages(pdf):
    return len(re.findall(rb"/Type /Page\b", pdf.read_bytes()))


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("grids.nc", ["Sea-level pressure (hPa), surface air temperature (°C) and wind (m/s)", "2001-07-01 12:00 UTC"]),
        ("grids.nc --time 01070118 --variable wind --level 300hPa", ["Wind (m/s) at 300 hPa", "2001-07-01 18:00 UTC"]),
        ("grids.nc --variable height", ["Geopotential height (m) at 500 hPa"]),
        ("grids.nc --variable Temperature", ["Surface air temperature (°C)"]),
        (
            "surface.csv",
            [storm.MARKUP, storm.MATHS, "1050.0", "Surface reports  ·  2001-07-01 12:00 UTC  ·  49 stations"],
        ),
        ("surface.csv --variable temperature --time 2001-07-01T18", ["Temperature (°C)", "45.0"]),
        ("soundings.csv --station $x_", ["Sounding $x_: temperature, dew point (°C) and wind (m/s)"]),
        ("soundings.csv --level 500", ["Temperature (°C), dew point (°C) and wind (m/s) at 500 hPa", "\u221220"]),
    ],
)
def test_the_picture_suits_the_data_and_the_choices(cli, files, tmp_path, command, expected):
    name, *options = command.split()
    assert cli("plot", files / name, "-o", tmp_path / "out.svg", *options).status == 0
    assert set(expected) <= set(words(tmp_path / "out.svg"))


def test_a_pdf_holds_every_sounding_and_a_png_says_that_it_does_not(cli, files, tmp_path):
    whole = cli("plot", files / "soundings.csv", "-o", tmp_path / "all.pdf")
    assert (whole.status, whole.err, pages(tmp_path / "all.pdf")) == (0, "", 3)
    one = cli("plot", files / "soundings.csv", "-o", tmp_path / "one.PNG")
    assert (tmp_path / "one.PNG").read_bytes().startswith(b"\x89PNG")
    assert "the sounding of $x_" in one.out
    assert "1 of 3" in one.err


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("grids.nc --time 2001-07-02T00", "Choose from: 2001-07-01T12, 2001-07-01T18"),
        ("grids.nc --level 925", "Choose from: surface, 850, 700, 500, 400, 300"),
        ("grids.nc --level high --variable height", "for height. Choose from: 850,"),
        ("grids.nc --variable temprature", "Did you mean 'temperature'?"),
        ("grids.nc --station S01", "Leave out --station"),
        ("surface.csv --variable rain", "sea_level_pressure, temperature"),
        ("surface.csv --level 500", "Choose from: surface"),
        ("surface.csv --station S30 --time 2001-07-01T18", "for S30. Choose from: 2001-07-01T12\n"),
        ("soundings.csv --station 72002", "Choose from: $x_, 72001, 72003"),
        ("soundings.csv --level 600", "Choose from: 850, 700, 500, 400, 300"),
        ("soundings.csv --option nonsense=1", "nonsense"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones_and_writes_nothing(cli, files, tmp_path, command, expected):
    name, *options = command.split()
    done = cli("plot", files / name, "-o", tmp_path / "out.png", *options)
    assert done.status == 2
    assert expected in done.err
    assert not list(tmp_path.iterdir())


def test_a_mixed_file_has_a_page_for_each_kind_and_a_png_shows_the_commonest(cli, tmp_path):
    aircraft = storm.reports().take(slice(0, 1)).with_columns({"kind": ["aloft"]}, {"pressure_hpa": [260.0]})
    data = [storm.reports().take(slice(1, 2)), aircraft, storm.sounding("A"), storm.sounding("B")]
    rawfmt.write(data, tmp_path / "mixed.csv")
    command = "plot", tmp_path / "mixed.csv", "--force", "-o"
    assert "4 pages" in cli(*command, tmp_path / "a.pdf").out
    assert "the sounding of A" in cli(*command, tmp_path / "a.svg").out
    assert "aloft" in cli(*command, tmp_path / "a.svg", "--station", "S00").out
    assert cli(*command, tmp_path / "a.svg", "--level", "250").status == 0
    assert "S00" in words(tmp_path / "a.svg")


def test_what_cannot_be_drawn_or_written_is_explained(cli, files, fixtures, tmp_path):
    assert ".png, .svg or .pdf" in cli("plot", files / "grids.nc", "-o", tmp_path / "a.jpg").err
    assert "nothing to draw" in cli("plot", fixtures / "autobogus/reviewed.txt", "-o", tmp_path / "a.png").err
    (tmp_path / "a.svg").write_text("mine")
    assert cli("plot", files / "soundings.csv", "-o", tmp_path / "a.svg").status == 2
    assert (tmp_path / "a.svg").read_text() == "mine"
    assert cli("plot", files / "soundings.csv", "-o", tmp_path / "a.svg", "--force").status == 0


def test_a_bad_record_is_reported_and_the_rest_is_drawn(cli, tmp_path):
    rows = ["station,time,latitude,longitude,temperature_c", "A,2001-07-01T12,40,5,12", "B,never,41,6,13"]
    (tmp_path / "obs.csv").write_text("\n".join(rows) + "\n")
    done = cli("plot", tmp_path / "obs.csv", "-o", tmp_path / "out.svg")
    assert done.status == 1
    assert re.search(r"obs.csv:3:\d+: error\[", done.err)
    assert {"A", "12"} <= set(words(tmp_path / "out.svg"))


def test_soundings_with_little_in_them_are_drawn(cli, tmp_path):
    nothing = np.full(5, np.nan)
    pilot = storm.sounding("PILOT", pressure_hpa=nothing, temperature_c=nothing, height_m=np.arange(5) * 500.0)
    lost = storm.sounding("LOST", np.nan, pressure_hpa=nothing)
    rawfmt.write(Observations.concat([pilot, lost]), tmp_path / "odd.nc")
    for station, note in (("PILOT", "Placed by height: 5 levels."), ("LOST", "With no pressure or height: 5 levels.")):
        assert cli("plot", tmp_path / "odd.nc", "-o", tmp_path / f"{station}.svg", "--station", station).status == 0
        assert note in " ".join(words(tmp_path / f"{station}.svg"))


def test_a_missing_extra_is_one_line(cli, files, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = cli("plot", files / "grids.nc", "-o", tmp_path / "a.png")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "'plot' extra" in done.err


def test_the_plugin_loads_without_matplotlib():
    code = "import sys, rawfmt_plots; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_analysis_is_drawn_with_its_suspects_increments_and_soundings(cli, tmp_path, monkeypatch):
    from rawfmt_plots import folder

    drawn = {}

    def record(figures, path, kind):
        drawn[path.name] = [{text.get_text() for text in figure.axes[0].texts} for figure in figures]
        path.touch()

    monkeypatch.setattr(folder, "save", record)
    sounding = storm.sounding(wind_speed_ms=[10, 45, 10, 10, 10])
    command = storm.write_case(tmp_path, [storm.reports(), sounding])
    assert cli(*command, "-o", tmp_path / "a.nc", "--plots", tmp_path / "plots").status == 0
    surface = ("sea_level_pressure", "surface_temperature", "surface_wind")
    names = [f"{name}{end}.png" for name in surface for end in ("", "_increment")] + ["soundings.pdf", "upper_air.pdf"]
    assert {path.name for path in (tmp_path / "plots").iterdir()} == {f"2001-07-01T1200_{name}" for name in names}
    drawn = {name.removeprefix("2001-07-01T1200_"): found for name, found in drawn.items()}
    assert {f"{storm.MARKUP}\n1050.0 (1010.0)", "2 suspects"} <= drawn["sea_level_pressure.png"][0]
    assert {"$x_\n45.0 (15.0)", "1 suspect"} <= drawn["surface_temperature_increment.png"][0]
    # 700 hPa is drawn only because it has a suspect.
    assert any({"Wind (m/s) at 700 hPa", "72001\n270°/45.0 (270°/10.0)"} <= page for page in drawn["upper_air.pdf"])
    assert not any("Temperature (°C) at 700 hPa" in page for page in drawn["upper_air.pdf"])
    assert "removed" in drawn["soundings.pdf"][0]
