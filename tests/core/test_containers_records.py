import io
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import FortranFile

from rawfmt.containers import cos, cray, fortran
from rawfmt.containers.records import Damage, FileMark, Record

EIGHT = [bytes([65 + number]) * 6440 for number in range(8)]
contents = st.lists(
    st.sampled_from([0, 1, 7, 8, 4080, 4088, 4089, 8176, 9000]).map(lambda size: b"x" * size), max_size=6
)


class Pipe:
    """A stream that cannot seek, and gives less than it is asked for."""

    def __init__(self, content):
        self._stream = io.BytesIO(content)

    def read(self, size):
        return self._stream.read(min(size, 3001))


def blocked(records):
    stream = io.BytesIO()
    writer = cos.Writer(stream)
    for data in records:
        writer.file_mark() if data is None else writer.record(data)
    writer.close()
    return stream.getvalue()


def sequential(records, markers=fortran.MARKERS[0]):
    stream = io.BytesIO()
    for data in records:
        fortran.write(stream, data, markers)
    return stream.getvalue()


def sorted_out(items):
    items = list(items)
    return [item.data for item in items if isinstance(item, Record)], [i for i in items if isinstance(i, Damage)]


def test_cos_control_words_of_eight_records():
    content = blocked(EIGHT)
    words = {
        0: "00000000000001FF",
        4096: "0000000000000326",
        6456: "80000000010002D8",
        8192: "00000000000005FF",
        12920: "80000000030005B0",
        51680: "800000000C000200",
        51688: "E00000000C000000",
        51696: "F000000000000000",
    }
    assert len(content) == 53248
    assert {at: content[at : at + 8].hex().upper() for at in words} == words


def test_cos_sample(corpus):
    content = (corpus / "cos" / "cos_sample.bin").read_bytes()
    records = [count and np.arange(1, count + 1, dtype=">i4").tobytes() for count in (4, 3, 2400, None, 6, None)]
    assert [getattr(item, "data", None) for item in cos.read(Pipe(content))] == records
    assert blocked(records) == content


@given(contents)
def test_cos_round_trip(records):
    content = blocked([b"first", *records])
    assert cos.recognise(content)
    *items, last = cos.read(Pipe(content))
    assert ([item.data for item in items], type(last)) == ([b"first", *records], FileMark)
    assert all(content[item.offset] == item.data[0] for item in items if item.data)


@pytest.mark.parametrize("end", [5, 4096, 6456, 6464, 20_000, 51_688])
def test_cos_cut(end):
    records, (damage,) = sorted_out(cos.read(Pipe(blocked(EIGHT)[:end])))
    assert damage.cut and records == EIGHT[: end // 6460]


def test_cos_without_end_of_data_or_joined_is_whole():
    assert sorted_out(cos.read(Pipe(blocked(EIGHT)[:51_696]))) == (EIGHT, [])
    assert sorted_out(cos.read(Pipe(blocked(EIGHT) * 2))) == (EIGHT * 2, [])


@pytest.mark.parametrize(
    ("start", "end", "filler", "lost"),
    [
        (8192, 8200, b"\xff" * 8, [1]),
        (8192, 12288, bytes(4096), [1]),
        (8192, 12288, b"", [1]),
        (8198, 8199, b"\x7f", [1]),
        (6456, 6457, b"\x30", [0, 1]),
        (8193, 8194, b"\x10", [1]),
    ],
    ids=["control word", "zeroed block", "lost block", "block number", "record word", "bad-data flag"],
)
def test_cos_resumes_after_damage(start, end, filler, lost):
    content = blocked(EIGHT)
    records, (damage,) = sorted_out(cos.read(Pipe(content[:start] + filler + content[end:])))
    assert records == [data for number, data in enumerate(EIGHT) if number not in lost]
    assert not damage.cut and set(damage.before) == {65 + lost[0]} and set(damage.after) == {66}


@pytest.mark.parametrize("markers", fortran.MARKERS, ids=str)
def test_fortran_agrees_with_scipy(markers, tmp_path):
    records = [b"abcdefgh" * 3, bytes(4), b"xyz"]
    with FortranFile(tmp_path / "file", "w", f"{'>' if markers.order == 'big' else '<'}u{markers.size}") as file:
        for data in records:
            file.write_record(np.frombuffer(data, "u1"))
    content = (tmp_path / "file").read_bytes()
    assert sequential(records, markers) == content
    assert (fortran.recognise(content), cos.recognise(content)) == (markers, False)
    assert list(fortran.read(Pipe(content), markers))[1] == Record(24 + 3 * markers.size, bytes(4))


@pytest.mark.parametrize("head", [b"", bytes(9000), b"plain text\n" * 900])
def test_other_files_are_not_recognised(head):
    assert (fortran.recognise(head), cos.recognise(head)) == (None, False)


@pytest.mark.parametrize("lost", [1, 4, 100, 6446])
def test_fortran_cut(lost):
    records, (damage,) = sorted_out(fortran.read(Pipe(sequential(EIGHT)[:-lost]), fortran.MARKERS[0]))
    assert damage.cut and records == EIGHT[:7] and damage.before == EIGHT[7][: max(6444 - lost, 0)]


@pytest.mark.parametrize("at", [0, 1, 3, 6444])
def test_fortran_resumes_after_a_bad_marker(at):
    content = bytearray(sequential(EIGHT))
    content[2 * 6448 + at] ^= 0x41
    records, (damage,) = sorted_out(fortran.read(Pipe(content), fortran.MARKERS[0]))
    assert (records, damage.offset, damage.cut) == (EIGHT[:2] + EIGHT[3:], 2 * 6448, False)


def test_fortran_resumes_after_a_bad_first_marker_at_an_expected_length():
    stream = Pipe(b"\x7f" + sequential(EIGHT)[1:])
    assert sorted_out(fortran.read(stream, fortran.MARKERS[0], lengths=[6440]))[0] == EIGHT[1:]


def test_cos_may_open_with_a_file_mark():
    assert cos.recognise(blocked([None, *EIGHT]))


def test_a_length_word_allocates_nothing():
    tracemalloc.start()
    _, (damage,) = sorted_out(fortran.read(io.BytesIO((1 << 29).to_bytes(4) + b"abc"), fortran.MARKERS[0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert damage.cut and peak < 1 << 22


def test_cray_examples():
    words = bytes.fromhex("4001800000000000 C001800000000000 4000800000000000 400AFA0000000000 0000000000000000")
    assert cray.decode(words).tolist() == [1, -1, 0.5, 1000, 0]
    assert cray.encode([1, -1, 0.5, 1000, 0]) == words
    assert cray.encode([1 - 2**-52]) == words[:8]  # rounding carries into the exponent


def test_invalid_cray_words_are_nan():
    words = bytes.fromhex("6000800000000000 1FFF800000000000 5000800000000000") + cray.encode([np.nan, np.inf])
    assert np.isnan(cray.decode(words)).all()


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False)))
def test_cray_holds_every_float32(values):
    assert cray.decode(cray.encode(values)).tolist() == values


def test_info_lists_records_of_no_known_format(tmp_path, cli):
    records = [np.arange(3, dtype=">i8").tobytes(), cray.encode(np.linspace(-1.5, 7.25, 50)), None, b"Some text here"]
    (tmp_path / "file").write_bytes(blocked(records))
    result = cli("info", "--records", tmp_path / "file")
    assert result.status == 0
    assert [" ".join(line.split()) for line in result.out.splitlines()[2:]] == [
        "1 8 24 3 x 8 bytes: 0 1 2",
        "2 40 400 50 x 8 bytes: reals from -1.5 to 7.25",
        "448 file mark",
        "3 456 14 text: Some text here",
        "480 file mark",
    ]


def test_info_records_as_json_with_a_long_first_record_and_a_cut(tmp_path, cli):
    (tmp_path / "file").write_bytes(sequential([bytes(100_000), bytes(40)], fortran.Markers("little", 8))[:-9])
    result = cli("info", "--records", "--json", tmp_path / "file")
    (entry,) = json.loads(result.out)["files"]
    assert (result.status, entry["container"], entry["byte_order"], entry["marker_bytes"]) == (
        1,
        "fortran",
        "little",
        8,
    )
    assert [(item["kind"], item["offset"], item["bytes"]) for item in entry["records"]] == [
        ("record", 8, 100_000),
        ("damage", 100_016, None),
    ]


def test_info_records_explains_a_file_without_any(tmp_path, cli):
    (tmp_path / "file").write_text("just text\n")
    result = cli("info", "--records", tmp_path / "file")
    assert result.status == 2 and "neither Fortran record markers nor COS blocks" in result.err
