"""NBOGUS: for each time period a list of stations to delete, bogus soundings and bogus surface reports."""
