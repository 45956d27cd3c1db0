"""Questions beyond the grid. Each only asks the engine to evaluate batches of designs."""
