"""Warnings that take the results to know."""
