"""A peer for real garments, written by hand in JAX: tables of conductivity and specific heat, and gaps that radiate.

It is the Rosenbrock method ROS3 on each node's enthalpy, with Kirchhoff's potential and Thomas's algorithm, in float32
and in blocks that fit the cache. No table is read by a gather. It only simulates: it checks and settles nothing.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusweep import Scenario
from gpusweep.arrays import Floats
from gpusweep.model.films import STEFAN_BOLTZMANN
from gpusweep.model.scenario import exposures_of
from gpusweep.model.stack.properties import rows_of
from gpusweep.model.units import ZERO_C_IN_K
from gpusweep.model.values import extent

from .grids import whole_grid
from .rosenbrock import C21, C31, C32, GAMMA, M2, M3

_BLOCK = 256
# Above any temperature of the run.
_TOP_C = 2000.0


class Tuning(NamedTuple):
    # By layer. The copper, which is the last, has one.
    cells: Sequence[int]
    # Steps grow geometrically from this offset.
    offset_s: float
    steps: int

    def times(self, duration_s: float) -> Floats:
        return self.offset_s * np.expm1(np.linspace(0, np.log1p(duration_s / self.offset_s), self.steps + 1))


def _table(value: Any, at_c: Floats) -> Floats:
    return np.interp(at_c, rows_of(value).x, rows_of(value).y)


def _corners(values: Sequence[Any], initial_c: float) -> Floats:
    corners = np.unique([initial_c, _TOP_C, *(x for value in values for x in rows_of(value).x)])
    return np.asarray(corners[corners >= initial_c])


def garment_solver(scenario: Scenario, tuning: Tuning) -> Callable[[], Floats]:
    """A function that returns the calorimeter's temperature, (steps, designs). Only thicknesses may be swept."""
    import jax
    import jax.numpy as jnp
    from jax.lax import scan

    designs, exposure = whole_grid(scenario), exposures_of(scenario)[0]
    plies, initial_c = exposure.plies, float(designs["initial_c"])
    thicknesses = (designs.get(f"{ply.name}.thickness_mm", extent(ply.thickness_mm)[0]) for ply in plies)
    thickness_mm = np.array([np.broadcast_to(mm, designs.count) for mm in thicknesses]).T
    layer = np.repeat(np.arange(len(plies)), tuning.cells)

    def by_cell(values: Any) -> Any:
        """From a row for each layer, to a column of cells for each entry."""
        return np.array(values, "f4")[layer].T[..., None]

    metres_a_mm = by_cell([1e-3 / count for count in tuning.cells])
    heat_c = _corners([ply.specific_heat for ply in plies], initial_c)
    heats = by_cell([extent(ply.density)[0] * _table(ply.specific_heat, heat_c) for ply in plies])
    # A conductivity is its first value, and a hinge at each corner.
    hinges_c = _corners([ply.conductivity for ply in plies], initial_c)
    conductivities = by_cell([_table(ply.conductivity, hinges_c) for ply in plies])
    bends = np.diff(np.diff(conductivities, axis=0) / np.diff(hinges_c)[:, None, None], axis=0, prepend=0).astype("f4")
    gaps = [[designs.get(f"{x.name}.gap.{side}_emissivity", np.nan) for side in ("outer", "inner")] for x in plies]
    exchange = by_cell(np.nan_to_num(STEFAN_BOLTZMANN / ((1 / np.array(gaps)).sum(axis=1) - 1)))
    flux, film, air_c = (float(designs[f"outer.{key}"]) for key in ("flux_w_m2", "h", "temperature_c"))
    radiation = STEFAN_BOLTZMANN * float(designs["outer.emissivity"])
    times = tuning.times(float(designs["duration_s"]))

    def block(block_mm: Any) -> Any:
        width, zero = block_mm[layer] * metres_a_mm, jnp.zeros((1, _BLOCK))
        halves = [0.5 * heat * width for heat in heats]
        capacities = [jnp.vstack([half, zero]) + jnp.vstack([zero, half]) for half in halves]
        # Of each piece of a node's table: its first enthalpy, temperature and capacity, and the slope of that.
        pieces, enthalpy = [], 0 * capacities[0]
        for start_c, end_c, first, last in zip(
            heat_c.tolist(), heat_c[1:].tolist(), capacities, capacities[1:], strict=False
        ):
            pieces.append((enthalpy, start_c, first, (last - first) / (end_c - start_c)))
            enthalpy = enthalpy + 0.5 * (first + last) * (end_c - start_c)

        def temperature(enthalpy: Any) -> Any:
            piece = pieces[0]
            for later in pieces[1:]:
                piece = tuple(jnp.where(enthalpy >= later[0], a, b) for a, b in zip(later, piece, strict=True))
            start, start_c, first, slope = piece
            capacity = jnp.sqrt(first * first + 2 * slope * (enthalpy - start))
            return start_c + 2 * (enthalpy - start) / (first + capacity), capacity

        def conduction(celsius: Any) -> Any:
            """For one end of each cell: its potential with the radiation, and the slope of that."""
            kelvin, potential, slope = celsius + ZERO_C_IN_K, conductivities[0] * celsius, conductivities[0]
            for hinge_c, bend in zip(hinges_c.tolist(), bends, strict=False):
                past = jnp.maximum(celsius - hinge_c, 0)
                potential, slope = potential + 0.5 * bend * past * past, slope + bend * past
            return potential / width + exchange * kelvin**4, slope / width + 4 * exchange * kelvin**3

        def gains(celsius: Any) -> Any:
            (outer, outer_slope), (inner, inner_slope) = conduction(celsius[:-1]), conduction(celsius[1:])
            face_k, air_k = celsius[:1] + ZERO_C_IN_K, air_c + ZERO_C_IN_K
            inflow = flux + film * (air_k - face_k) + radiation * (air_k**4 - face_k**4)
            net = jnp.vstack([inflow, outer - inner]) - jnp.vstack([outer - inner, zero])
            return net, outer_slope, inner_slope, film + 4 * radiation * face_k**3

        def step(enthalpy: Any, length: Any) -> Any:
            celsius, capacity = temperature(enthalpy)
            net, outer_slope, inner_slope, face_slope = gains(celsius)
            lower, upper = jnp.vstack([zero, outer_slope]), jnp.vstack([inner_slope, zero])
            diagonal = (
                capacity / (GAMMA * length) + jnp.vstack([outer_slope, zero]) + jnp.vstack([face_slope, inner_slope])
            )
            coupling = jnp.vstack([zero, outer_slope * inner_slope])
            pivot = scan(lambda last, row: (1 / (row[0] - row[1] * last),) * 2, zero[0], (diagonal, coupling))[1]

            def solve(load: Any) -> Any:
                part = scan(lambda x, r: ((r[0] + r[1] * x) * r[2],) * 2, zero[0], (load, lower, pivot))[1]
                return (
                    capacity
                    * scan(lambda x, r: (r[0] + r[1] * x,) * 2, zero[0], (part, upper * pivot), reverse=True)[1]
                )

            first = solve(net)
            later_net = gains(temperature(enthalpy + first)[0])[0]
            second = solve(later_net + first * (C21 / length))
            third = solve(later_net + (C31 * first + C32 * second) / length)
            enthalpy = enthalpy + first + M2 * second + M3 * third
            return enthalpy, enthalpy[-2]

        last = scan(step, 0 * capacities[0], np.diff(times).astype("f4"))[1]
        return temperature(jnp.broadcast_to(last[:, None], (len(last), *capacities[0].shape)))[0][:, -2]

    compiled = jax.jit(lambda blocks: jax.lax.map(block, blocks))

    def run() -> Floats:
        padded = np.resize(thickness_mm.astype("f4"), (-(-designs.count // _BLOCK), _BLOCK, len(plies)))
        found = np.asarray(compiled(padded.swapaxes(1, 2))).swapaxes(0, 1).reshape(tuning.steps, -1)
        return np.asarray(found[:, : designs.count])

    return run
