"""First guesses as other programs write them. Positions and turned winds are checked against pyproj."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import rawfmt

pytestmark = pytest.mark.filterwarnings("ignore::rawfmt.errors.DataWarning")

NOON = np.datetime64("2020-01-01T12:00:00")
HOUR = np.timedelta64(3600, "s")
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic", "standard_parallel": 25.0, "longitude_of_central_meridian": 265.0,
    "latitude_of_projection_origin": 25.0, "earth_radius": 6371229.0,
}  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def save_and_read(data, options=None, **saving):
        data.to_netcdf(tmp_path / "guess.nc", **saving)
        return rawfmt.read(tmp_path / "guess.nc", options=options)

    return save_and_read


def codes(data):
    return sorted({item.code for item in data.diagnostics})


def sphere(lat=(50.0, 40.0, 30.0), lon=(250.0, 260.0), **coords):
    return xr.Dataset(coords={"latitude": list(lat), "longitude": list(lon), **coords})


def add(data, name, value, dims=(), plane=("latitude", "longitude"), **attrs):
    dims = (*dims, *plane)
    data[name] = (dims, np.broadcast_to(value, [data.sizes[dim] for dim in dims]).astype("f8"), attrs)
    return data


def test_era5(read):
    data = sphere(time=[NOON, NOON + HOUR], level=("level", [500, 850], {"units": "millibars"}))
    aloft = ("time", "level")
    add(data, "t", np.array([253.15, 293.15])[:, None, None] + np.array([0, 1, 2])[:, None], aloft, units="K")
    add(data, "z", 9.80665 * 1500, aloft, units="m**2 s**-2", standard_name="geopotential")
    add(data, "q", np.array([0.001, 0.01])[:, None, None], aloft, units="kg kg**-1")
    for name, value, units in (
        ("t2m", 293.15, "K"),
        ("d2m", 283.15, "K"),
        ("msl", 101300, "Pa"),
        ("u10", 3, "m s**-1"),
    ):
        add(data, name, value, ("time",), units=units, standard_name="unknown")
    packing = {"t": {"dtype": "i2", "scale_factor": 0.01, "add_offset": 273.15, "_FillValue": -32767}}
    result = read(data, encoding=packing, format="NETCDF3_64BIT")
    assert not result.diagnostics
    grid = result.grids[1]
    values = {name: field.values for name, field in grid.fields.items()}
    assert (grid.time, grid.pressure.tolist()) == (NOON + HOUR, [850, 500])
    assert (grid.domain.y.tolist(), grid.domain.x.tolist()) == ([30, 40, 50], [-110, -100])
    np.testing.assert_allclose(values["temperature"][:, :, 0], [[22, 21, 20], [-18, -19, -20]], atol=1e-4)
    np.testing.assert_allclose(values["height"], 1500)
    # At 20 C saturation is 23.37 hPa; 10 g/kg at 850 hPa is 13.58 hPa, and a dew point of 10 C is 12.27 hPa.
    assert values["relative_humidity"][0, 2, 0] == pytest.approx(58.1, abs=0.1)
    np.testing.assert_allclose(values["surface_relative_humidity"], 52.5, atol=0.1)
    assert (values["sea_level_pressure"][0, 0], values["surface_u"][0, 0]) == (1013, 3)


def test_gfs_from_thredds(read):
    data = sphere(
        time1=[NOON],
        reftime=((), NOON - 6 * HOUR, {"standard_name": "forecast_reference_time"}),
        isobaric=("isobaric", [5e4, 7e4, 1e5], {"units": "Pa"}),
        isobaric1=("isobaric1", [7e4, 1e5], {"units": "Pa"}),
        height_above_ground=("height_above_ground", [2, 80, 100], {"units": "m"}),
    )
    add(data, "Temperature_isobaric", 273.15, ("time1", "isobaric"), units="K")
    add(data, "Relative_humidity_isobaric", np.array([30, 70])[:, None, None], ("time1", "isobaric1"), units="%")
    near = np.array([283.15, 280, 279])[:, None, None]
    add(data, "Temperature_height_above_ground", near, ("time1", "height_above_ground"), units="K")
    add(data, "Temperature_tropopause", 210, ("time1",), units="K", standard_name="air_temperature")
    add(data, "Geopotential_height_surface", 120, units="gpm")
    result = read(data)
    (grid,) = result.grids
    assert (grid.time, codes(result)) == (NOON, [])
    np.testing.assert_array_equal(grid.fields["relative_humidity"].values[:, 0, 0], [70, 30, np.nan])
    assert grid.fields["surface_temperature"].values[0, 0] == 10
    assert grid.fields["terrain"].values[0, 0] == 120
    assert grid.fields["Temperature_tropopause"].units == "K"


def test_wgrib2_has_a_variable_for_each_level(read):
    data = sphere(time=[NOON])
    for name, value in (
        ("TMP_500mb", 253.15),
        ("TMP_1000mb", 288.15),
        ("TMP_2maboveground", 290.15),
        ("TMP_surface", 300),
    ):
        add(data, name, value, ("time",), units="K")
    result = read(add(data, "HGT_500mb", 5600, ("time",), units="m"))
    (grid,) = result.grids
    assert (grid.pressure.tolist(), codes(result)) == ([1000, 500], [])
    assert list(grid.fields) == ["surface_temperature", "temperature", "height", "TMP_surface"]
    assert grid.fields["temperature"].values[:, 0, 0].tolist() == [15, -20]
    np.testing.assert_array_equal(grid.fields["height"].values[:, 0, 0], [np.nan, 5600])


@pytest.mark.parametrize("with_valid_time", [True, False])
def test_a_forecast_is_valid_at_its_start_plus_its_step(read, with_valid_time):
    data = sphere(
        time=("time", [NOON, NOON + 6 * HOUR], {"standard_name": "forecast_reference_time"}),
        step=("step", [0, 6], {"standard_name": "forecast_period", "units": "hours"}),
    )
    if with_valid_time:
        data.coords["valid_time"] = (("time", "step"), data.time.values[:, None] + np.array([0, 6]) * HOUR)
    result = read(
        add(data, "msl", np.array([[1000, 1001], [1002, 1003]])[..., None, None], ("time", "step"), units="hPa")
    )
    assert [grid.time for grid in result.grids] == [NOON, NOON + 6 * HOUR, NOON + 12 * HOUR]
    assert [grid.fields["sea_level_pressure"].values[0, 0] for grid in result.grids] == [1000, 1002, 1003]
    assert codes(result) == ["repeated-time"]


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ([170, 180, -170], [170, 180, 190]),
        ([-180, -170, 160, 170, 180], [160, 170, 180, 190]),
        ([0, 10, 340, 350], [-20, -10, 0, 10]),
        ([0, 90, 180, 270], [0, 90, 180, 270]),
        ([30, 20, 10], [10, 20, 30]),
        ([179, -179], [179, 181]),
    ],
)
def test_longitudes_rise_without_a_break(read, stored, expected):
    (grid,) = read(add(sphere(lon=stored), "mark", np.mod(stored, 360))).grids
    assert grid.domain.x.tolist() == expected
    assert grid.fields["mark"].values[0].tolist() == np.mod(expected, 360).tolist()


def projected(mapping, x, y, units, scale=1.0):
    """A grid with a west wind of 10 m/s, and its positions and that wind along its axes."""
    crs = pyproj.CRS.from_cf(mapping)
    to_map = pyproj.Transformer.from_crs(crs.source_crs or crs.geodetic_crs, crs, always_xy=True)
    across, up = np.meshgrid(np.array(x) * scale, np.array(y) * scale)
    lon, lat = to_map.transform(across, up, direction="INVERSE")
    east = np.array(to_map.transform(lon + 1e-5, lat)) - [across, up]
    if units == "degrees":
        east[0] *= np.cos(np.radians(up))
    data = xr.Dataset({"crs": ((), 0, mapping)}, {"x": ("x", x, {"units": units}), "y": ("y", y, {"units": units})})
    data = data.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    for name, value, direction in (("u10", 10, "eastward"), ("v10", 0, "northward")):
        add(data, name, value, (), ("y", "x"), units="m/s", standard_name=f"{direction}_wind", grid_mapping="crs")
    rows = np.argsort(y)
    return data, np.array([lat, lon])[:, rows], (10 * east / np.hypot(*east))[:, rows]


MAPS = {
    "lambert": (LAMBERT, [1500.0, 1550, 1600], [2100.0, 2050, 2000], "km", 1000),
    "south pole": (
        {
            "grid_mapping_name": "polar_stereographic", "straight_vertical_longitude_from_pole": 170.0,
            "latitude_of_projection_origin": -90.0, "scale_factor_at_projection_origin": 0.95,
            "earth_radius": 6371200.0,
        },
        [3e5, 3.5e5, 4e5], [2e6, 2.05e6, 2.1e6], "m",
    ),
    "rotated": (
        {
            "grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 39.25,
            "grid_north_pole_longitude": -162.0,
        },
        [-20.0, -19.5, -19], [15.0, 15.5, 16], "degrees",
    ),
    "utm": (pyproj.CRS(32633).to_cf(), [7e5, 7.1e5, 7.2e5], [6e6, 6.01e6, 6.02e6], "m"),
}  # fmt: skip


@pytest.mark.parametrize("dropped", [[], ["lat", "lon"], ["crs"]], ids=["both", "mapping", "positions"])
@pytest.mark.parametrize("name", MAPS)
def test_projected_grids_and_their_winds(read, name, dropped):
    data, positions, wind = projected(*MAPS[name])
    result = read(data.drop_vars(dropped).transpose("x", "y"))
    (grid,) = result.grids
    assert not result.diagnostics
    assert (grid.domain.projection is None) == (dropped == ["crs"])
    np.testing.assert_allclose(grid.domain.latlon(), positions, atol=1e-6)
    np.testing.assert_allclose([grid.fields[name].values for name in ("surface_u", "surface_v")], wind, atol=0.03)


def test_a_mapping_that_contradicts_the_positions_is_not_believed(read):
    data, positions, _ = projected(*MAPS["lambert"])
    data.crs.attrs["longitude_of_central_meridian"] = 95.0
    result = read(data)
    assert codes(result) == ["bad-grid-mapping"]
    np.testing.assert_allclose(result.grids[0].domain.latlon(), positions)


def test_winds_on_unknown_axes_need_the_option(read):
    data, _, _ = projected(*MAPS["lambert"])
    del data.u10.attrs["standard_name"], data.v10.attrs["standard_name"]
    result = read(data)
    assert (codes(result), list(result.grids[0].fields)) == (["wind-axes"], ["u10", "v10"])
    assert read(data, {"winds": "grid"}).grids[0].fields["surface_u"].values[0, 0] == 10


@pytest.mark.parametrize("attrs", [{}, {"units": "furlongs"}])
def test_a_unit_is_never_guessed(read, attrs):
    result = read(add(sphere(), "surface_temperature", 280, **attrs))
    assert (codes(result), list(result.grids[0].fields)) == (["unknown-unit"], ["netcdf_surface_temperature"])


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("t850", {"standard_name": "air_temperature"}),
        ("tasmax", {"standard_name": "air_temperature", "cell_methods": "time: maximum"}),
        ("surface_temperature", {"standard_name": "surface_temperature"}),
        ("z", {"standard_name": "geopotential_height", "units": "m"}),
    ],
)
def test_look_alikes_are_not_taken_for_the_surface(read, name, attrs):
    (grid,) = read(add(sphere(), name, 280, **{"units": "K"} | attrs)).grids
    assert not grid.fields.keys() & {"surface_temperature", "terrain"}


def test_the_option_names_a_variable(read):
    data = add(sphere(), "VAR7", 283.15, units="K")
    (grid,) = read(data, {"variables": "surface_temperature:VAR7"}).grids
    assert grid.fields["surface_temperature"].values[0, 0] == 10


def test_an_ensemble_is_not_read_as_one_member(read):
    result = read(add(sphere(number=[0, 1]), "t2m", 280, ("number",), units="K"))
    assert (codes(result), result.grids[0].fields["t2m"].dims) == (["unused-variable"], ("number", "y", "x"))


def test_a_file_without_positions_is_explained(read):
    with pytest.raises(rawfmt.RawfmtError, match=r"degrees_north.*Its variables are: a"):
        read(xr.Dataset({"a": (("i", "j"), np.ones((2, 2)))}))


def test_the_forecast_of_hurricane_bob(corpus):
    data, original = rawfmt.read(corpus / "bob1991/first_guess.nc"), xr.load_dataset(corpus / "bob1991/first_guess.nc")
    grid = data.grids[2]
    assert (grid.time, data.diagnostics) == (np.datetime64("1991-08-19T12"), ())
    np.testing.assert_allclose(grid.domain.latlon(), [original.lat, original.lon], atol=1e-4)
    np.testing.assert_allclose(grid.fields["temperature"].values, original.temperature[2] - 273.15, atol=1e-4)
    np.testing.assert_array_equal(grid.fields["u"].values, original.u[2])
