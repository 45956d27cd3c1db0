"""Checks of the back ends on this machine."""
