"""A whole grid of designs, in chunks that can be stored or sent to a cluster."""
