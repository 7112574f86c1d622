"""From a checked case to its grids and its report."""
