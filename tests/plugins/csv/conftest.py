import warnings

import pytest

import rawfmt


@pytest.fixture
def load(tmp_path):
    """Read text as a CSV file; keywords are options."""

    def run(text, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rawfmt.DataWarning)
            return rawfmt.read(path, options=options)

    return run


@pytest.fixture
def table(load):
    """Read one more column, or several, beside a station, a time and a position; gives the rows and the faults."""

    def run(headings, *cells, **options):
        rows = [f"S{number},1991-08-19T12Z,41,-71,{cell}" for number, cell in enumerate(cells)]
        data = load("\n".join([f"station,time,lat,lon,{headings}", *rows]), **options)
        return data.observations.per_level(), [(item.code, item.line, item.column) for item in data.diagnostics]

    return run
