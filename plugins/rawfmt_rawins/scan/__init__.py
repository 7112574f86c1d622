"""The scans of RAWINS on plain arrays (equations 4.1 to 4.22, and BARNES).

Positions and lengths are in cells: `row` grows with y, `column` with x, and the first point is (0, 0).
Stations may lie off the grid; one without a finite position or value is passed over. Importing this loads
numba.
"""

from rawfmt_rawins.scan.passes import barnes_pass, cressman_scan
from rawfmt_rawins.scan.regions import BANANA, CIRCLE, ELLIPSE, Regions, bananas, critical_speed, ellipses

__all__ = [
    "BANANA",
    "CIRCLE",
    "ELLIPSE",
    "Regions",
    "bananas",
    "barnes_pass",
    "cressman_scan",
    "critical_speed",
    "ellipses",
]
