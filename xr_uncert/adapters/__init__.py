"""All that tells pandas from xarray: the way in to a Record, and the way out to tables.

It may import ``readings`` and the packages below that.
"""
