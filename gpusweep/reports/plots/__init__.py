"""Figures for a report. Colour never carries a meaning that shape or lightness does not also carry."""

import os
import sys
from contextlib import suppress

# A notebook hands its MPLBACKEND on to the programs that it starts. Matplotlib cannot even be imported where that
# back end is not installed, though our figures use none.
if "matplotlib" not in sys.modules and (_wanted := os.environ.pop("MPLBACKEND", None)) is not None:
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _wanted
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _wanted
