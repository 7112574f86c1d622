"""Damage that the netCDF library does not notice, looked for before it is given the file.

In a classic file (CDF-1, CDF-2, CDF-5) it reads what lies past the end as zeros, and trusts every count in the header.
In a netCDF-4 file it loops for ever on a wrong length in one of HDF5's global heaps, which have no checksum.
"""

from __future__ import annotations

import math
import re
import struct
from typing import IO

from attrs import frozen

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_NAME_BYTES, _RANK = 256, 1024  # the library's own limits
_HEAP = re.compile(b"GCOL\x01\0\0\0")
_HEAP_SEARCH_BYTES = 1 << 24  # at each end of the file, where the library puts its heaps


class HeaderError(ValueError):
    """The header cannot be right."""


@frozen
class _Cursor:
    stream: IO[bytes]
    size: int
    version: int

    def integer(self, width: int = 0) -> int:
        width = width or (8 if self.version == 5 else 4)
        data = self.stream.read(width)
        if len(data) < width:
            raise HeaderError("the file ends inside its header")
        return int.from_bytes(data, "big")

    def below(self, limit: int, what: str, width: int = 0) -> int:
        offset, value = self.stream.tell(), self.integer(width)
        if value >= limit:
            raise HeaderError(f"the header gives {value:,} as {what} at byte {offset}")
        return value

    def skip(self, count: int) -> None:
        if self.stream.tell() + count > self.size:
            raise HeaderError("the file ends inside its header")
        self.stream.seek(count + -count % 4, 1)

    def name(self) -> None:
        self.skip(self.below(_NAME_BYTES + 1, "the length of a name"))

    def entries(self, tag: int) -> range:
        offset, found = self.stream.tell(), self.integer(4)
        count = self.below(self.size, "the length of a list")
        if found != tag and (found or count):
            raise HeaderError(f"the header has no list at byte {offset}")
        return range(count)

    def type_bytes(self) -> int:
        offset, code = self.stream.tell(), self.integer(4)
        if code not in _TYPE_BYTES or (code > 6 and self.version != 5):
            raise HeaderError(f"the header gives the unknown type {code} at byte {offset}")
        return _TYPE_BYTES[code]

    def attributes(self) -> None:
        for _ in self.entries(_ATTRIBUTES):
            self.name()
            self.skip(self.type_bytes() * self.integer())


def needed_bytes(stream: IO[bytes], size: int) -> int:
    """Where the last value of a classic file ends, by its header. `size` is the file's real length."""
    cursor = _Cursor(stream, size, stream.read(4)[3])
    records = cursor.integer()
    lengths = []
    for _ in cursor.entries(_DIMENSIONS):
        cursor.name()
        lengths.append(cursor.integer())
    cursor.attributes()
    fixed: list[tuple[int, int]] = []
    repeated: list[tuple[int, int]] = []
    for _ in cursor.entries(_VARIABLES):
        cursor.name()
        rank = cursor.below(_RANK + 1, "a number of dimensions")
        shape = [lengths[cursor.below(len(lengths), "a dimension's number")] for _ in range(rank)]
        cursor.attributes()
        width = cursor.type_bytes()
        cursor.integer()  # the variable's size, which overflows in large files
        begin = cursor.integer(4 if cursor.version == 1 else 8)
        if shape[:1] == [0]:
            repeated.append((begin, width * math.prod(shape[1:])))
        else:
            fixed.append((begin, width * math.prod(shape)))
    # A lone record variable is not padded to four bytes.
    stride = sum(length + (-length % 4 if len(repeated) > 1 else 0) for _, length in repeated)
    last = [(begin + (records - 1) * stride, length) for begin, length in repeated if records]
    return max((begin + length for begin, length in fixed + last), default=0)


def check_heaps(stream: IO[bytes], size: int) -> None:
    """Walk the global heaps. Each object has an index, and a length that leads to the next; index 0 is free space."""
    for start in {0, max(size - _HEAP_SEARCH_BYTES, 0)}:
        stream.seek(start)
        data = stream.read(_HEAP_SEARCH_BYTES)
        for found in _HEAP.finditer(data):
            at = found.start() + 16
            end = found.start() + int.from_bytes(data[at - 8 : at], "little")
            while at + 16 <= min(end, len(data)):
                index, length = struct.unpack_from("<H6xQ", data, at)
                step = 16 + length + -length % 8 if index else length
                if not 0 < step <= end - at:
                    raise HeaderError(f"a heap gives {length:,} as a length at byte {start + at + 8}")
                at += step
