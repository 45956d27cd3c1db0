"""How heat crosses a gap, besides by conduction. These work on numbers, on arrays, and in a kernel."""

import numpy as np

from gpusweep.arrays import PerDesign
from gpusweep.model.films import STEFAN_BOLTZMANN

_GRAVITY = 9.81
# In m⁴/s²: air's viscosity times its diffusivity at 300 K, and the power of the temperature with which that grows.
_DIFFUSION_AT_300_K = 3.5e-10
DIFFUSION_POWER = 3.5
# The Rayleigh numbers at which air between two plates starts to turn over, and at which that becomes turbulent.
ONSET_RAYLEIGH = 1708.0
_TURBULENT_RAYLEIGH = 5830.0
# What laminar cells add to the Nusselt number at most.
CELLS_NUSSELT = 1.44


def grey_exchange(outer: PerDesign, inner: PerDesign, outer_area: PerDesign, inner_area: PerDesign) -> PerDesign:
    """The flow over the difference of the fourth powers, between surfaces of these emissivities."""
    reflected = inner * (1.0 - outer) * (inner_area / outer_area)
    return STEFAN_BOLTZMANN * inner_area * outer * inner / np.maximum(outer + reflected, 1e-30)


def rayleigh(width_m: PerDesign, difference_k: PerDesign, mean_k: PerDesign) -> PerDesign:
    relative = mean_k * (1 / 300)
    diffusion = _DIFFUSION_AT_300_K * relative * relative * relative * np.sqrt(relative)
    return _GRAVITY * abs(difference_k) * (width_m * width_m * width_m) / (mean_k * diffusion)


def stirring(rayleigh_number: PerDesign) -> tuple[PerDesign, PerDesign]:
    """The Nusselt number less 1, and its slope by the logarithm of the Rayleigh number.

    It is Hollands's correlation, as recalled, for heating from below, which is the worst case.
    """
    calm = ONSET_RAYLEIGH / np.maximum(rayleigh_number, ONSET_RAYLEIGH)
    plumes = np.exp(np.log(np.maximum(rayleigh_number, _TURBULENT_RAYLEIGH) / _TURBULENT_RAYLEIGH) * (1 / 3))
    # Each part's slope counts from its own onset on.
    has_cells, has_plumes = (np.minimum(1e6 * part, 1.0) for part in (1.0 - calm, plumes - 1.0))
    return CELLS_NUSSELT * (1.0 - calm) + (plumes - 1.0), has_cells * CELLS_NUSSELT * calm + has_plumes * plumes / 3
