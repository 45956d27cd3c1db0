"""From a design's outputs to its result columns, its verdict and its place on the frontier."""
