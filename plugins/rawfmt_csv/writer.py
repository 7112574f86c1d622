"""Observations to delimited text."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from rawfmt.model import VARIABLES, Dataset, Quality
from rawfmt.plugin import Sink, Spool


def write(batches: Iterator[Dataset], sink: Sink) -> None:
    """One row for each level."""
    words = np.array(["", *(quality.name.lower() for quality in list(Quality)[1:])])
    with Spool(batches) as spool:
        extras = [name for name in (*spool.reports, *spool.levels) if name in spool.filled]
        names = list(dict.fromkeys([*list(VARIABLES)[:12], *extras]))
        sink.stream.write(f"{','.join(names)}\n".encode())
        for batch in spool:
            table, text = batch.observations.per_level(), io.StringIO()
            columns = [words[table[n]] if n in table and table[n].dtype == np.uint8 else table.text(n) for n in names]
            csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
            sink.stream.write(text.getvalue().encode())
