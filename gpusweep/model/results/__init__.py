"""The columns of a result, and the limits, formulas and goals on them."""
