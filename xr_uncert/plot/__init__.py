"""Draws results with matplotlib. The numbers come from the layers below."""
