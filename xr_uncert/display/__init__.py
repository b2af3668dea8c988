"""Text, HTML and charts of plain data: numbers, arrays, tables, titles and units.

Nothing here knows an Estimate, an Inventory or a record. It may import `kernels`, `units` and
`errors`. `canvas` and `charts` need matplotlib, so import them only where a plot is asked for.
"""
