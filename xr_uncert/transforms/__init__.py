"""Data in, data out: declaring, converting, cleaning, and attaching results.

It may import ``diagnostics`` and the packages below that.
"""
