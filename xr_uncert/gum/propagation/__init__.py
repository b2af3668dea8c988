"""Uncertainty through a measurement model: to first order, and by Monte Carlo.

`linear` and `arithmetic` are the ways in, and take and give Estimates. The other modules work on
States, and must not import `gum.estimate`. Otherwise they may import whatever `gum` may.
"""
