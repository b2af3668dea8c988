"""Arrays whose cells know their errors, and the three operations on them.

docs/contributing.md describes the model, and defines the words term, node and basis.
"""
