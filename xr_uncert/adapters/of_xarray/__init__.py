"""DataArrays and Datasets: the way in, and the way out.

It may import the parsers of ``adapters``, and the packages below that.
"""
