"""MM5 files: a big header and named fields."""
