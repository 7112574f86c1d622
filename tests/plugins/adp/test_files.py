"""Containers, character codes, and all that lies between the reports."""

import random
import tarfile

import pytest

import rawfmt
from rawfmt.diagnostics import Log
from rawfmt.files.opening import sources
from rawfmt.options import Options
from rawfmt.testing import assert_same
from rawfmt_adp import reader
from tests.plugins.adp.handmade import (
    TRAILER,
    bare,
    codes,
    data_record,
    ebcdic,
    header,
    in_container,
    read,
    sounding,
    split,
    stations,
    subfile,
    surface,
)

A, B, C = surface("A"), surface("B"), sounding("C")
JUNK = random.Random(1).randbytes(3000).decode("latin-1")


def two_subfiles(length):
    records = header(), data_record(A, B, length=length), TRAILER, header(group="ADPUPA"), data_record(C, length=length)
    return split(bare(*records, TRAILER, length=length), length)


@pytest.mark.parametrize("length", [6440, 6432, 5120, 6560])
@pytest.mark.parametrize("container", ["bare", "lines", "crlf", "fortran", "fortran-le", "fortran-le8", "cos"])
def test_containers(load, dump, container, length):
    content = in_container(container, two_subfiles(length))
    data = load(content)
    assert (stations(data), codes(data), data.attrs["adp_record_length"]) == (["A", "B", "C"], [], str(length))
    assert dump(data) == content


@pytest.mark.parametrize("container", ["bare", "lines", "nel", "ebcdic-lf", "fortran", "cos"])
def test_ebcdic(comes_back, dump, container):
    data = comes_back(in_container(container, [ebcdic(record) for record in two_subfiles(6440)]))
    assert dump(data, container="bare", characters="ascii") == b"".join(two_subfiles(6440))


def test_one_report_to_a_line(comes_back, dump):
    content = f"  93031312{A}\n 793031400{surface('B', hour='2350')}\n  93031312{C}\n".encode()
    data = comes_back(content)
    assert data.observations.reports.text("time").tolist() == [
        f"1993-03-13T{t}:00Z" for t in ("12:00", "23:30", "12:00")
    ]
    assert dump(data, container="bare")[:30] == header().encode()


def test_tar(tmp_path):
    with tarfile.open(tmp_path / "both.tgz", "w:gz") as archive:
        for name, content in (("a", subfile(A)), ("b", in_container("cos", split(subfile(B))))):
            (tmp_path / name).write_bytes(content)
            archive.add(tmp_path / name, name)
    assert stations(read(tmp_path / "both.tgz")) == ["A", "B"]


EMPTY = [header(date="930312"), TRAILER]
FULL = [surface(f"S{number}") for number in range(53)]
ARRANGEMENTS = {
    "no trailers": [header(), data_record(A), header(), data_record(B), TRAILER],
    "one header twice, apart": [header(), data_record(A), TRAILER, header("0900"), data_record(C), TRAILER, header(),
                                data_record(B), TRAILER],
    "empty subfiles": [*EMPTY, *EMPTY, header(), data_record(A), TRAILER, *EMPTY * 9, header(), data_record(B), TRAILER,
                       header(), header(), data_record(), TRAILER, TRAILER],
    "empty records": [header(), data_record(), data_record(A), data_record(), "", data_record(B), data_record(),
                      TRAILER],
    "records closed early": [header(), data_record(A), data_record(B), TRAILER],
    "a mark of X": [header(), A + "X" * 10 + "9" * 500, B + "X" * 6320, TRAILER],
    "blanks for a mark": [header(), A, B, TRAILER],
    "padding of NCAR": [text.ljust(6432)[:6432] + pad for text, pad in (
        (header(), "NCAR DSS"), (data_record(A), "\0" * 8), (data_record(B), "NCAR DSS"), (TRAILER, "\0" * 8))],
    "junk for fill": [header() + " " * 10 + JUNK, A + "END RECORD" + JUNK, data_record(B), TRAILER + JUNK],
    "a record filled to its end": [header(), "".join(FULL[:52]) + surface("T", (52, "9" * 40), (9, "A" * 12)), TRAILER],
    "full records": [header(), data_record(*FULL), data_record(A, B), TRAILER],
}  # fmt: skip


@pytest.mark.parametrize("name", ARRANGEMENTS)
def test_arrangements_come_back_in_batches_of_any_size(comes_back, dump, tmp_path, name):
    content = bare(*ARRANGEMENTS[name])
    data = comes_back(content)
    assert (len(data.observations), codes(data)) == (content.count(b"END REPORT"), [])
    for source in sources(tmp_path / "input", Options(), Log()):
        source.batch_bytes = 1
        batches = list(reader.read(source))
    assert_same(rawfmt.Dataset.concat(batches), data)
    assert dump(iter(batches)) == content
    dump(iter(batches), "batches.nc")
    assert dump(read(tmp_path / "batches.nc")) == content


def test_a_usual_file_needs_no_notes(load):
    assert "adp_layout_records" not in load(bare(*ARRANGEMENTS["full records"])).observations.reports


def test_a_file_without_reports(comes_back):
    assert len(comes_back(bare(*EMPTY * 3)).observations) == 0


def test_records_before_the_first_header(comes_back):
    data = comes_back(bare("VOL1 TAPE 42") + subfile(A))
    assert (stations(data), codes(data)) == (["A"], ["before-header"])


@pytest.mark.parametrize("container", ["lines", "fortran", "cos"])
def test_short_records(comes_back, load, dump, container):
    records = [header(), A + "END RECORD", B, TRAILER]
    data = comes_back(in_container(container, [record.encode() for record in records]))
    assert dump(data, container="bare") == subfile(A, B)


def test_file_marks(comes_back):
    comes_back(in_container("cos", [None, *split(subfile(A)), None, *split(subfile(B)), None, None]))


def test_leftovers_after_the_end_mark_are_kept_but_not_read(comes_back):
    data = comes_back(bare(header(), data_record(A + "END RECORD" + B), TRAILER))
    assert (stations(data), codes(data)) == (["A"], ["after-end-mark"])


def test_fill_past_the_limit_is_dropped_with_a_warning(load, dump):
    chance = random.Random(2)
    records = [surface(f"S{n}") + "END RECORD" + chance.randbytes(6000).decode("latin-1") for n in range(90)]
    data = load(bare(header(), *records, TRAILER))
    assert set(codes(data)) == {"fill-dropped"}
    assert stations(load(dump(data))) == [f"S{n}" for n in range(90)]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16"])
def test_an_accent_does_not_shift_a_line(load, encoding):
    data = load(f"  93031312{surface('ÅRE')}\r\n\r\n  93031312{B}  ".encode(encoding))
    assert (stations(data), codes(data)) == (["ÅRE", "B"], [])


def test_washington_alone_is_not_adp(load):
    with pytest.raises(rawfmt.RawfmtError, match="hold no ADP header"):
        load(b"station,time,note,  WASHINGTON\n" * 400, format="adp")
