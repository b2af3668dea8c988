"""Series and DataFrames: the way in, and the way out.

It may import the parsers of ``adapters``, and the packages below that.
"""
