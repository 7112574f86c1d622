"""Grids in rawfmt's own layout."""
