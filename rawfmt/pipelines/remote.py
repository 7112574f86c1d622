"""Paths for workers that do not share this process's current folder."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

from attrs import evolve, frozen

from rawfmt.diagnostics import Diagnostic
from rawfmt.errors import RawfmtError


@frozen
class Names:
    """Absolute paths for a worker, and the way back to the names that the user gave."""

    absolute: Mapping[str, str]

    @classmethod
    def of(cls, paths: Iterable[str], remote: bool) -> Names:
        """For a local worker the names stay as they are."""
        return cls({path: os.path.abspath(path) if remote else path for path in paths})

    def restore(self, text: str) -> str:
        """A message, or a member's name, that starts with one of the paths."""
        for name, path in self.absolute.items():
            if text.startswith(path):
                return name + text.removeprefix(path)
        return text

    def restore_all(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """Diagnostics as a serial run would have given them."""
        return tuple(evolve(diagnostic, path=self.restore(diagnostic.path)) for diagnostic in diagnostics)


def refuse_stdin(paths: Iterable[str]) -> None:
    """Standard input belongs to this process alone."""
    if "-" in paths:
        raise RawfmtError("'-' cannot be read with --each, --jobs or --scheduler; save it to a file first")
