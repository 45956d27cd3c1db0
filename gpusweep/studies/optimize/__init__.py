"""The best design between the grid's points."""
