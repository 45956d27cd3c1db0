"""What is simulated: layers, faces, limits and the numbers that can be swept."""
