"""The Allan family, noise types and spectra.

It may import the modules that all kernels share.
"""
