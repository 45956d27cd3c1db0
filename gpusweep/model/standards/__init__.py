"""Bench tests, the standards that ask for them, and the ratings that they give."""
