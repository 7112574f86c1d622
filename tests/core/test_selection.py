"""Choosing stations."""

import pytest

import rawfmt

TABLE = 'station,time,lat,lon\n72201,2024-06-01T12,1,2\n00417,2024-06-01T12,3,4\n"Ely, NV",2024-06-01T12,5,6\n'


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    return tmp_path / "in.csv"


def test_a_station_that_is_not_there_is_named(cli, source, tmp_path):
    result = cli("convert", source, tmp_path / "out.csv", "--station", "72201,417", "--station", "Ely, NV")
    assert result.status == 0
    assert "warning[unmatched-station]: the input has no station '417';" in result.err
    assert "wrote 2 reports" in result.out


def test_a_station_may_be_given_as_a_number(source, tmp_path):
    assert rawfmt.convert(source, tmp_path / "out.csv", stations=[72201]).reports == 1
