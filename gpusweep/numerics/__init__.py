"""From physical numbers to a mesh, a step plan and coefficients; and solutions that need none."""
