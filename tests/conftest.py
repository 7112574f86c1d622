import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from rawfmt.cli import main

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A plugin's bug should fail a test with its traceback, not pass as a tidy message.
os.environ["RAWFMT_DEBUG"] = "1"


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def corpus():
    """The folder of real files. They are not part of the project, so without it the test is skipped."""
    if not os.environ.get("RAWFMT_CORPUS"):
        pytest.skip("RAWFMT_CORPUS is not set")
    return Path(os.environ["RAWFMT_CORPUS"]).resolve()


@pytest.fixture(scope="session")
def fixtures():
    return ROOT / "fixtures"


@pytest.fixture
def cli(capsys):
    """Run a rawfmt command in this process."""

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Result(status, *capsys.readouterr())

    return run
