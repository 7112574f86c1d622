"""A package, so that it comes before the `tests` that f90nml installs."""
