"""The generic fabric: how a cloth of any density conducts when it is hot. It is after Torvi, as recalled."""

from functools import lru_cache

import numpy as np

from gpusweep.arrays import Array, Floats, PerDesign
from gpusweep.model.films import STEFAN_BOLTZMANN
from gpusweep.model.units import ZERO_C_IN_K

FABRIC = "fabric"
# The rows of its table of conductivity.
TABLE_C: Floats = np.array([20.0, 130.0, 230.0, 330.0, 430.0, 600.0, 800.0, 1100.0])
# In kg/m³: aramid and cellulose.
_FIBRE_DENSITY = 1400.0
# Above this the fibres char, and their conductivity is held.
_CHARRING_C = 430.0
# In m²/kg: how strongly a cloth stops radiation between its fibres, times the 3 of Rosseland's formula.
_EXTINCTION = 69.0
# In W/(m·K). A shift to a measured value never takes the table below this.
_LEAST_CONDUCTIVITY = 1e-3


@lru_cache(maxsize=16)
def _weights_at(celsius: float) -> Array:
    """Of the table's rows, for its value at that temperature."""
    return np.array([[np.interp(celsius, TABLE_C, row)] for row in np.eye(len(TABLE_C))])


def fabric_conductivity(density: PerDesign, measured: PerDesign, measured_c: float) -> Array:
    """In W/(m·K), with a row for each of `TABLE_C`. Unless `measured` is NaN, the table is shifted to pass through it.

    Fibres and air conduct side by side, and radiation diffuses between the fibres.
    """
    celsius, density = TABLE_C[:, None], np.atleast_1d(density)
    fibre = 0.13 + 0.0018 * (np.minimum(celsius, _CHARRING_C) - 27.0)
    air = 0.026 + 0.000068 * (celsius - 27.0)
    solid_share = np.minimum(density / _FIBRE_DENSITY, 1.0)
    radiation = 16.0 * STEFAN_BOLTZMANN * (celsius + ZERO_C_IN_K) ** 3 / (_EXTINCTION * density)
    table = solid_share * fibre + (1.0 - solid_share) * air + radiation
    shift = np.where(np.isnan(measured), 0.0, measured - (_weights_at(measured_c) * table).sum(axis=0))
    return np.maximum(table + shift, _LEAST_CONDUCTIVITY)
