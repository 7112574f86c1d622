import pytest


@pytest.fixture
def saved(tmp_path):
    """Text as a file whose name says nothing."""

    def save(text, name="given"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save
