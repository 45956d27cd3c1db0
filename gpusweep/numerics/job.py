"""Everything that a time loop needs, as arrays with one column a design.

Written once for NumPy and CuPy. Temperatures are rises above the initial one, which keeps float32
accurate. Heat flux is positive inwards, and edge i lies on the outer side of cell i.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from gpusweep.arrays import Array, Floats, Value
from gpusweep.model.burn import BURN_MODELS
from gpusweep.model.designs import Designs
from gpusweep.model.parts import SIDES
from gpusweep.model.values import Curve
from gpusweep.numerics.plan import Plan
from gpusweep.numerics.scheme import Scheme

# Rows of Job.constants. A face's five rows start at FACES + FACE_ROWS·side.
DURATION, INITIAL, ABOVE, BELOW, FACES = range(5)
AMBIENT, FLUX, FILM, NATURAL, RADIATION = range(5)
FACE_ROWS = 5
CONSTANT_ROWS = FACES + 2 * FACE_ROWS

# Rows of the readings that a time loop returns. From TIME_ABOVE on, each reading has three rows:
# for the skin colder by Job.band, as computed, and warmer by Job.band.
PEAK, LOWEST, FINAL, TIME_ABOVE, FIRST_ABOVE, TIME_BELOW, FIRST_BELOW, BURN = 0, 1, 2, 3, 6, 9, 12, 15
READING_ROWS = 18

# Columns of Job.curves. A cell that does not melt has no pieces.
CURVE_OFFSET, CURVE_PIECES, CURVE_START, CURVE_SPACING = range(4)
# Columns of Job.burn.
BURN_FROM, BURN_TO, BURN_LOG_FREQUENCY, BURN_ACTIVATION = range(4)


@dataclass(frozen=True)
class Job:
    count: int
    dtype: np.dtype[Any]
    linear: bool
    plan: Plan
    band: float
    watch_above: bool
    watch_below: bool
    # Whether to keep every probe's temperature at both ends of every step.
    record: bool

    # Shared by all designs, and on the host.
    probes: Array  # (probes, 2): a cell and an edge beside it. The first probe is the skin.
    burn: Floats  # (bands, 4)
    curves: Floats  # (cells, 4)
    molten: Floats  # The tables of all melting curves, end to end.

    # A column for each design, where the back end keeps its arrays.
    constants: Array
    conductance: Array  # (cells + 1, designs). The end rows include the films only if `linear`.
    inverse_capacity: Array  # (cells, designs)
    latent: Array  # (cells, designs): latent heat over capacity, in K. No rows if `linear`.
    probe_resistance: Array  # (probes, designs): from the cell's node inwards to the probe.

    @property
    def cells(self) -> int:
        return len(self.curves)


def build_job(
    xp: ModuleType,
    upload: Callable[[Array], Array],
    designs: Designs,
    scheme: Scheme,
    dtype: np.dtype[Any],
    band: float,
    positions: Sequence[float] | None = None,
) -> Job:
    """`designs` already holds `xp` arrays. Giving `positions` records the skin and each of them."""
    mesh, scenario, linear = scheme.mesh, designs.scenario, scheme.envelope.linear

    def combine(shares: Floats, terms: list[Value]) -> Array:
        # Not a matrix product: most terms are one shared number, and BLAS would bring its own threads.
        total = xp.empty((len(shares), designs.count), dtype)
        shared = [term if isinstance(term, float) else 0.0 for term in terms]
        total[...] = upload((shares @ shared).astype(dtype))[:, None]
        for column, term in enumerate(terms):
            if not isinstance(term, float) and (used := shares[:, column].nonzero()[0]).size:
                rows = slice(int(used[0]), int(used[-1]) + 1)
                total[rows] += upload(shares[rows, column].astype(dtype))[:, None] * term.astype(dtype)
        return total

    resistances = designs.resistances()
    constants = _constants(xp, designs, dtype)
    resistance = combine(mesh.resistance_shares, resistances)
    if linear:
        resistance[0] += 1 / constants[FACES + FILM]
        resistance[-1] += 1 / constants[FACES + FACE_ROWS + FILM]
    inverse_capacity = 1 / combine(mesh.capacity_shares, designs.capacities())

    latent = xp.empty((0, designs.count), dtype)
    if not linear:
        heats = [designs.latent_heat(layer) for layer in scenario.layers]
        latent = combine(mesh.capacity_shares, heats) * inverse_capacity

    places = np.array([scheme.envelope.skin, *(positions or ())])
    edges = mesh.nodes.searchsorted(places)
    cells = np.maximum(edges - 1, 0)
    to_probe = mesh.shares_up_to(places) - mesh.shares_up_to(mesh.nodes[cells])
    bands = BURN_MODELS[scenario.watch.burn] if scenario.watch.burn else ()
    curves, molten = _melting_tables(scheme)
    return Job(
        count=designs.count,
        dtype=dtype,
        linear=linear,
        plan=scheme.plan,
        band=band,
        watch_above=scenario.watch.above_c is not None,
        watch_below=scenario.watch.below_c is not None,
        record=positions is not None,
        probes=np.array([cells, edges], np.int32).T.copy(),
        burn=np.array([(a, b, math.log(p), e) for a, b, p, e in bands], float).reshape(-1, 4),
        curves=curves,
        molten=molten,
        constants=constants,
        conductance=1 / resistance,
        inverse_capacity=inverse_capacity,
        latent=latent,
        probe_resistance=combine(to_probe, resistances),
    )


def _constants(xp: ModuleType, designs: Designs, dtype: np.dtype[Any]) -> Array:
    initial = designs["initial_c"]
    rows = [designs["duration_s"], initial]
    rows += [designs.get("watch.above_c") - initial, designs.get("watch.below_c") - initial]
    for side in SIDES:
        # The step plan adds a time table's values to these.
        ambient = designs.face(side).temperature_c
        base = 0.0 if isinstance(ambient, Curve) else designs.get(f"{side}.temperature_c", initial)
        rows += [base - initial, designs.get(f"{side}.flux_w_m2"), designs.film(side)]
        rows += [designs.natural(side), designs.radiation(side)]
    constants = xp.empty((CONSTANT_ROWS, designs.count), dtype)
    for index, row in enumerate(rows):
        constants[index] = row
    return constants


def _melting_tables(scheme: Scheme) -> tuple[Floats, Floats]:
    curves, molten = np.zeros((len(scheme.mesh.nodes), 4)), np.zeros(0)
    for index, layer in enumerate(scheme.envelope.scenario.layers):
        if layer.phase_change is not None:
            curve = layer.phase_change.melting
            row = (len(molten), len(curve.molten) - 1, curve.start_c, curve.spacing_k)
            curves[scheme.mesh.layers == index] = row
            molten = np.concatenate([molten, curve.molten])
    return curves, molten
