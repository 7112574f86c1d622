"""Lines gathered into blocks: each header with its data lines, and every other record by itself."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from attrs import define, field

from rawfmt.plugin import Source
from rawfmt_bogus.nbogus import lines, records
from rawfmt_bogus.nbogus.records import Record
from rawfmt_bogus.typed import WHOLE, Found, Line, skip_title, typed_lines

_MARKS = (Record.END_OF_LIST, Record.END_OF_UPPER, Record.END_OF_SURFACE)


@define
class Block:
    """A line, and the data lines after it."""

    record: Record
    line: Line
    found: Found | None = None
    data: list[Line] = field(factory=list)

    @property
    def upper(self) -> bool:
        """Whether it has the header of a sounding."""
        return self.found is not None and "KLV" in self.found

    @property
    def hungry(self) -> bool:
        """Whether its header promises more data lines."""
        count = self.found["KLV"].text if self.found and self.upper else "1"
        return self.found is not None and bool(WHOLE.fullmatch(count)) and len(self.data) < int(count)


def _blocks(source: Source) -> Iterator[Block]:
    block = None
    for line in typed_lines(source):
        record = records.classify(line)
        if record == Record.TITLE:
            skip_title(line)
        elif block and record == Record.DATA and block.record in (Record.HEADER, Record.DATA, Record.UNKNOWN):
            block.data.append(line)
        elif block and record == Record.UNKNOWN and block.hungry:
            line.error("bad-line", f"found {line.shown}, expected a data line; correct it")
            block.data.append(line)
        else:
            if block:
                yield block
            block = Block(record, line, lines.split_header(line) if record == Record.HEADER else None)
    if block:
        yield block


def read_blocks(source: Source) -> Iterator[Block]:
    """The blocks of a file. An end mark that has slipped into a report is reported, and put beside it."""
    blocks, ahead = _blocks(source), list[Block]()
    while ahead := ahead + list(itertools.islice(blocks, 3 - len(ahead))):
        if len(ahead) == 3 and ahead[0].hungry and ahead[1].record in _MARKS and ahead[2].record == Record.DATA:
            report, mark, rest = ahead
            after = mark.record == (Record.END_OF_UPPER if report.upper else Record.END_OF_SURFACE)
            place = f"after line {(rest.data or [rest.line])[-1].number}" if after else "before its header"
            message = f"the end mark stands inside the report of line {report.line.number}; move it {place}"
            mark.line.fault("wrong-end-mark", message)
            report.data += [rest.line, *rest.data]
            ahead = [report, mark] if after else [mark, report]
        yield ahead.pop(0)
