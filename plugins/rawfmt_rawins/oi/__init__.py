"""Optimal interpolation that tunes itself to the observations, with its error and its own check.

It works on the sphere and knows no grid. Importing this loads numba and scipy.
"""

from rawfmt_rawins.oi.checking import Check, check
from rawfmt_rawins.oi.fitting import Fit, fit
from rawfmt_rawins.oi.places import Places

__all__ = ["Check", "Fit", "Places", "check", "fit"]
