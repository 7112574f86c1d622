"""Grids that come from elsewhere, written as MM4 and MM5."""

import numpy as np
import pytest
from attrs import evolve
from scipy.io import FortranFile

from rawfmt import RawfmtError
from rawfmt.model import CORNER, FIELDS, MASS, X_FACE, Dataset, Domain, Field, Grid, Projection
from tests.plugins.mm import builders as make

NOON = np.datetime64("1991-08-19T12", "s")
LAMBERT = Projection.lambert(40, -95, (60, 30))
DOMAIN = Domain.centred(LAMBERT, 40, -95, 90_000, 8, 6)
both = pytest.mark.parametrize("name", ["out.mm4", "out.mm5"])


def field(name, base, domain=DOMAIN, points=MASS):
    """A plane that rises by 1 for each cell northward and by 0.1 eastward, from `base` at the first dot point."""
    rows, columns = ((domain.axis(axis) - domain.axis(f"{axis[0]}_stag")[0]) / domain.spacing for axis in points)
    values = np.add.outer(np.asarray(base, float), rows[:, None] + columns / 10)
    return Field(values, ("pressure",) * np.ndim(base) + points, FIELDS[name].units)


def surface(domain=DOMAIN, time=NOON, **attrs):
    return Grid(domain, time, {"surface_temperature": field("surface_temperature", 20, domain)}, attrs=attrs)


def complete():
    bases = {"terrain": 200, "land_use": 3, "snow_cover": 0, "sea_level_pressure": 1001, "surface_temperature": 20}
    bases |= {"sea_surface_temperature": 15, "surface_u": 1, "surface_v": -2, "surface_relative_humidity": 75}
    bases |= {"temperature": [10, -15], "height": [1460, 5570], "v": [-8, -5], "relative_humidity": [60, 30]}
    fields = {name: field(name, base) for name, base in bases.items()} | {"u": field("u", [12, 25], points=X_FACE)}
    return Grid(DOMAIN, NOON, fields, [850, 500], {"analysis_engine": "test"})


def test_scipy_reads_mm4_in_the_manuals_order(tmp_path, save):
    told = save(Dataset(grids=(complete(), evolve(complete(), time=NOON + 43200))), tmp_path / "out.mm4")
    assert "interpolated to dot points" in told and "missing" not in told
    case = make.Case()
    cross = {base: case.slope(base + 0.55) for base in (200, 3, 0, 1001, 20, 15, 10, -15, 75, 60, 30)}
    expected = [cross[200], cross[3], *list(case.ground().values())[2:9], cross[0], case.slope(1001)]
    expected += [cross[base] for base in (1001, 20, 15, 10, -15)]
    expected += [case.slope(base) for base in (1, -2, 1460, 12, -8, 5570, 25, -5)]
    expected += [cross[base] for base in (75, 60, 30)]
    with FortranFile(tmp_path / "out.mm4", header_dtype=">u4") as file:
        for date in (91081912, 91082000):
            header = file.read_record(">i4")
            mif, mrf = header[7:37], header[37:47].view(">f4")
            assert (header[0], header[3], header[4:7].view(">f4").tolist()) == (date, 3, [1001, 850, 500])
            assert (mif[:3].tolist(), mif[16:17].tobytes(), mrf[[0, 1, 2, 5]].tolist()) == (
                [2, 7, 9],
                b"LAMC",
                [90, 40, -95, 500],
            )
            for slab in expected:
                values = file.read_record(">f4").reshape((7, 9), order="F")
                np.testing.assert_allclose(values[:-1, :-1], slab[:-1, :-1], rtol=1e-5, atol=1e-9)


def test_mm5_has_the_surface_first_and_pressure_last(tmp_path, save):
    save(Dataset(grids=(complete(), evolve(complete(), time=NOON + 43200))), tmp_path / "out.mm5")
    records = make.read(tmp_path / "out.mm5")
    bhi = np.frombuffer(records[1][:4000], ">i4").reshape(20, 50)
    bhr = np.frombuffer(records[1][4000:5600], ">f4").reshape(20, 20)
    assert (bhi[0, [0, 4, 5, 6, 15, 16]].tolist(), bhi[2, 4:12].tolist()) == (
        [3, 7, 9, 1, 7, 9],
        [1991, 8, 19, 12, 0, 0, 0, 3],
    )
    assert [*bhr[0, :4], bhr[1, 1], bhr[2, 0]] == pytest.approx([90_000, 40, -95, 0.7155668, 50_000, 43_200])
    period = records[: records.index(make.integers([2]))]
    data = {
        head[72:81].strip(): np.frombuffer(body, ">f4") for head, body in zip(period[3::3], period[4::3], strict=True)
    }
    assert (list(data)[-1], data[b"PRESSURE"].tolist()) == (b"PRESSURE", [100_100, 85_000, 50_000])
    assert data[b"T"][::63] == pytest.approx([293.7, 283.7, 258.7])
    assert data[b"H"][::63] == pytest.approx([200.55, 1460.55, 5570.55])
    assert data[b"U"][::63] == pytest.approx([1, 12, 25])
    assert (data[b"PSEALVLC"][0], data[b"PSEALVLD"][0]) == pytest.approx((100_155, 100_100))


@both
def test_a_surface_analysis_reads_back_without_invented_fields(name, tmp_path, save, load):
    told = save(Dataset(grids=(surface(),)), tmp_path / name)
    (grid,) = load(tmp_path / name).grids
    assert ([name for name in grid.fields if name in FIELDS], len(grid.pressure)) == (["surface_temperature"], 0)
    assert ("has no terrain, land_use" in told) == (name == "out.mm4")


@both
def test_fdda_grids_become_a_surface_fdda_file(name, tmp_path, save, load):
    bases = {"surface_u": 1, "surface_v": 2, "surface_temperature": 20, "pstar": 850, "surface_relative_humidity": 70}
    bases |= {"sea_level_pressure": 1001, "observation_count": 0, "observation_distance": 5}
    fields = {key: field(key, base, points=CORNER if key[-2:] in ("_u", "_v") else MASS) for key, base in bases.items()}
    fields["surface_mixing_ratio"] = Field(np.full((6, 8), 0.01), MASS, "kg kg-1")
    told = save(Dataset(grids=(Grid(DOMAIN, NOON, fields, attrs={"purpose": "fdda"}),)), tmp_path / name)
    assert "observation_distance" in told
    slabs = [np.frombuffer(record, ">f4")[0] for record in make.read(tmp_path / name) if len(record) == 252]
    pressures = (85.055, 1001.55) if name == "out.mm4" else (85_055, 100_155)
    assert slabs == pytest.approx([1, 2, 293.7, 0.01, pressures[0], 70.55, pressures[1], 0.55])
    assert load(tmp_path / name).grids[0].attrs["purpose"] == "fdda"


@both
@pytest.mark.parametrize(
    "domain",
    [
        Domain.centred(LAMBERT, 33.3, -71.7, 12_345, 20, 11),
        Domain.centred(LAMBERT, 47, -120, 3000, 9, 30),
        Domain.centred(LAMBERT, 40, -95.01, 30_000, 6, 6),
        Domain.centred(Projection.lambert(-30, 135, (-10, -40)), -25, 150, 50_000, 8, 6),
        Domain.centred(Projection.polar(-40, 70.5), 90, -40, 100_000, 8, 6),
        Domain.centred(Projection.polar(0, -71), -75, 20, 100_000, 8, 6),
        Domain.centred(Projection.mercator(100, 22.5), -5, 179.5, 40_000, 8, 6),
        Domain.centred(
            Projection(LAMBERT.mapping | {"earth_radius": 6_371_229, "false_easting": 5e5}), 40, -95, 9e4, 8, 6
        ),
    ],
)
def test_the_points_stay_where_they_are(domain, name, tmp_path, save, load):
    save(Dataset(grids=(surface(domain),)), tmp_path / name)
    data = load(tmp_path / name)
    assert data.diagnostics == ()
    np.testing.assert_allclose(data.grids[0].domain.latlon(), domain.latlon(), atol=1e-4)


def test_a_grid_beyond_the_pole(tmp_path, save, load):
    domain = Domain.centred(Projection.polar(0, 60), 80, 150, 50_000, 8, 6)
    save(Dataset(grids=(surface(domain),)), tmp_path / "out.mm5")
    np.testing.assert_allclose(load(tmp_path / "out.mm5").grids[0].domain.latlon(), domain.latlon(), atol=1e-4)
    with pytest.raises(RawfmtError, match="near side of the pole"):
        save(Dataset(grids=(surface(domain),)), tmp_path / "out.mm4")


@both
@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        (Domain(Projection.latlon(), np.arange(8), np.arange(6)), "is latlon"),
        (Domain(None, DOMAIN.x, DOMAIN.y, DOMAIN.latlon()), "has no projection"),
        (Domain(LAMBERT, DOMAIN.x, DOMAIN.y / 2), "90000 m apart along x and 45000 m along y"),
        (Domain(LAMBERT, DOMAIN.x + np.eye(8)[3] * 9000, DOMAIN.y), "81000 to 99000 m apart"),
    ],
)
def test_a_grid_that_cannot_be_described_is_refused(domain, cause, name, tmp_path, save):
    with pytest.raises(RawfmtError, match=cause):
        save(Dataset(grids=(surface(domain),)), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (surface(Domain.centred(Projection.lambert(40, -95, (33.5, 45)), 40, -95, 9e4, 8, 6)), "whole true latitudes"),
        (surface(time=np.datetime64("2055-01-01T00", "s")), "pivot"),
        (surface(time=None), "time on the hour"),
        (surface(time=NOON + 1800), "time on the hour"),
    ],
)
def test_what_only_mm4_refuses(grid, cause, tmp_path, save, load):
    with pytest.raises(RawfmtError, match=cause):
        save(Dataset(grids=(grid,)), tmp_path / "out.mm4")
    save(Dataset(grids=(grid,)), tmp_path / "out.mm5")
    assert load(tmp_path / "out.mm5").grids[0].time == grid.time


def test_a_file_cut_between_periods_is_noticed(tmp_path, save, load):
    save(Dataset(grids=(surface(), surface(time=NOON + 3600))), tmp_path / "out.mm4")
    data = load(make.write(tmp_path / "cut", make.read(tmp_path / "out.mm4")[:18]))
    assert [item.code for item in data.diagnostics] == ["periods-missing"]


@pytest.mark.parametrize("name", ["lambert nest", "lambert expanded"])
def test_mm4_to_mm5_and_back_keeps_the_grid_and_the_values(name, tmp_path, cli):
    records = make.mm4_period(make.CASES[name])
    cli("convert", make.write(tmp_path / "in", records), tmp_path / "there.mm5")
    cli("convert", tmp_path / "there.mm5", tmp_path / "back.mm4")
    back, shape = make.read(tmp_path / "back.mm4"), make.CASES[name].i.shape[::-1]
    for ours, theirs in zip(back[1:], records[1:], strict=True):
        first, second = (np.frombuffer(record, ">f4").reshape(shape)[:-1, :-1] for record in (ours, theirs))
        np.testing.assert_allclose(first, second, rtol=1e-6, atol=2e-5)
    sizes = slice(44, 68 if make.CASES[name].nest else 52)  # IMAX to JCNS
    assert back[0][sizes] == records[0][sizes]
