"""Greenhouse-gas inventories: IPCC 2006 Guidelines, Volume 1, Chapters 3 and 4.

A compiler's `table` becomes a `sheet` of arrays in one unit, which `worksheet` (Approach 1) and
`simulation` (Approach 2) turn into a `result`. It may import any package but `accessor` and `plot`.
"""
