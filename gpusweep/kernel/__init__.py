"""The one source of the physics, from a design's number to its verdict. Start reading at `integration`."""
