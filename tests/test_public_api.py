from tests.generated import PINNED, commands, public_surface


def test_nothing_that_was_released_is_gone():
    assert set(PINNED.read_text().splitlines()) - public_surface() == set()


def test_nothing_is_public_by_accident():
    """To make something public on purpose, run `python -m tests.generated`."""
    assert public_surface() - set(PINNED.read_text().splitlines()) == set()


def test_every_help_has_an_example(cli):
    for words in [[], *([name] for name in commands())]:
        result = cli(*words, "--help")
        assert (result.status, f"rawfmt {''.join(words)}" in result.out.partition("Example:")[2]) == (0, True), words
