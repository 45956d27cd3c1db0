"""The checks that every answer gets."""
