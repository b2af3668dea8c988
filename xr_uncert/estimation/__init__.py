"""Readings in, estimates out: a Request is run by the kernels and joined by what was declared.

It may import ``adapters`` and the packages below that.
"""
