"""The statistics and the measurands, each described by one record, and their kernels.

It may import ``kernels.mean`` and the modules that all kernels share.
"""
