"""The whole process of validating a small file, against that of importing numpy."""

import sys

from harness import HERE, RAWFMT, command, medians, within

if __name__ == "__main__":
    sample = HERE.parent.parent / "fixtures/nbogus/manual.txt"
    ours, theirs = medians(
        command(RAWFMT, "validate", sample), command(sys.executable, "-c", "import numpy"), repeats=21
    )
    within("`rawfmt validate nbogus.txt`, whole process", '`python -c "import numpy"`', ours, theirs, 3)
