"""Our own grids: they come back as they were, and survive what users do to them in xarray."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from attrs import evolve

import rawfmt
from rawfmt.model import CORNER, MASS, X_FACE, Dataset, Domain, Field, Grid, Observations, Projection

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # ours, and xarray's on saving

NOON = np.datetime64("1991-08-19T12:00:00")
DOMAIN = Domain.centred(Projection.lambert(38, -96, (30, 60)), 38, -96, 50e3, 5, 4)


def ramp(*shape, dtype="f4"):
    return np.arange(np.prod(shape)).reshape(shape).astype(dtype)


def analysis(hours=0):
    fields = {
        "temperature": Field(ramp(2, 4, 5) / 2 + hours, ("pressure", *MASS), "degC"),
        "sea_level_pressure": Field(1000 + ramp(4, 5), MASS, "hPa"),
        "surface_u": Field(ramp(5, 6), CORNER, "m s-1"),
    }
    return Grid(DOMAIN, NOON + np.timedelta64(hours, "h"), fields, [850, 500], {"top_hpa": 100.0, "run": f"+{hours}"})


def assert_same_attrs(read, written):
    assert list(read) == list(written)
    for name, value in written.items():
        assert type(read[name]) is type(value), name
        assert repr(read[name]) == repr(value), name


def assert_same(read, written):
    assert read.time == written.time
    assert read.domain.projection == written.domain.projection
    np.testing.assert_array_equal(read.domain.x, written.domain.x)
    np.testing.assert_array_equal(read.domain.latlon(), written.domain.latlon())
    np.testing.assert_array_equal(read.pressure, written.pressure)
    assert_same_attrs(read.attrs, written.attrs)
    assert list(read.fields) == list(written.fields)
    for name, field in written.fields.items():
        back = read.fields[name]
        assert (back.dims, back.units, back.values.dtype) == (field.dims, field.units, field.values.dtype), name
        assert back.values.tobytes() == field.values.tobytes(), name
        assert_same_attrs(back.attrs, field.attrs)


def trip(tmp_path, *grids):
    rawfmt.write(Dataset(grids=grids), tmp_path / "a.nc")
    back = rawfmt.read(tmp_path / "a.nc", strict=True).grids
    for read, written in zip(back, grids, strict=True):
        assert_same(read, written)


def test_awkward_fields_and_attributes_come_back(tmp_path):
    attrs = {
        "long": "é" * 70_000, "nul": "a\0b", "empty": "", "padded": " a ", "one": np.int32([7]),
        "many": np.float32([1, 2]),
        "count": 3, "single": np.float32(0.1), "yes": True, "pair": (1, "b"), "title": "mine", "A-B C": np.int16(2),
        "units": "no", "_FillValue": 1.5, "scale_factor": 2.0, "long_name": "LAND USE",
    }  # fmt: skip
    fields = {
        "LAND USE": Field(ramp(4, 5, dtype="i2") - 32767, MASS, "category", attrs),
        "LAND_USE": Field(ramp(4, 5, dtype="u1"), MASS, ""),
        "land_use": Field(ramp(4, 5, dtype="f8"), MASS, "1", {"long_name": "other"}),
        "latitude": Field(np.float32([-0.0, np.nan, np.inf, 9.96921e36]), ("sigma",), "1"),
        "sigma": Field(ramp(3, 4, 6), ("sigma", *X_FACE), "1"),
        "2/3": Field(ramp(2, 3) > 2, ("time", "b c"), ""),
        "scalar": Field(np.array(2.5), (), "K"),
    }
    first = Grid(DOMAIN, NOON, fields, attrs=attrs)
    later = {"new": Field(ramp(4, 5, dtype="i4"), MASS, ""), "sigma": evolve(fields["sigma"], attrs={"a": 1})}
    trip(tmp_path, first, Grid(DOMAIN, NOON + 60, later, attrs={"count": 4}), evolve(first, time=NOON + 120))


def test_unlike_grids_come_back_in_order(tmp_path):
    flat = {"terrain": Field(ramp(4, 5), MASS, "m")}
    unmapped = Domain(None, np.arange(5), np.arange(4), DOMAIN.latlon())
    sphere = Domain(Projection.latlon(), 170 + 5 * np.arange(5), np.arange(4))
    grids = [Grid(DOMAIN, None, flat), analysis(), analysis(6), Grid(unmapped, NOON, flat), Grid(sphere, NOON, flat)]
    trip(tmp_path, *grids, *[Grid(DOMAIN, None, flat, attrs={"n": n}) for n in range(9)])


def test_the_layout_of_an_analysis(tmp_path):
    rawfmt.write([analysis(), analysis(6)], tmp_path / "a.nc")
    data = xr.load_dataset(tmp_path / "a.nc")
    assert data.temperature.dims == ("time", "pressure", "y", "x")
    assert data.latitude.dims == ("y", "x")
    assert data.temperature.units == "degC"
    assert data.temperature.sel(time="1991-08-19T18", pressure=500)[0, 0] == 16
    assert data.attrs["top_hpa"] == 100
    assert "run" not in data.attrs  # it is not true of every time
    assert data.attrs["rawfmt_format_version"] == 1


def edited(tmp_path, change, **saving):
    rawfmt.write([analysis(), analysis(6)], tmp_path / "a.nc")
    change(xr.load_dataset(tmp_path / "a.nc")).to_netcdf(tmp_path / "b.nc", **saving)
    return rawfmt.read(tmp_path / "b.nc")


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.isel(time=1),
        lambda data: data.sortby("y", ascending=False).sortby("pressure").sortby("y_stag", ascending=False),
        lambda data: data.transpose("x", "x_stag", "time", ...),
        lambda data: data.assign_coords(x=("x", data.x.values / 1000, {"units": "km"})),
        lambda data: data.assign_coords(pressure=("pressure", data.pressure.values * 100, {"units": "Pa"})),
        lambda data: data.assign(temperature=(data.temperature.astype("f8") + 273.15).assign_attrs(units="K")),
    ],
)
def test_a_harmless_edit_changes_nothing(tmp_path, change):
    data = edited(tmp_path, change)
    assert not data.diagnostics
    grid, expected = data.grids[-1], analysis(6)
    assert (grid.time, grid.attrs, grid.pressure.tolist()) == (expected.time, expected.attrs, [850, 500])
    np.testing.assert_allclose(grid.domain.latlon(), DOMAIN.latlon())
    for name, field in expected.fields.items():
        np.testing.assert_array_equal(grid.fields[name].values, field.values)


def test_packed_in_classic_netcdf(tmp_path):
    packing = {"temperature": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}
    grid = edited(tmp_path, lambda data: data, encoding=packing, format="NETCDF3_CLASSIC").grids[0]
    np.testing.assert_array_equal(grid.fields["temperature"].values, ramp(2, 4, 5) / 2)


def test_a_cut_keeps_staggered_fields_in_place(tmp_path):
    grid = edited(tmp_path, lambda data: data.isel(x=slice(1, 4)).sel(pressure=500)).grids[0]
    np.testing.assert_array_equal(grid.fields["surface_u"].values, ramp(5, 6)[:, 1:5])
    np.testing.assert_array_equal(grid.fields["temperature"].values, ramp(2, 4, 5)[1:, :, 1:4] / 2)


def test_thinning_leaves_out_what_no_longer_fits(tmp_path):
    data = edited(tmp_path, lambda data: data.isel(x=slice(None, None, 2)))
    assert [item.code for item in data.diagnostics] == ["ignored-variable"]
    assert "surface_u" not in data.grids[0].fields


def test_one_variable_alone_keeps_its_place(tmp_path):
    grid = edited(tmp_path, lambda data: data[["temperature"]]).grids[0]
    np.testing.assert_array_equal(grid.domain.latlon(), DOMAIN.latlon())


def test_without_any_attribute_of_the_file_it_is_still_cf(tmp_path):
    grid = edited(tmp_path, lambda data: data.drop_attrs(deep=False).drop_vars("surface_u")).grids[0]
    assert grid.domain.projection == DOMAIN.projection
    np.testing.assert_array_equal(grid.fields["temperature"].values, ramp(2, 4, 5) / 2)


def test_kelvin_under_the_old_label_is_noticed(tmp_path):
    data = edited(tmp_path, lambda data: data.assign(temperature=data.temperature.copy(data=data.temperature + 273)))
    assert {item.code for item in data.diagnostics} == {"unit-slip"}


def test_a_group_that_xarray_dropped_is_missed(tmp_path):
    reports = Observations({"station": ["A"], "time": [NOON], "latitude": [1.0], "longitude": [2.0]})
    rawfmt.write(Dataset(reports, grids=(analysis(),)), tmp_path / "a.nc")
    assert rawfmt.read(tmp_path / "a.nc").observations == reports
    xr.load_dataset(tmp_path / "a.nc").to_netcdf(tmp_path / "b.nc")
    assert [item.code for item in rawfmt.read(tmp_path / "b.nc").diagnostics] == ["missing-group"]


def test_a_newer_version_is_refused(tmp_path, cli):
    rawfmt.write(analysis(), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.rawfmt_format_version = 2
    result = cli("convert", tmp_path / "a.nc", tmp_path / "b.nc")
    assert result.status == 2
    assert "format version 2" in result.err


def test_a_changed_bit_is_an_error(tmp_path):
    rawfmt.write(analysis(), tmp_path / "a.nc")
    content = bytearray((tmp_path / "a.nc").read_bytes())
    content[content.index(analysis().fields["sea_level_pressure"].values.tobytes()) + 9] ^= 1
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(rawfmt.RawfmtError, match="'sea_level_pressure' cannot be read"):
        rawfmt.read(tmp_path / "a.nc")
