import numpy as np
import pytest

import rawfmt
from tests.plugins.bogus.typing_aids import END_LIST, END_SURFACE, END_UPPER, M, data, header, surface

E, W = "error", "warning"


def retyped(lines, number, old, new):
    assert old in lines[number - 1]
    return [line.replace(old, new, 1) if at == number else line for at, line in enumerate(lines, 1)]


@pytest.mark.parametrize(
    ("number", "old", "new", "severity", "code"),
    [
        (1, "2270      2", "2270      3", E, "bad-code"),
        (1, "72270      2", "72270 2", W, "off-columns"),
        (3, "    777", "     77", E, "bad-code"),
        (4, "87051512", "87023012", E, "bad-time"),
        (4, "87051512", "87051524", E, "bad-time"),
        (4, "87051512", "87O51512", E, "bad-time"),
        (4, "  87051512", "1987051512", W, "off-columns"),
        (4, "  1 10", "  1 11", E, "level-count"),
        (4, "  1 10", "  1  9", E, "level-count"),
        (4, "  1 10", "  2 10", E, "bad-code"),
        (4, "  1 10", "      ", E, "bad-header"),
        (4, "   25.0", "  125.0", E, "impossible-value"),
        (4, "  121.4", "       ", E, "bad-header"),
        (6, " 850.0", " 805.0", E, "not-mandatory"),
        (6, "  16.3", "   163", E, "no-decimal-point"),
        (6, "  16.3", "  16,3", E, "bad-number"),
        (6, "  16.3", " 289.5", E, "impossible-value"),
        (6, "  16.3", "      ", W, "blank-value"),
        (6, "      16.3", "", E, "value-count"),
        (6, "216.0", "416.0", E, "impossible-value"),
        (6, "   0.9", "  -3.0", W, "dewpoint-above-temperature"),
        (11, "99999.9", "  99999", E, "no-decimal-point"),
        (11, "99999.9", " 9999.9", E, "impossible-value"),
        (15, " -1", "  1", E, "wrong-part"),
        (15, "46685", "46658", W, "parts-differ"),
        (16, "1011.8", " 835.0", E, "station-pressure"),
        (18, "907.4", "807.0", E, "level-order"),
        (23, "999", " 99", E, "bad-line"),
        (23, "999", "888", E, "wrong-end-mark"),
        (24, "87051512", "84032900", W, "mixed-times"),
        (25, "  1005.0", "100500.0", E, "impossible-value"),
        (25, "1005.0", " 905.0", W, "station-pressure"),
        (25, "1005.0          ", "1005.0      12.0", W, "ignored-value"),
        (26, "888", "999", E, "wrong-end-mark"),
    ],
)
def test_one_slip_gives_one_diagnostic(faults, manual, number, old, new, severity, code):
    assert faults(retyped(manual, number, old, new)) == [(number, severity, code)]


@pytest.mark.parametrize(
    ("number", "line", "code"),
    [
        (3, 3, "missing-end-mark"),
        (4, 4, "no-header"),
        (5, 5, "level-gap"),
        (8, 8, "level-gap"),
        (14, 4, "level-count"),
        (15, 15, "no-header"),
        (16, 16, "level-count"),
        (23, 23, "missing-end-mark"),
        (25, 24, "level-count"),
        (26, 25, "missing-end-mark"),
    ],
)
def test_a_lost_line_gives_one_error(faults, manual, number, line, code):
    assert faults(manual[: number - 1] + manual[number:]) == [(line, E, code)]


def test_any_line_lost_doubled_or_retyped_gives_one_diagnostic(faults, fixtures):
    lines = (fixtures / "nbogus/storm.txt").read_text().splitlines()
    for at, line in enumerate(lines):
        listed = not line.startswith(" ")
        slips = [["\t".join(line.split())], [" ".join(line.split())], [",".join(line.split())], ["12x"]]
        for slip in slips + ([] if listed else [[], [line, line]]):
            assert len(faults([*lines[:at], *slip, *lines[at + 1 :]])) == 1, (at + 1, slip)


def test_swapped_lines(faults, manual):
    for first, code in ((6, "level-order"), (18, "level-order"), (16, "level-order"), (25, "wrong-end-mark")):
        lines = [*manual[: first - 1], manual[first], manual[first - 1], *manual[first + 1 :]]
        ((line, _, found),) = faults(lines)
        assert found == code
        assert line in (first, first + 1)


def test_all_faults_in_one_pass_and_the_rest_is_read(faults, manual, typed):
    lines = retyped(retyped(manual, 7, "   8.2", "    82"), 20, "238.0", "438.0")
    lines = [line for line in lines if line not in (END_LIST, END_SURFACE)]
    assert [(line, code) for line, _, code in faults(lines)] == [
        (3, "missing-end-mark"), (6, "no-decimal-point"), (19, "impossible-value"), (24, "missing-end-mark"),
    ]  # fmt: skip
    assert rawfmt.read(typed(lines)).observations.counts.tolist() == [15, 1]


def test_no_decimal_point_gives_both_readings_and_the_column(manual, typed):
    (fault,) = rawfmt.validate(typed(retyped(manual, 25, " 90.0", "  250"))).diagnostics
    assert (fault.column, fault.field) == (58, "DIR")
    assert "reads 25.0" in fault.message
    assert "250.0" in fault.message


def test_a_level_aloft_never_poses_as_the_surface(manual, typed):
    for lines in (manual[:15] + manual[16:], retyped(manual, 16, "1011.8", "1O11.8")):
        observations = rawfmt.read(typed(lines)).observations
        assert np.isnan(observations.reports["sea_level_pressure_hpa"][0])
        assert "surface" not in observations.take(slice(0, 1)).levels["level_type"]


def test_station_pressure_is_told_from_a_deep_cyclone(faults):
    def sounding(pressure):
        levels = [data(pressure, 400, 20, 3, 90, 5), data(900, 1000, 16, 3, 90, 5)]
        return [header("A", -1, 2, elevation=400), *levels, END_UPPER, END_SURFACE]

    assert faults(sounding(1012)) == []
    assert faults(sounding(965)) == [(2, W, "station-pressure")]
    assert faults([END_UPPER, *surface(pressure=920, elevation=0), END_SURFACE]) == []
    assert faults([END_UPPER, *surface(pressure=905, elevation=950), END_SURFACE]) == [(3, W, "station-pressure")]


def test_levels_upside_down_and_parts_in_the_wrong_order(faults, manual):
    assert faults([*manual[:4], *reversed(manual[4:14]), *manual[14:]]) == [(5, E, "level-order")]
    assert faults([*manual[14:22], *manual[3:14], *manual[22:]]) == [(9, W, "part-order")]


def test_end_marks_out_of_place(faults, manual):
    assert faults([*manual[:14], END_UPPER, *manual[14:22], *manual[23:]]) == [(16, E, "misplaced-report")]
    assert faults([*manual[:22], END_SURFACE, END_UPPER]) == [(23, E, "wrong-end-mark")]
    assert faults([*manual, END_SURFACE]) == [(27, E, "extra-end-mark")]
    assert faults(manual[:22]) == [(22, E, "missing-end-mark")]


def test_the_limits_of_rawins(faults):
    def deletions(count):
        return [*(f"{72000 + at}      2" for at in range(count)), END_LIST]

    def periods(days):
        return [line for day in days for line in (END_UPPER, *surface(date=f"8705{day:02}12"), END_SURFACE)]

    assert faults(deletions(40)) == faults(periods(range(1, 19))) == []
    assert faults(deletions(42)) == [(41, W, "too-many-deletions")]
    assert faults(periods(range(1, 21))) == [(73, W, "too-many-periods")]
    assert faults(periods([2, 1])) == [(5, W, "period-order")]


def test_a_mark_that_is_commented_out_is_no_mark(faults, manual):
    lines = retyped(manual, 23, "        ", "      # ")
    assert faults(lines) == [(23, W, "title-line"), (24, E, "missing-end-mark")]


def test_a_comma_after_an_id_is_no_part_of_it(typed):
    edits = rawfmt.read(typed(["72270, 2", "S01;1      2", END_LIST])).edits
    assert edits["station"].tolist() == ["72270", "S01;1"]


def test_a_filled_gap_is_no_fault(faults):
    levels = [data(1000, M, M, M, M, M), data(M, M, M, M, M, M), data(700, 3000, 1, 2, 3, 4)]
    assert faults([header("A", 1, 3), *levels, END_UPPER, END_SURFACE]) == []


def test_damaged_files_are_still_detected(faults):
    assert faults(["72270      2", "72220      1"]) == [(2, E, "missing-end-mark")]
    assert faults(surface())[0][2] == "missing-end-mark"
    assert faults([END_LIST]) == faults([END_UPPER, END_SURFACE]) == [(None, W, "empty")]


@pytest.mark.parametrize(
    "lines", [["1 2", "2 1", "3 2"], ["87051512 72426 30.0 -98.0 5.0"] * 5, ["1.0 2.0 3.0 4.0 5.0"]]
)
def test_other_tables_are_not_claimed(typed, lines):
    assert rawfmt.validate(typed(lines)).format not in ("nbogus", "kbogus", "autobogus")
