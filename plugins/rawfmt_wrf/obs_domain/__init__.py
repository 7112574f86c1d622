"""OBS_DOMAIN, the input of WRF's observation nudging."""
