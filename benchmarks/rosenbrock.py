"""The fastest peer known: a batched implicit solver written by hand in JAX.

It is the Rosenbrock method ROS3 with Thomas's algorithm, in float32 and in blocks that fit the cache, on linear
elements with a blended mass. Its cells and steps were picked by hand.
It only simulates: it checks and settles nothing.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusweep import Scenario
from gpusweep.arrays import Floats
from gpusweep.model.films import STEFAN_BOLTZMANN
from gpusweep.model.scenario import exposures_of
from gpusweep.model.units import ZERO_C_IN_K

from .grids import whole_grid

# Sandu and others (1997).
GAMMA = 0.435866521508459
C21, C31, C32 = -1.01561710838777, 4.07599564525377, 9.20767942983308
M2, M3 = 6.16979470438282, -0.427722565432186
_BLOCK = 256
# Stands for a held face.
_STRONG_FILM = 1e7


class Phase(NamedTuple):
    start_s: float
    end_s: float
    flux_w_m2: float
    # Steps grow geometrically from this offset.
    offset_s: float
    steps: int


class Tuning(NamedTuple):
    # By layer: how many cells, and the power by which they crowd towards its outer face.
    cells: Sequence[int]
    grading: Sequence[float]
    # The share of a cell's capacity that couples its two nodes.
    blend: float
    phases: Sequence[Phase]

    @property
    def times(self) -> Floats:
        ends = (
            start + offset * np.expm1(np.log1p((end - start) / offset) * np.arange(1, steps + 1) / steps)
            for start, end, _, offset, steps in self.phases
        )
        return np.concatenate([[0.0], *ends])


HOT_SUIT = Tuning([1, 8, 3, 1], [1] * 4, 1 / 12, [Phase(0, 1800, 0, 20, 20)])
FLASH_COAT = Tuning(
    [14, 8, 14, 1, 2, 14, 10],
    [1.4, 1, 1, 1, 1, 1, 1.3],
    1 / 6,
    [Phase(0, 12, 75000, 0.3, 24), Phase(12, 90, 0, 0.6, 32)],
)
# With half as many cells and steps again, which is the least that brings its error down to gpusweep's tolerance.
FINE_FLASH_COAT = FLASH_COAT._replace(
    cells=[round(1.5 * count) for count in FLASH_COAT.cells],
    phases=[phase._replace(steps=round(1.5 * phase.steps)) for phase in FLASH_COAT.phases],
)


def rosenbrock_solver(scenario: Scenario, tuning: Tuning) -> Callable[[], Floats]:
    """A function that returns the skin's temperature, (steps, designs). Only thicknesses may be swept."""
    import jax
    import jax.numpy as jnp
    from jax.lax import scan

    designs, layers = whole_grid(scenario), scenario.layers
    thickness_mm = np.array([np.broadcast_to(designs[f"{x.name}.thickness_mm"], designs.count) for x in layers]).T
    layer = np.repeat(np.arange(len(layers)), tuning.cells)
    edges = (np.linspace(0, 1, n + 1) ** power for n, power in zip(tuning.cells, tuning.grading, strict=True))
    metres_a_mm = (1e-3 * np.concatenate([np.diff(edge) for edge in edges])[:, None]).astype("f4")
    heat = np.array([designs[f"{x.name}.density"] * designs[f"{x.name}.specific_heat"] for x in layers], "f4")[
        layer, None
    ]
    conductivity = np.array([designs[f"{x.name}.conductivity"] for x in layers], "f4")[layer, None]
    lengths = np.diff(tuning.times).astype("f4")
    fluxes = np.concatenate([[phase.flux_w_m2] * phase.steps for phase in tuning.phases]).astype("f4")
    skin, initial_c = sum(tuning.cells[: exposures_of(scenario)[0].places[0].layer + 1]), designs["initial_c"]
    film, inner_film = designs["outer.h"], designs.get("inner.h", _STRONG_FILM)
    air, body = (designs[f"{side}.temperature_c"] - initial_c for side in ("outer", "inner"))
    zero_k, radiation = initial_c + ZERO_C_IN_K, STEFAN_BOLTZMANN * designs["outer.emissivity"]

    def block(own_mm: Any) -> Any:
        width, zero = own_mm[layer] * metres_a_mm, jnp.zeros((1, _BLOCK))
        conductance = jnp.vstack([conductivity / width, zero + inner_film])
        coupling, half = jnp.vstack([heat * width * tuning.blend, zero]), heat * width * (0.5 - tuning.blend)
        capacity = jnp.vstack([half, zero]) + jnp.vstack([zero, half])

        def before(x: Any, edge: Any = zero) -> Any:
            return jnp.vstack([edge, x[:-1]])

        def after(x: Any, edge: Any = zero) -> Any:
            return jnp.vstack([x[1:], edge])

        def stored(x: Any) -> Any:
            return capacity * x + coupling * after(x) + before(coupling * x)

        def step(rise: Any, row: Any) -> Any:
            length, flux = row

            def residual(y: Any) -> Any:
                outflow = conductance * (y - after(y, zero + body))
                inflow = flux + film * (air - y[:1]) + radiation * ((air + zero_k) ** 4 - (y[:1] + zero_k) ** 4)
                return before(outflow, inflow) - outflow

            per_s = 1 / (GAMMA * length)
            link = conductance - per_s * coupling
            slope = film + 4 * radiation * (rise[:1] + zero_k) ** 3
            diagonal = per_s * capacity + conductance + before(conductance, slope)
            pivot = scan(lambda last, r: (1 / (r[0] - r[1] * r[1] * last),) * 2, zero[0], (diagonal, before(link)))[1]

            def solve(load: Any) -> Any:
                part = scan(lambda x, r: ((r[0] + r[1] * x) * r[2],) * 2, zero[0], (load, before(link), pivot))[1]
                return scan(lambda x, r: (r[0] + r[1] * x,) * 2, zero[0], (part, link * pivot), reverse=True)[1]

            first = solve(residual(rise))
            later_residual = residual(rise + first)
            second = solve(later_residual + stored(first) * (C21 / length))
            third = solve(later_residual + stored(C31 * first + C32 * second) / length)
            rise = rise + first + M2 * second + M3 * third
            return rise, rise[skin]

        return scan(step, jnp.zeros_like(conductance), (lengths, fluxes))[1]

    compiled = jax.jit(lambda blocks: jax.lax.map(block, blocks))

    def run() -> Floats:
        padded = np.resize(thickness_mm.astype("f4"), (-(-designs.count // _BLOCK), _BLOCK, len(layers)))
        rises = np.asarray(compiled(padded.swapaxes(1, 2))).swapaxes(0, 1).reshape(len(lengths), -1)
        return np.asarray(initial_c + rises[:, : designs.count])

    return run
