"""The frontier by search: boxes of the grid are discarded whole. Start reading at `frontier`."""
