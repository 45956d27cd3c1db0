"""What a user could use instead. Each returns the peak and the time above for the numbered designs.

Cells, steps and tolerances are the cheapest that were found to stay within 0.01 °C.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices

from .hot_suit import AIR, DURATION_S, INITIAL_C, SCENARIO, THRESHOLD, moments, network, outputs
from .rosenbrock import HOT_SUIT, rosenbrock_solver

Answer = tuple[Floats, Floats]
# Tuned by hand for each peer to come within about 0.01 °C.
CELLS = 17
_JAX_CELLS, _JAX_STEPS, _JAX_BLOCK = 15, 40, 1024
_LSODA_TOLERANCE, _DIFFRAX_TOLERANCE = 2e-4, 5e-3


@cache
def _jax_solver() -> Any:
    import jax
    import jax.numpy as jnp
    from jax.lax import scan

    gamma = 1 - 0.5**0.5

    def block(arrays: Any) -> Any:
        capacity, g, lengths = arrays
        outer, inner = g[:-1], g[1:]
        source, zero = jnp.zeros_like(capacity).at[0].set(AIR * g[0]), jnp.zeros_like(g[0])

        def step(state: Any, length: Any) -> Any:
            mass = capacity / (gamma * length)

            def eliminate(carry: Any, row: Any) -> Any:
                diagonal, left, right, load = row
                pivot = 1 / (diagonal - left * carry[0])
                carry = (right * pivot, (load + left * carry[1]) * pivot)
                return carry, (*carry, pivot)

            def forward(previous: Any, row: Any) -> Any:
                return ((row[0] + row[1] * previous) * row[2],) * 2

            def backward(following: Any, row: Any) -> Any:
                return (row[0] + row[1] * following,) * 2

            rows = (mass + outer + inner, outer, inner, mass * state + source)
            upper, partial, pivots = scan(eliminate, (zero, zero), rows)[1]
            stage = scan(backward, zero, (partial, upper), reverse=True)[1]
            load = mass * (state + (1 - gamma) / gamma * (stage - state)) + source
            partial = scan(forward, zero, (load, outer, pivots))[1]
            state = scan(backward, zero, (partial, upper), reverse=True)[1]
            return state, state[-1]

        return scan(step, jnp.zeros_like(capacity), lengths)[1]

    return jax.jit(lambda *arrays: jax.lax.map(block, arrays))


def jax_implicit(numbers: Indices) -> Answer:
    """SDIRK2 with the Thomas algorithm in float32, in blocks that fit the cache."""
    net = network(np.resize(numbers, -(-len(numbers) // _JAX_BLOCK) * _JAX_BLOCK), _JAX_CELLS)
    times = moments(net, _JAX_STEPS)
    arrays = (net.capacity, net.conductance, np.diff(times, axis=0))
    blocks = (x.astype(np.float32).reshape(len(x), -1, _JAX_BLOCK).swapaxes(0, 1) for x in arrays)
    last = np.asarray(_jax_solver()(*blocks)).swapaxes(0, 1).reshape(_JAX_STEPS, -1)
    peak, above = outputs(times, np.vstack([0 * last[0], last]) * net.skin_share)
    return peak[: len(numbers)], above[: len(numbers)]


@cache
def _rosenbrock() -> Callable[[], Floats]:
    return rosenbrock_solver(SCENARIO, HOT_SUIT)


def jax_rosenbrock(numbers: Indices) -> Answer:
    """All designs. It is timed without this function's reading of its history."""
    skin = np.vstack([np.zeros(len(numbers)), _rosenbrock()() - INITIAL_C])
    return outputs(np.broadcast_to(HOT_SUIT.times[:, None], skin.shape), skin)


def batched_eigh(numbers: Indices) -> Answer:
    """Exact in time, with Newton's method for the crossing."""
    net, index = network(numbers, CELLS), np.arange(CELLS)
    g, roots = net.conductance.T, np.sqrt(net.capacity.T)
    matrix = np.zeros((len(numbers), CELLS, CELLS))
    matrix[:, index, index] = (g[:, :-1] + g[:, 1:]) / roots**2
    matrix[:, index[1:], index[:-1]] = -g[:, 1:-1] / (roots[:, 1:] * roots[:, :-1])
    rates, modes = np.linalg.eigh(matrix)
    drive = AIR * g[:, 0] * net.skin_share / roots[:, 0] / roots[:, -1]
    weights = drive[:, None] * modes[:, 0] * modes[:, -1] / rates
    peak = (weights * -np.expm1(-rates * DURATION_S)).sum(axis=1)
    time = np.minimum(net.delay_s / 2, DURATION_S)
    for _ in range(6):
        left = weights * np.exp(-rates * time[:, None])
        time = (time - ((weights - left).sum(axis=1) - THRESHOLD) / (left * rates).sum(axis=1)).clip(1, DURATION_S)
    return INITIAL_C + peak, DURATION_S - time


@cache
def _diffrax_solver() -> Any:
    import diffrax
    import jax
    import jax.numpy as jnp

    def solve(capacity: Any, g: Any, times: Any) -> Any:
        def rate(_time: Any, y: Any, _arguments: Any) -> Any:
            return jnp.diff(g * jnp.diff(jnp.concatenate([jnp.array([AIR]), y, jnp.zeros(1)]))) / capacity

        control = diffrax.PIDController(rtol=_DIFFRAX_TOLERANCE, atol=_DIFFRAX_TOLERANCE)
        options = {"saveat": diffrax.SaveAt(ts=times), "stepsize_controller": control, "throw": False}
        start = jnp.zeros(CELLS)
        return diffrax.diffeqsolve(diffrax.ODETerm(rate), diffrax.Kvaerno3(), 0, times[-1], 0.1, start, **options).ys[
            :, -1
        ]

    return jax.jit(jax.vmap(solve, in_axes=1, out_axes=1))


def diffrax_kvaerno(numbers: Indices) -> Answer:
    net = network(numbers, CELLS)
    times = moments(net, 46)
    return outputs(times, np.asarray(_diffrax_solver()(net.capacity, net.conductance, times)) * net.skin_share)


def scipy_lsoda(numbers: Indices, *, through_odeint: bool) -> Answer:
    """With a banded Jacobian. solve_ivp is the usual way in, and odeint has less overhead."""
    from scipy.integrate import odeint, solve_ivp

    net = network(numbers, CELLS)
    times = moments(net, 46)

    def solve(capacity: Floats, g: Floats, own_times: Floats) -> Floats:
        lower, upper = g[1:-1] / capacity[1:], g[1:-1] / capacity[:-1]
        bands = np.array([[0, *upper], -(g[:-1] + g[1:]) / capacity, [*lower, 0]])
        matrix = np.diag(bands[1]) + np.diag(lower, -1) + np.diag(upper, 1)
        # Counted from the steady state, the rate is one product.
        steady = AIR * (1 - np.cumsum(1 / g)[:-1] / np.sum(1 / g))
        options: dict[str, Any] = {"rtol": _LSODA_TOLERANCE, "atol": 10 * _LSODA_TOLERANCE}
        if through_odeint:
            history = odeint(
                lambda y, _: matrix.dot(y), -steady, own_times, Dfun=lambda *_: bands, ml=1, mu=1, **options
            ).T
        else:
            options |= {"jac": lambda *_: bands, "lband": 1, "uband": 1}
            history = solve_ivp(
                lambda _, y: matrix.dot(y), own_times[[0, -1]], -steady, "LSODA", own_times, **options
            ).y
        return np.asarray(history[-1] + steady[-1])

    last = [solve(*columns) for columns in zip(net.capacity.T, net.conductance.T, times.T, strict=True)]
    return outputs(times, np.transpose(last) * net.skin_share)


def fipy_crank_nicolson(numbers: Indices) -> Answer:
    import fipy

    net = network(numbers, CELLS)
    times = moments(net, 50)
    skin = np.zeros_like(times)
    for design, (capacity, g) in enumerate(zip(net.capacity.T, net.conductance.T, strict=True)):
        mesh = fipy.Grid1D(nx=CELLS)
        rise, conductivity = fipy.CellVariable(mesh, value=0.0), fipy.FaceVariable(mesh, value=g.copy())
        # FiPy's end faces lie half a cell from the first centre.
        conductivity[[0, -1]] = g[[0, -1]] / 2
        rise.constrain(AIR, mesh.facesLeft)
        rise.constrain(0.0, mesh.facesRight)
        equation = fipy.TransientTerm(fipy.CellVariable(mesh, value=capacity)) == fipy.DiffusionTerm(conductivity)
        solver = fipy.LinearLUSolver(tolerance=1e-12)
        for step, length in enumerate(np.diff(times[:, design]), 1):
            # Half an implicit step, extrapolated, is Crank-Nicolson. Two plain ones first damp the jump.
            before = rise.value.copy()
            equation.solve(rise, dt=length / 2, solver=solver)
            if step == 1:
                equation.solve(rise, dt=length / 2, solver=solver)
            else:
                rise.value = 2 * rise.value - before
            skin[step, design] = rise.value[-1]
    return outputs(times, skin * net.skin_share)


class Peer(NamedTuple):
    name: str
    solve: Callable[[Indices], Answer]
    # How many designs it runs; None for all.
    sample: int | None
    repeats: int
    # What is timed, if that is less than `solve`.
    timed: Callable[[], object] | None = None


PEERS = (
    Peer("JAX, hand-written ROS3", jax_rosenbrock, None, 10, lambda: _rosenbrock()()),
    Peer("JAX, hand-written SDIRK2", jax_implicit, None, 10),
    Peer("NumPy batched eigh", batched_eigh, None, 3),
    Peer("SciPy LSODA loop, odeint", partial(scipy_lsoda, through_odeint=True), 400, 3),
    Peer("SciPy LSODA loop, solve_ivp", partial(scipy_lsoda, through_odeint=False), 400, 3),
    Peer("diffrax Kvaerno3", diffrax_kvaerno, 400, 3),
    Peer("FiPy", fipy_crank_nicolson, 6, 1),
)
