"""Warnings of likely mistakes, and of questions that the model can answer only with a caveat."""
