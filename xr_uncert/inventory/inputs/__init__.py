"""Read a compiler's table: its cells, gases, categories, uncertainties and subtotals.

It imports nothing else of ``inventory``.
"""
