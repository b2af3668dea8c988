"""The ``.unc`` accessor: each method's signature and docstring, once for all four types.

It calculates nothing, and may import every other package.
"""
