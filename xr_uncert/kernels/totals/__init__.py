"""Totals and means over a period: the time that each reading stands for, and the gaps between.

It may import ``kernels.mean`` and the modules that all kernels share.
"""
