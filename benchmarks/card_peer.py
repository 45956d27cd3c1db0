"""problem3 in JAX, shaped for a GPU: the method of `rosenbrock`, on a million designs at a time.

Each node is an array of its own, so XLA fuses a whole step into one kernel. The designs are made on the device, and
only the count of the feasible ones leaves it. It settles no close call and finds no frontier.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusweep import Scenario
from gpusweep.model.values import values_at

from .rosenbrock import C21, C31, C32, GAMMA, HOT_SUIT, M2, M3

_BLOCK = 2**20


def card_solver(scenario: Scenario) -> Callable[[], int]:
    """A compiled function that counts the feasible designs. Thicknesses and `outer.h` may be swept."""
    import jax
    import jax.numpy as jnp

    fixed: dict[str, Any] = dict(scenario.parameters)
    axes = {path: jnp.asarray(values_at(axis, np.arange(len(axis))), "f4") for path, axis in scenario.swept.items()}
    count, block = scenario.design_count, min(_BLOCK, scenario.design_count)
    # As rises above the initial temperature, at which the body stays.
    air, threshold = (fixed[path] - fixed["initial_c"] for path in ("outer.temperature_c", "watch.above_c"))
    highest, longest_s = (scenario.limits[name].max or 0.0 for name in ("peak_c", "time_above_s"))
    cells = [(x.name, n) for x, n in zip(scenario.layers, HOT_SUIT.cells, strict=True) for _ in range(n)]
    nodes = range(len(cells) + 1)

    def count_feasible(start: Any) -> Any:
        numbers = start + jnp.arange(block)
        places = jnp.unravel_index(numbers, [len(axis) for axis in axes.values()])
        given = fixed | {path: axis[place] for (path, axis), place in zip(axes.items(), places, strict=True)}
        widths = [(name, 1e-3 * given[f"{name}.thickness_mm"] / n) for name, n in cells]
        # Entry i lies before node i, and entry i + 1 after it.
        link = [given["outer.h"], *(given[f"{name}.conductivity"] / width for name, width in widths), given["inner.h"]]
        heat = [
            0.0,
            *(given[f"{x}.density"] * given[f"{x}.specific_heat"] * width for x, width in widths),
            0.0,
        ]
        coupling = [HOT_SUIT.blend * cell_heat for cell_heat in heat]
        capacity = [(0.5 - HOT_SUIT.blend) * (heat[i] + heat[i + 1]) for i in nodes]

        def stored(rise: list[Any]) -> list[Any]:
            x = [0.0, *rise, 0.0]
            return [coupling[i] * x[i] + capacity[i] * x[i + 1] + coupling[i + 1] * x[i + 2] for i in nodes]

        def inflow(rise: list[Any]) -> list[Any]:
            x = [air, *rise, 0.0]
            return [link[i] * (x[i] - x[i + 1]) + link[i + 1] * (x[i + 2] - x[i + 1]) for i in nodes]

        def step(state: Any, length: Any) -> Any:
            rise, above_s = state
            per_s = 1 / (GAMMA * length)
            off = [link[i] - per_s * coupling[i] for i in nodes]
            pivots = [0.0]
            for i in nodes:
                pivots.append(1 / (per_s * capacity[i] + link[i] + link[i + 1] - off[i] * off[i] * pivots[-1]))

            def solve(load: list[Any], scale: Any, held: list[Any]) -> list[Any]:
                x = [0.0]
                for i in nodes:
                    x.append((load[i] + scale * held[i] + off[i] * x[-1]) * pivots[i + 1])
                for i in reversed(nodes[1:]):
                    x[i] = x[i] + off[i] * pivots[i] * x[i + 1]
                return x[1:]

            first = solve(inflow(rise), 0.0, [0.0] * len(nodes))
            later = inflow([rise[i] + first[i] for i in nodes])
            second = solve(later, C21 / length, stored(first))
            third = solve(later, 1 / length, stored([C31 * first[i] + C32 * second[i] for i in nodes]))
            new = [rise[i] + first[i] + M2 * second[i] + M3 * third[i] for i in nodes]
            # The skin only warms, so its last temperature is its peak.
            share_above = jnp.clip((new[-1] - threshold) / jnp.maximum(new[-1] - rise[-1], 1e-9), 0.0, 1.0)
            return (new, above_s + length * share_above), None

        zero = jnp.zeros(block)
        (rise, above_s), _ = jax.lax.scan(step, ([zero] * len(nodes), zero), np.diff(HOT_SUIT.times).astype("f4"))
        return ((numbers < count) & (fixed["initial_c"] + rise[-1] <= highest) & (above_s <= longest_s)).sum()

    compiled = jax.jit(count_feasible).lower(0).compile()

    def run() -> int:
        # All are queued before the first is waited for.
        counts = [compiled(start) for start in range(0, count, block)]
        return sum(map(int, counts))

    return run
