"""Things put away by key until their period comes, so that memory does not grow with the run."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")

_MEMORY_BYTES = 16 << 20


class Shelf(Generic[Item]):
    """Use it in a `with` block. The first item stays as it is, which spares a run of one period any copying."""

    def __init__(self) -> None:
        # The file has no name, so nothing but this object ever writes what it unpickles.
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES, prefix="rawfmt-")  # noqa: SIM115
        self._first: list[Item] = []
        self._places: dict[Hashable, list[int | None]] = {}

    def __enter__(self) -> Shelf[Item]:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._places

    def add(self, key: Hashable, item: Item) -> None:
        """Keep one more item under this key."""
        places = self._places.setdefault(key, [])
        if self._first:
            places.append(self._file.seek(0, 2))
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        else:
            places.append(None)
            self._first.append(item)

    def items(self, key: Hashable) -> Iterator[Item]:
        """The items under a key, in the order in which they came."""
        for place in self._places.get(key, ()):
            if place is None:
                yield self._first[0]
            else:
                self._file.seek(place)
                yield pickle.load(self._file)
