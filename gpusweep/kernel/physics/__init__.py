"""One file for each term of the heat equation and its boundary conditions."""
