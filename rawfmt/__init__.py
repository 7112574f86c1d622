"""Read, check, convert and analyse weather observations."""

from rawfmt.api import convert, formats, info, iter_read, read, validate, write
from rawfmt.diagnostics import Diagnostic
from rawfmt.errors import DataError, DataWarning, RawfmtError
from rawfmt.files.sink import Loss
from rawfmt.model import Dataset, Edits, Grid, Observations
from rawfmt.pipelines.convert import Conversion
from rawfmt.pipelines.info import Info
from rawfmt.pipelines.validate import Validation
from rawfmt.version import __version__

__all__ = [
    "Conversion", "DataError", "DataWarning", "Dataset", "Diagnostic", "Edits", "Grid", "Info", "Loss", "Observations",
    "RawfmtError", "Validation", "__version__", "convert", "formats", "info", "iter_read", "read", "validate", "write",
]  # fmt: skip
