"""Least squares for calibration curves.

It may import the modules that all kernels share.
"""
