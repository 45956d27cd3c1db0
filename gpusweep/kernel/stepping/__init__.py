"""The discretisation in time: the time grid, the two Runge-Kutta methods and dense output."""
