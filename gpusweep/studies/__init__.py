"""The questions that can be asked of a scenario. Each runs one job, and returns one answer."""
