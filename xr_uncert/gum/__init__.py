"""An Estimate and its sources, in the words of the GUM: stated inputs, budgets and propagation.

Users hold an `Estimate`; the package works on its `State`. Nothing here sees a series of readings.
It may import `display`, `kernels`, `units`, `json_format` and `errors`.
"""
