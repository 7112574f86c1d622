"""Observations and edits in rawfmt's own layout."""
