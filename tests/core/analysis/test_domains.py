"""`--grid`, and grids fitted to stations."""

import numpy as np
import pytest

from rawfmt import RawfmtError
from rawfmt.analysis.domains import fitted_domain, parse_grid
from rawfmt.model import CORNER, wrap_longitude


def test_a_lambert_grid_matches_a_real_mm5_domain():
    domain, stagger = parse_grid("lambert,lat=38,lon=-97,dx=32,nx=207,ny=142,true=50/33,stagger=b")
    latitude, longitude = domain.latlon(CORNER)
    assert stagger == "b"
    assert (latitude[0, 0], longitude[0, 0]) == pytest.approx((13.45843, -125.20628), abs=1e-3)
    assert (latitude[-1, -1], longitude[-1, -1]) == pytest.approx((49.86456, -48.19933), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "lat", "true"),
    [("lambert", 40, (30, 60)), ("lambert", -40, (-30, -60)), ("polar", -90, (-60,)), ("mercator", 10, (0,))],
)
def test_true_latitudes_default_by_hemisphere(kind, lat, true):
    domain, _ = parse_grid(f" {kind.upper()}, lat={lat}, lon=190, dx=30, nx=11, ny=5")
    assert domain.projection.true_latitudes == true
    assert domain.locate(lat, -170) == pytest.approx((2, 5))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lambret,lat=1", "Did you mean 'lambert'"),
        ("lambert,lat=38,lon=-96,dx=25", "lacks nx, ny"),
        ("lambert,lat=38,long=-96", "Did you mean 'lon'"),
        ("lambert,lat=38,lon=-96,dx=25,nx=20,ny=20,true=30,60", "true=30/60"),
        ("lambert,lat=-96,lon=38,dx=25,nx=20,ny=20", "lat is '-96'"),
        ("lambert,lat=38,lon=-96,dx=25000,nx=20,ny=20", r"\(km\)"),
        ("lambert,lat=38,lon=-96,dx=25,nx=20.5,ny=20", "whole number"),
        ("lambert,lat=-38,lon=-96,dx=25,nx=20,ny=20,true=30/60", "true=-30/-60"),
        ("lambert,lat=80,lon=0,dx=100,nx=90,ny=90", "use polar"),
        ("mercator,lat=0,lon=0,dx=500,nx=100,ny=9", "do not fit"),
        ("polar,lat=80,lon=0,dx=1,nx=100000,ny=100000", "outside the limits"),
    ],
)
def test_a_wrong_grid_is_explained(spec, message):
    with pytest.raises(RawfmtError, match=message):
        parse_grid(spec)


@pytest.mark.parametrize(
    ("south", "north", "west", "east", "kind"),
    [
        (25, 50, -125, -65, "lambert"),
        (-48, -34, 165, 195, "lambert"),
        (-12, 15, 170, 200, "mercator"),
        (-90, -62, -180, 180, "polar"),
        (20, 85, -180, 180, "polar"),
        (-70, 75, -180, 180, "mercator"),
        (47.0, 47.02, 8.0, 8.03, "lambert"),
    ],
)
def test_a_fitted_grid_holds_its_stations_snugly(south, north, west, east, kind):
    random = np.random.default_rng(0)
    latitude, longitude = random.uniform(south, north, 400), wrap_longitude(random.uniform(west, east, 400))
    domain, strays = fitted_domain(latitude, longitude)
    assert (domain.projection.kind, strays) == (kind, 0)
    assert max(domain.shape) <= 305
    for index, size in zip(domain.locate(latitude, longitude), domain.shape, strict=True):
        assert -1 <= index.min() < 8
        assert size - 9 < index.max() <= size


@pytest.mark.parametrize("count", [5, 40, 900])
def test_strays_do_not_stretch_it(count):
    random = np.random.default_rng(1)
    latitude, longitude = random.uniform(35, 45, count), random.uniform(-105, -90, count)
    alone, _ = fitted_domain(latitude, longitude)
    domain, strays = fitted_domain(np.append(latitude, [0, np.nan, 999, 40]), np.append(longitude, [0, 5, 5, 97]))
    assert strays == 1
    assert (domain.projection, domain.x.tolist(), domain.y.tolist()) == (alone.projection, list(alone.x), list(alone.y))


@pytest.mark.parametrize("places", [[(40, 10)], [(40, 10), (40, 12)], [(-90, 0)], [(10, 5), (50, 5)]])
def test_one_or_two_stations_get_a_grid(places):
    domain, _ = fitted_domain(*np.array(places, float).T)
    assert min(domain.shape) >= 20
    assert np.isfinite(domain.latlon()).all()
