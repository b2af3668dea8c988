"""Declarations and results as they are kept in ``attrs``: see docs/format.md.

Of the rest of ``readings``, it imports only ``declared``.
"""
