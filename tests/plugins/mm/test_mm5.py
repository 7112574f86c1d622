import netCDF4
import numpy as np
import pyproj
import pytest
from attrs import evolve

from rawfmt.model import CORNER, MASS, Dataset, Field
from tests.plugins.mm import builders as make
from tests.plugins.mm.builders import CASES, Case

LATER = "1991-08-20_00:00:00.0000"


def codes(data):
    return [item.code for item in data.diagnostics]


def two_periods(case):
    return make.mm5_header(case) + make.mm5_period(case) + make.mm5_period(case, LATER)


def model_output(case):
    records = []
    for minutes, date in ((0, "1991-08-19_12:00:00.0000"), (179.99, "1991-08-19_14:59:59.9990")):
        records += make.mm5_header(case, 11)
        for field in (
            ("T", "K", np.stack([case.slope(220), case.slope(280)], -1), "C", "YXS"),
            ("W", "m/s", np.zeros((7, 9, 3)), "C", "YXW"),
            ("PSTARCRS", "Pa", case.slope(90_000)),
            ("ALBD", "PERCENT", np.arange(26).reshape(13, 2), "", "CA"),
            ("UEB", "kPa m/s", np.ones((7, 2, 5)), "D", "YSB"),
            ("SIGMAH", "sigma", [0.25, 0.75], "H", "S"),
        ):
            records += make.mm5_field(*field, date=date, minutes=minutes)
        records.append(make.integers([2]))
    return records


def test_the_real_terrain_file(corpus, tmp_path, cli):
    real = corpus / "mm5" / "TERRAIN_DOMAIN1"
    for source, target in ((real, "direct.mm5"), (real, "there.nc"), (tmp_path / "there.nc", "back.mm5")):
        assert cli("convert", source, tmp_path / target)[::2] == (0, "")
    assert (tmp_path / "direct.mm5").read_bytes() == (tmp_path / "back.mm5").read_bytes() == real.read_bytes()
    stored = make.read(real)
    own = {head[72:80]: np.frombuffer(data, ">f4") for head, data in zip(stored[3::3], stored[4::3], strict=True)}
    with netCDF4.Dataset(tmp_path / "there.nc") as file:
        crs = pyproj.CRS.from_cf(file[file["terrain"].grid_mapping].__dict__)
        longitude, latitude = pyproj.Proj(crs)(*np.meshgrid(file["x"][:], file["y"][:]), inverse=True)
    for name, computed in ((b"LATITCRS", latitude), (b"LONGICRS", longitude)):
        np.testing.assert_allclose(computed, own[name].reshape(208, 143).T[:-1, :-1], atol=0.001, rtol=0)


def test_computed_map_fields_match_the_real_terrain_file(corpus, tmp_path, load, save):
    (real,) = load(corpus / "mm5" / "TERRAIN_DOMAIN1").grids
    assert len(real.fields) == 24
    save(Dataset(grids=(evolve(real, fields={"terrain": real.fields["terrain"]}, attrs={}),)), tmp_path / "out.mm5")
    (ours,) = load(tmp_path / "out.mm5").grids
    assert len(ours.fields) == 8
    for name, field in ours.fields.items():
        np.testing.assert_allclose(field.values, real.fields[name].values, rtol=2e-5, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_every_map_gives_the_files_own_positions_and_comes_back(name, tmp_path, load, cli):
    case = CASES[name]
    path = make.write(tmp_path / "in", two_periods(case))
    data = load(path)
    assert codes(data) == []
    np.testing.assert_allclose(data.grids[1].domain.latlon(CORNER), case.dot[:2], atol=1e-4)
    assert data.grids[0].attrs.get("margin_points", 0) == case.margin
    assert cli("convert", path, tmp_path / "out.mm5").err == ""
    assert (tmp_path / "out.mm5").read_bytes() == path.read_bytes()


def test_the_surface_is_split_off_and_units_are_the_models(tmp_path, load):
    grid = load(make.write(tmp_path / "in", two_periods(Case()))).grids[1]
    assert (grid.time, grid.attrs["top_hpa"]) == (np.datetime64("1991-08-20T00"), 100)
    assert grid.pressure.tolist() == [1000, 850, 500, 300, 200]
    at = {name: field.values[..., 2, 3] for name, field in grid.fields.items()}
    expected = {"surface_temperature": 22.3, "surface_u": 3.3, "sea_level_pressure": 1003.3, "GROUND T": 290.3}
    assert {name: at[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    assert at["height"] == pytest.approx([112.3, 1462.3, 5572.3, 9162.3, 11802.3])
    assert (grid.fields["height"].dims, grid.fields["u"].dims) == (("pressure", *MASS), ("pressure", *CORNER))
    assert "surface_height" not in grid.fields


def test_sigma_levels_are_never_taken_for_pressures(tmp_path, load):
    grid = load(make.write(tmp_path / "in", model_output(Case()))).grids[1]
    assert grid.time == np.datetime64("1991-08-19T15")
    assert {name: field.dims[0] for name, field in grid.fields.items()} == {
        "T": "sigma",
        "W": "sigma_full",
        "pstar": "y",
        "ALBD": "ALBD_2",
        "UEB": "UEB_3",
        "SIGMAH": "sigma",
    }


@pytest.mark.parametrize("records", [two_periods(Case()), model_output(Case())], ids=["regrid", "model"])
@pytest.mark.parametrize(
    "way",
    [
        "--to=netcdf",
        "--to=mm5 --option=container=cos",
        "--to=mm5 --option=byte_order=little",
        "--to=mm5 --option=byte_order=little --option=word_bytes=8 --option=marker_bytes=8",
    ],
)
def test_byte_for_byte_after_a_trip(records, way, tmp_path, cli):
    path = make.write(tmp_path / "in", records)
    assert cli("convert", path, tmp_path / "there", *way.split()).status == 0
    assert cli("convert", tmp_path / "there", tmp_path / "back.mm5").status == 0
    assert (tmp_path / "back.mm5").read_bytes() == path.read_bytes()


def test_changed_added_and_removed_fields_reach_the_file(tmp_path, load, save):
    grid = load(make.write(tmp_path / "in", two_periods(Case()))).grids[0]
    grid.fields["temperature"].values[0, 0, 1] = 26.85
    fields = {name: field for name, field in grid.fields.items() if name != "GROUND T"}
    fields |= {name: Field(np.ones((6, 8)), MASS, "m") for name in ("SNOWH", "a_very_long_name")}
    assert "a_very_long_name" in save(Dataset(grids=(evolve(grid, fields=fields),)), tmp_path / "out.mm5")
    records = make.read(tmp_path / "out.mm5")
    names = [head[72:81].strip() for head in records[3::3]]
    assert names[-2:] == [b"SNOWH", b"PRESSURE"] and b"GROUND T" not in names
    assert np.frombuffer(records[4], ">f4")[63 + 7] == 300


def test_damage_costs_one_field(tmp_path, load):
    records = two_periods(Case())
    path = make.write(tmp_path / "in", records)
    content = bytearray(path.read_bytes())
    content[sum(len(record) + 8 for record in records[:7])] = 0x7F  # the length of the first U
    path.write_bytes(content)
    data = load(path)
    assert codes(data) == ["bad-framing"]
    assert data.grids[1].fields.keys() - data.grids[0].fields.keys() == {"u", "surface_u"}


@pytest.mark.parametrize("lost_bytes", [12, 30, 1000])
def test_a_cut_file_gives_what_came_before(lost_bytes, tmp_path, load):
    path = make.write(tmp_path / "in", two_periods(Case()))
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    data = load(path)
    assert codes(data) == ["truncated"]
    np.testing.assert_array_equal(*(grid.fields["temperature"].values for grid in data.grids))


def test_a_header_that_contradicts_the_positions_is_not_believed(tmp_path, load, cli):
    path = make.write(tmp_path / "in", make.mm5_header(Case(centre=(45, -95))) + make.mm5_period(Case()))
    data = load(path)
    assert codes(data) == ["position-mismatch"]
    np.testing.assert_allclose(data.grids[0].domain.latlon()[0], Case().cross[0][:-1, :-1], atol=1e-4)
    cli("convert", path, tmp_path / "out.mm5")
    assert (tmp_path / "out.mm5").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["lambert expanded", "polar south nest"])
def test_version_2_is_read_and_written_as_version_3(name, tmp_path, load, cli):
    case = CASES[name]
    path = make.write(tmp_path / "in", make.version_2_analysis(case) + make.version_2_analysis(case, 155010200))
    assert cli("convert", path, tmp_path / "out.mm5").err == ""
    for data in (load(path), load(tmp_path / "out.mm5")):
        assert codes(data) == []
        assert [str(grid.time) for grid in data.grids] == ["1991-08-19T12:00:00", "2055-01-02T00:00:00"]
        grid = data.grids[0]
        assert (grid.pressure.tolist(), grid.attrs["top_hpa"]) == ([850, 500], 100)
        assert grid.fields["temperature"].values[:, 2, 3] == pytest.approx([12.3, -12.7], abs=1e-4)
        assert grid.fields["sea_level_pressure"].values[2, 3] == pytest.approx(1003.3)
        np.testing.assert_allclose(grid.domain.latlon(CORNER), case.dot[:2], atol=1e-4)
    written = make.read(tmp_path / "out.mm5")
    assert np.frombuffer(written[1], ">i4", 1000)[[0, 104, 105]].tolist() == [3, 1991, 8]
    assert [head[81:83] for head in written[3::3] if head[72:80] == b"PSEALVLC"][:1] == [b"Pa"]


def test_version_2_model_output_is_uncoupled_from_pstar(tmp_path, load):
    fields = [("U", "kPa m/s", 11, np.full((7, 9, 2), 900)), ("PSTARCRS", "kPa", 0, np.full((7, 9), 90))]
    reals = {(1, 6): 90, (101, 6): 2, (102, 6): 0.25, (103, 6): 0.75}
    (grid,) = load(make.write(tmp_path / "in", make.version_2(Case(), 6, fields, {(2, 6): 91081912}, reals))).grids
    assert grid.time == np.datetime64("1991-08-19T13:30")
    assert (grid.fields["U"].units, np.unique(grid.fields["U"].values).tolist()) == ("m/s", [10])
    assert grid.fields["SIGMAH"].values.tolist() == [0.25, 0.75]
