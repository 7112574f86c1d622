"""One fault costs one report, is named with its place, and never gives a wrong value or date."""

import random

import numpy as np
import pytest

from tests.plugins.adp.handmade import (
    TRAILER,
    bare,
    codes,
    data_record,
    header,
    in_container,
    sounding,
    split,
    stations,
    subfile,
    surface,
)

REPORTS = [surface("A"), sounding("B"), surface("C", (8, "10157020  ")), surface("D"), sounding("E")]
NAMES = list("ABCDE")


def overwritten(text, at, new):
    at %= len(text)
    return text[:at] + new + text[at + len(new) :]


def file_of(reports):
    return bare(header(), data_record(*reports[:3]), data_record(*reports[3:]), TRAILER)


@pytest.mark.parametrize(
    ("at", "new", "code"),
    [
        (37, "999", "bad-report"),
        (37, "000", "bad-report"),
        (37, "   ", "bad-report"),
        (-10, "END REP0RT", "bad-report"),
        (0, "X" * 10, "bad-number"),
        (0, "X" * 60, "bad-report"),
        (0, "\0" * 100, "bad-report"),
        (0, " " * 100, "bad-report"),
        (2, "?", "bad-number"),
        (40, "??", "bad-counter"),
        (42, "005", "bad-counter"),
        (42, "998", "bad-counter"),
        (45, "00", "bad-counter"),
        (45, "77", "bad-counter"),
        (52, "O", "bad-number"),
    ],
)
def test_any_one_report(load, at, new, code):
    for victim, text in enumerate(REPORTS):
        content = file_of([*REPORTS[:victim], overwritten(text, at, new), *REPORTS[victim + 1 :]])
        data = load(content, format="adp" if victim else None)
        assert stations(data) == [name for name in NAMES if name != NAMES[victim]]
        (error,) = data.diagnostics
        start = file_of(REPORTS).index(text.encode())
        assert (error.code, error.severity, error.record) == (code, "error", 2 + victim // 3)
        assert start <= error.offset < start + len(text)


@pytest.mark.parametrize("character", "X 9\0")
@pytest.mark.parametrize("victim", [1, 2])
def test_a_report_wiped_out_is_missed(load, character, victim):
    data = load(file_of([*REPORTS[:victim], character * len(REPORTS[victim]), *REPORTS[victim + 1 :]]), format="adp")
    assert (len(data.observations), codes(data)) == (4, ["bad-report"])


def test_a_length_that_reaches_the_end_of_the_next_report(load):
    swallowing = overwritten(REPORTS[0], 37, f"{(len(REPORTS[0]) + len(REPORTS[1])) // 10:03d}")
    assert stations(load(file_of([swallowing, *REPORTS[1:]]))) == NAMES[1:]


def test_random_bytes_in_one_report(load):
    chance, whole = random.Random(3), load(file_of(REPORTS)).observations
    for _ in range(25):
        victim = chance.randrange(5)
        text, junk = REPORTS[victim], chance.randbytes(chance.choice([1, 4, 30])).decode("latin-1")
        damaged = overwritten(text, chance.randrange(len(text) - len(junk)), junk)
        got = load(file_of([*REPORTS[:victim], damaged, *REPORTS[victim + 1 :]]), format="adp").observations
        others = np.arange(5) != victim
        assert (got if len(got) == 4 else got.take(others)).levels == whole.take(others).levels


@pytest.mark.parametrize("change", [lambda text: text[:55] + text[58:], lambda text: text[:55] + b"12" + text[55:]])
def test_bytes_lost_or_added_do_not_cost_the_later_records(load, change):
    content = file_of(REPORTS) + subfile(surface("F", hour="0000"), hour="0000", date="930314")
    data = load(content[:6440] + change(content[6440:]))
    assert stations(data) == list("BCDEF") and set(codes(data)) == {"bad-framing", "bad-report"}
    assert data.observations.reports["time"][-1] == np.datetime64("1993-03-14T00")


@pytest.mark.parametrize("container", ["bare", "lines", "fortran", "cos"])
def test_a_file_cut_short(load, container):
    content = in_container(container, split(file_of(REPORTS)))
    for cut, kept in ((content.index(b"E     1200") + 70, "ABCD"), (content.index(b"D     1200") + 3, "ABC")):
        data = load(content[:cut])
        assert stations(data) == list(kept)
        assert [item.code for item in data.diagnostics if item.severity == "error"] == ["truncated"]


def test_a_cut_between_records(load):
    data = load(file_of(REPORTS)[: 2 * 6440])
    assert (stations(data), codes(data)) == (NAMES[:3], ["no-trailer"])


def test_offsets_count_the_control_words_of_cos(load):
    reports = [surface(f"S{number}") for number in range(40)]
    content = in_container("cos", split(subfile(*reports, surface("BAD", temperature="?123"))))
    assert load(content).diagnostics[0].offset == content.index(b"?123")


def test_lines_are_named_by_line_and_column(load):
    lines = [f"  93031312{surface('A')}", f"  93031312{surface('B', temperature='?123')}", f"  93139912{surface('C')}"]
    found = [(item.code, item.line, item.column) for item in load("\n".join(lines).encode()).diagnostics]
    assert found == [("bad-number", 2, 77), ("bad-time", 3, 3)]


def test_a_header_with_no_such_date(comes_back):
    data = comes_back(subfile(surface("A"), date="930300") + subfile(surface("B")))
    assert np.isnat(data.observations.reports["time"]).tolist() == [True, False]
    assert codes(data) == ["bad-time", "no-time"]


def test_a_header_that_has_lost_its_word(load):
    data = load(subfile(surface("A")) + subfile(surface("B"), date="930314").replace(b"WASH", b"W#SH"))
    assert (data.observations.reports["time"][1], codes(data)) == (np.datetime64("1993-03-14T12"), ["bad-header"])


@pytest.mark.parametrize("records", [1, 2])
def test_reports_never_take_the_date_of_another_subfile(load, records):
    later = subfile(surface("B"), date="930314")
    content = subfile(surface("A"))[: 6440 * (4 - records)] + b"\0" * 6440 * records + later[6440:]
    data = load(content + subfile(surface("C")))
    assert stations(data) == list("ABC") and "no-header" in codes(data)
    assert np.isnat(data.observations.reports["time"]).tolist() == [False, True, False]


def test_a_lost_block_of_cos(load):
    dates = ("930313", "930314", "930315")
    reports = [[surface(f"{date[-2:]}{number:02d}") for number in range(53)] for date in dates]
    records = [bare(header(date=date), data_record(*each)) for date, each in zip(dates, reports, strict=True)]
    content = in_container("cos", split(b"".join(records) + bare(TRAILER)))
    for block in range(1, len(content) // 4096 - 1):
        data = load(overwritten(content, block * 4096, b"\xff" * 4096))
        table = data.observations.reports
        assert "bad-framing" in codes(data) and table.size >= 159 - 36
        assert all(
            time[8:10] in ("", name[:2]) for name, time in zip(table["station"], table.text("time"), strict=True)
        )


def test_a_damaged_first_marker_of_fortran(load):
    content = in_container("fortran", split(subfile(surface("A")) + subfile(surface("B"))))
    assert stations(load(b"\x7f" + content[1:])) == ["A", "B"]


def test_a_report_far_from_its_header(load):
    assert codes(load(subfile(surface("A", hour="0000")))) == ["far-from-header"]


def test_convert_writes_the_rest_and_exits_with_1(cli, tmp_path):
    (tmp_path / "in").write_bytes(subfile(REPORTS[0], overwritten(REPORTS[1], 37, "999"), REPORTS[2]))
    result = cli("convert", tmp_path / "in", tmp_path / "out.adp")
    assert result.status == 1 and "record 2, byte 6560: error[bad-report]" in result.err
    assert (tmp_path / "out.adp").read_bytes() == subfile(REPORTS[0], REPORTS[2])
