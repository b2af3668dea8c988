"""Estimates, stated inputs and propagation, in the words of the GUM."""
