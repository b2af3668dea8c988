"""The mean of correlated readings: its Type A uncertainty, its flags and its checks.

It may import the modules that all kernels share.
"""
