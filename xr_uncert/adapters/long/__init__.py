"""Long tables: their rows become an array of channels by time, and results become rows again."""
