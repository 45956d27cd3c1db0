"""Figures for a report. Colour never carries a meaning that shape or lightness does not also carry."""
