"""Whatever the observations hold, the result is whole and finite, or a clear error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rawfmt import DataError
from rawfmt.model import Observations
from tests.plugins.rawins.engine.building import LEVELS, NOON, domain, guess, one

SMALL = domain(km=150, nx=13, ny=11)
ODD = [np.nan, np.nan, np.inf, -np.inf, 0.0, -9999.0, 1e30]
USUAL = {
    "pressure_hpa": [1010, 1000, 850, 850.004, 700, 500, 300, 0.01],
    "height_m": [0, 100, 1500, 3000, 5600, 39000],
    "temperature_c": [15, 5, -5, -20, -60, 55, -243.5, -273.15],
    "dewpoint_c": [10, -10, -70, 39],
    "wind_direction_deg": [10, 180, 270, 360],
    "wind_speed_ms": [3, 20, 60, 170],
}


def drawn(random, usual, size):
    return np.where(random.random(size) < 0.8, random.choice(usual, size), random.choice(ODD, size))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(["cressman", "banana", "barnes"]), st.booleans(), st.booleans())
def test_nonsense_gives_no_nonsense(seed, scheme, with_guess, qc):
    random = np.random.default_rng(seed)
    size = random.integers(1, 12)
    counts = random.choice([0, 1, 1, 2, 9], size)
    reports = {
        "station": random.choice(["A", "B", "C", ""], size),
        "time": np.full(size, NOON),
        "latitude": drawn(random, [38, 40, 41.5, 90], size),
        "longitude": drawn(random, [-99, -96, -94.5, 264], size),
        "elevation_m": drawn(random, [0, 100, 1500], size),
        "sea_level_pressure_hpa": drawn(random, [1000, 1012, 101300], size),
        "kind": random.choice(["surface", "sounding", "sounding", "aloft"], size),
        "bogus": random.random(size) < 0.1,
    }
    levels = {name: drawn(random, usual, counts.sum()) for name, usual in USUAL.items()}
    levels["level_type"] = random.choice(["", "", "surface", "mandatory"], counts.sum())
    first = guess(SMALL, levels=LEVELS) if with_guess else None
    try:
        result = one(Observations(reports, levels, counts), first, scheme=scheme, qc=qc, radius_km=900)
    except DataError as error:
        assert "nothing to analyse" in str(error)
        return
    for name, item in result.grid.fields.items():
        assert np.isfinite(item.values).all(), name
        assert np.abs(item.values).max() < 1e5, name
