"""Reading and writing 40 MB of JOSS, against pandas.read_fwf and gfortran. Every check is on."""

import statistics
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from harness import command, compiled, faster, medians
from synthetic import surface_batches

import rawfmt

LINES = 154_000
# The 48 fields of layout B; each is followed by one blank.
WIDTHS = [10, 5, 10, 5, 10, 15, 10, 11, 3, 7, *[7, 1] * 8, 1, 7, 1, 4, 1, 8, 1, *[7, 2, 1, 2, 1] * 3]


def main(folder):
    path, copy = folder / "day.0qc", folder / "copy.0qc"
    rawfmt.write(surface_batches(LINES), path)
    starts = [sum(WIDTHS[:number]) + number for number in range(len(WIDTHS))]
    columns = [(start, start + width) for start, width in zip(starts, WIDTHS, strict=True)]
    ours, theirs = medians(
        lambda: rawfmt.read(path), lambda: pd.read_fwf(path, colspecs=columns, header=None), repeats=3
    )
    faster("Read 40 MB of JOSS", "pandas.read_fwf", ours, theirs, 18)
    if program := compiled("gfortran", "joss_reference.f90", folder / "reference"):
        data = rawfmt.read(path)
        for work, mode, run, target in (
            ("Read", "read", lambda: rawfmt.read(path), 5),
            ("Write", "write", lambda: rawfmt.write(data, copy, force=True), 4),
        ):
            reference, taken = command(program, mode, path, LINES, folder / "fortran.0qc"), []
            ours, _ = medians(run, lambda reference=reference, taken=taken: taken.append(float(reference())))
            faster(f"{work} 40 MB of JOSS", f"gfortran {mode.upper()}", ours, statistics.median(taken[1:]), target)
        assert copy.read_bytes() == (folder / "fortran.0qc").read_bytes() == path.read_bytes()


if __name__ == "__main__":
    warnings.simplefilter("ignore", rawfmt.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
