"""Channels read together: their correlated means, and the user's models of those means.

It may import the rest of ``estimation`` and the packages below that.
"""
