"""pandas and xarray in and out: one form for the readings, their axis and their metadata."""
