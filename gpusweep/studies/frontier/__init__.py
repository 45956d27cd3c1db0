"""The frontier of a grid, found by discarding whole boxes of it."""
