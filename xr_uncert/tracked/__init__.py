"""Tracked data: arrays that hold their units and errors inside pandas and xarray."""
