"""A sweep's interactive report: one file that works offline."""
