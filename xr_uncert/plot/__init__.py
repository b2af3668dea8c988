"""Figures and reports that need readings, from numbers that the layers below give.

It may import all but ``accessor``, and is itself imported only when something is drawn.
"""
