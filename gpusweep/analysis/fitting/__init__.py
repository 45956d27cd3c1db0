"""The parts of a calibration: its parameters, its residuals, their noise, and the posterior."""
