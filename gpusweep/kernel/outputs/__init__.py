"""What is recorded while the equations are integrated."""
