import numpy as np
import pytest
import xarray as xr

import rawfmt
from rawfmt.interop.xarray import Backend, to_xarray
from rawfmt.model import Dataset


def test_the_engine_opens_a_grid_of_another_format(fixtures):
    path = fixtures / "met_em/met_em.d01.2001-02-03_12.nc"
    data = xr.open_dataset(path, engine=Backend, drop_variables=["SM"])
    assert data.temperature.sel(time="2001-02-03T12", pressure=850).mean() == pytest.approx(-5.15, abs=1e-4)
    np.testing.assert_allclose(data.latitude, xr.load_dataset(path).XLAT_M[0], atol=1e-4)
    assert "SM" not in data


def test_observations_can_be_changed_saved_and_read_again(fixtures, tmp_path):
    observations = rawfmt.read(fixtures / "netcdf/v1_surface.nc").observations
    data = to_xarray(observations)
    assert data.temperature_c.station.values.tolist() == ["AAA", "BBB"]
    data.temperature_c[0] = 13.0
    data.to_netcdf(tmp_path / "a.nc")
    assert rawfmt.read(tmp_path / "a.nc").observations == observations.with_columns({}, {"temperature_c": [13, -0.5]})


def test_parts_that_do_not_fit_together_are_not_dropped(fixtures):
    grids = rawfmt.read(fixtures / "netcdf/v1_analysis.nc").grids
    both = Dataset(rawfmt.read(fixtures / "netcdf/v1_surface.nc").observations, grids=grids)
    with pytest.raises(rawfmt.RawfmtError, match="observations"):
        to_xarray(both)
    assert to_xarray(both, group="observations").sizes == {"report": 2}
    assert to_xarray(both, group="/").sizes["time"] == 2
