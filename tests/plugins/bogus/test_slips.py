"""Slips of the hand that leave a possible value."""

import pytest

import rawfmt


def test_a_height_that_does_not_fit_its_pressure(faults, manual):
    assert faults([line.replace("9623.0", " 962.3") for line in manual]) == [(10, "warning", "out-of-range")]


@pytest.mark.parametrize("height", ["8888.0", "9999.9"])
def test_a_special_value_that_lost_a_digit(faults, height):
    line = f"   1 2 ZFFC   1 88888.0  {height}    16.0 88888.0 88888.0 88888.0   1    87010412"
    assert faults([line], "kbogus") == [(1, "warning", "out-of-range")]


def test_a_hemisphere_letter_is_turned_into_a_sign(typed, manual):
    result = rawfmt.validate(typed([line.replace("-98.0", "98.0W") for line in manual]))
    assert "write -98.0" in result.diagnostics[0].message
