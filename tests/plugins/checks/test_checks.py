import numpy as np
import pytest

from rawfmt.diagnostics import Log, Reporter
from rawfmt.model import MASS, Dataset, Domain, Field, Grid, Observations, Origin, Projection
from rawfmt_checks import duplicates, plausible


def batch(lines=(7,), **columns):
    base = {"station": "A", "time": "1991-08-19T12:00", "latitude": 41.5, "longitude": -71.5}
    values = {name: np.broadcast_to(value, len(lines)) for name, value in (base | columns).items()}
    return Dataset(Observations.single_level(values, Origin(np.array(lines), columns={"pressure_hpa": 30})))


def found(module, *batches):
    log = Log()
    check = module.start(Reporter("file", log))
    for each in batches:
        check(each)
    return log.diagnostics


@pytest.mark.parametrize(
    ("columns", "code", "words"),
    [
        ({"pressure_hpa": 101325.0}, "unit-slip", "looks like Pa, which would make it 1013.25 hPa"),
        ({"sea_level_pressure_hpa": 29.92}, "unit-slip", "inches of mercury"),
        ({"sea_level_pressure_hpa": 101.3}, "unit-slip", "kPa"),
        ({"temperature_c": 293.15}, "unit-slip", "kelvin, which would make it 20 degC"),
        ({"temperature_c": 68.0}, "out-of-range", "Fahrenheit"),
        ({"wind_direction_deg": 361.0}, "out-of-range", "0 to 360"),
        ({"wind_speed_ms": 130.0}, "out-of-range", "0 to 115"),
        ({"latitude": -97.0}, "out-of-range", "swapped"),
        ({"temperature_c": 5.0, "dewpoint_c": 5.1}, "dewpoint-above-temperature", "5.1"),
        ({"wind_speed_ms": 5.0, "wind_gust_ms": 4.0}, "gust-below-speed", "4"),
        ({"latitude": 0.0, "longitude": 0.0}, "zero-position", "0, 0"),
        ({"longitude": np.nan}, "no-position", "missing"),
        ({"time": "NaT"}, "no-time", "missing"),
        ({"time": "0091-08-19T12:00"}, "out-of-range", "year"),
    ],
)
def test_what_cannot_be_right(columns, code, words):
    (only,) = found(plausible, batch(**columns))
    assert (only.severity, only.code, only.line) == ("warning", code, 7)
    assert words in only.message


@pytest.mark.parametrize(
    "columns",
    [
        {"latitude": 0.0},
        {"temperature_c": 5.0, "dewpoint_c": 5.0},
        {"kind": "aloft", "pressure_hpa": 200.0, "wind_speed_ms": 130.0},
        {"sea_level_pressure_hpa": 870.0, "temperature_c": -89.2},
    ],
)
def test_what_is_rare_but_real(columns):
    assert found(plausible, batch(**columns)) == ()


def test_a_field_in_the_wrong_unit():
    domain = Domain(Projection.latlon(), [0, 1], [0, 1])
    grid = Grid(domain, None, {"sea_level_pressure": Field(np.full((2, 2), 101325.0), MASS, "hPa")})
    (only,) = found(plausible, Dataset(grids=(grid,)))
    assert (only.code, only.message.endswith("looks like Pa")) == ("unit-slip", True)


def test_duplicates_within_and_across_batches():
    batches = (
        batch((1, 2, 3), station=["A", "BB", "A"]),
        batch((4,), station="CCCCCC"),
        batch((5, 6), station=["D", "BB"]),
    )
    assert [(d.line, "line 1;" in d.message, "line 2;" in d.message) for d in found(duplicates, *batches)] == [
        (3, True, False),
        (6, False, True),
    ]


def test_what_is_no_duplicate():
    assert found(duplicates, batch((1, 2), kind=["surface", "sounding"]), batch((3,), latitude=42.0)) == ()
    assert found(duplicates, batch((1, 2), kind="aloft", pressure_hpa=[200.0, 300.0])) == ()


def test_old_reports_are_forgotten(monkeypatch):
    monkeypatch.setattr(duplicates, "REMEMBERED", 8)
    batches = [batch((line,), station=f"S{line}") for line in range(1, 40)]
    assert [d.line for d in found(duplicates, *batches, batch((40, 41), station=["S1", "S32"]))] == [41]
