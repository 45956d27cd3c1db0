"""The constants of heat exchange at a face."""

import numpy as np

from gpusweep.arrays import PerDesign

STEFAN_BOLTZMANN = 5.670374419e-8
# Natural convection is h = NATURAL·|ΔT|^0.25.
NATURAL = 2.38

# A held face is a very strong film and an insulated one a very weak film. One formula then serves
# every face, and both figures leave room for products in float32.
HELD_FILM = 1e16
WEAKEST_FILM = 1e-15


def wind_film(speed_m_s: PerDesign) -> PerDesign:
    return 11.7 + 7.0 * np.sqrt(speed_m_s)
