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

from gpusweep.arrays import Array, Floats
from gpusweep.model.burn import BURN_MODELS
from gpusweep.model.designs import Designs
from gpusweep.model.parts import SIDES
from gpusweep.model.values import Curve
from gpusweep.numerics.coefficients import Coefficients
from gpusweep.numerics.plan import Plan
from gpusweep.numerics.scheme import Scheme

# Rows of Job.constants. RATE bounds the eigenvalues. A face's five rows start at FACES + FACE_ROWS·side.
RATE, DURATION, INITIAL, ABOVE, BELOW, FACES = range(6)
AMBIENT, FLUX, FILM, NATURAL, RADIATION = range(5)
FACE_ROWS = 5
CONSTANT_ROWS = FACES + 2 * FACE_ROWS

# Rows of the readings that a time loop returns. From TIME_ABOVE on, each reading has three rows:
# for the skin colder by Job.band, as computed, and warmer by Job.band.
PEAK, LOWEST, FINAL, TIME_ABOVE, FIRST_ABOVE, TIME_BELOW, FIRST_BELOW, BURN = 0, 1, 2, 3, 6, 9, 12, 15
# How many times the stencil was applied.
STAGES = 18
READING_ROWS = 19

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
    stage_work: float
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
    # If `linear`, (2·(cells + 2), designs): see Coefficients.correction.
    # Otherwise (cells, designs): latent heat over capacity, in K.
    extra: Array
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

    places = [scheme.envelope.skin, *(positions or ())]
    edges = mesh.nodes.searchsorted(places)
    cells = np.maximum(edges - 1, 0)
    spans = list(zip(mesh.nodes[cells].tolist(), places, strict=True))
    coefficients = Coefficients(xp, upload, designs, scheme, dtype, spans)
    constants = _constants(xp, designs, dtype, coefficients.rate)
    if linear:
        extra = coefficients.correction().reshape(2 * len(mesh.nodes) + 4, designs.count)
    else:
        heats = [designs.latent_heat(layer) for layer in scenario.layers]
        extra = coefficients.of_cells(heats, mesh.widths) * coefficients.inverse_capacity

    bands = BURN_MODELS[scenario.watch.burn] if scenario.watch.burn else ()
    curves, molten = _melting_tables(scheme)
    return Job(
        count=designs.count,
        dtype=dtype,
        linear=linear,
        plan=scheme.plan,
        stage_work=scheme.stage_work,
        band=band,
        watch_above=scenario.watch.above_c is not None,
        watch_below=scenario.watch.below_c is not None,
        record=positions is not None,
        probes=np.array([cells, edges], np.int32).T.copy(),
        burn=np.array([(a, b, math.log(p), e) for a, b, p, e in bands], float).reshape(-1, 4),
        curves=curves,
        molten=molten,
        constants=constants,
        conductance=coefficients.conductance,
        inverse_capacity=coefficients.inverse_capacity,
        extra=extra,
        probe_resistance=coefficients.spans,
    )


def _constants(xp: ModuleType, designs: Designs, dtype: np.dtype[Any], rate: Array) -> Array:
    initial = designs["initial_c"]
    rows = [rate, designs["duration_s"], initial]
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
