import pytest

from tests.plugins.adp import handmade


@pytest.fixture
def load(tmp_path):
    """Read these bytes as a file whose name says nothing."""

    def run(content, **keywords):
        (tmp_path / "input").write_bytes(content)
        return handmade.read(tmp_path / "input", **keywords)

    return run


@pytest.fixture
def dump(tmp_path):
    """The bytes that data are written as."""

    def run(data, name="output.adp", **options):
        handmade.write(data, tmp_path / name, options=options)
        return (tmp_path / name).read_bytes()

    return run


@pytest.fixture
def comes_back(load, dump, tmp_path):
    """Assert that a file is written back byte for byte, directly and after netCDF, and return what was read."""

    def run(content):
        data = load(content)
        assert dump(data) == content
        handmade.write(data, tmp_path / "between.nc")
        assert dump(handmade.read(tmp_path / "between.nc")) == content
        return data

    return run
