import warnings

import pytest

import rawfmt


@pytest.fixture
def load():
    """Read a file; its faults are in `diagnostics`, so the Python warning that sums them up is not wanted."""

    def read(path, **keywords):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return rawfmt.read(path, **keywords)

    return read


@pytest.fixture
def save():
    """Write a dataset, and return what the caller was told."""

    def write(data, path, **keywords):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            rawfmt.write(data, path, **keywords)
        return "\n".join(str(item.message) for item in told)

    return write
