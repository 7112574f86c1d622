"""MM4 files: a header and slabs in a fixed order, or soundings."""
