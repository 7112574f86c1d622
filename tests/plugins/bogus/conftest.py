import pytest

import rawfmt
from tests.plugins.bogus.typing_aids import save


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "bogus":
            item.add_marker(pytest.mark.filterwarnings("ignore::rawfmt.errors.DataWarning"))


@pytest.fixture
def typed(tmp_path):
    """Save lines under a name that says nothing of their format."""
    return lambda lines: save(tmp_path / "typed.txt", lines)


@pytest.fixture
def faults(typed):
    """(line, severity, code) of each diagnostic, after checking that the format is detected."""

    def check(lines, name="nbogus"):
        result = rawfmt.validate(typed(lines))
        assert result.format == name
        return [(item.line, item.severity, item.code) for item in result.diagnostics]

    return check


@pytest.fixture
def manual(fixtures):
    """The manual's NBOGUS example: list 1-3, mandatory 4-14, significant 15-22, 999, surface 24-25, 888."""
    return (fixtures / "nbogus/manual.txt").read_text().splitlines()
