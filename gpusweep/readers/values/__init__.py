"""What cells mean: numbers, units, dates and times."""
