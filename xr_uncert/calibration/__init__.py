"""Calibration curves: `points` are read, `fitting` gives a `curve`, and `result` is the user's Fit.

It may import ``transforms`` and the packages below that.
"""
