"""Greenhouse-gas inventories: IPCC 2006 Guidelines, Volume 1, Chapters 3 and 4."""
