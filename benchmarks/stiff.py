"""A coat on skin in a flash fire, against the JAX peer; and one design of a stiff wall through space and time."""

from functools import partial

import numpy as np

from gpusweep import load_scenario, simulate, sweep

from .grids import CASES
from .rosenbrock import FINE_FLASH_COAT, FLASH_COAT, rosenbrock_solver
from .timing import print_table, times_in_turns


def run() -> None:
    coat = load_scenario(CASES / "flash-coat.toml")
    tasks = {f"gpusweep, {stepper}": partial(sweep, coat, stepper=stepper) for stepper in ("auto", "explicit")}
    tunings = {"JAX, hand-written ROS3": FINE_FLASH_COAT, "The same, coarser": FLASH_COAT}
    peers = {name: rosenbrock_solver(coat, tuning) for name, tuning in tunings.items()}
    converged = sweep(coat, tolerance=1e-4).table["peak_c"].to_numpy()
    peaks = [task().table["peak_c"].to_numpy() for task in tasks.values()] + [x().max(axis=0) for x in peers.values()]
    times = times_in_turns([*tasks.values(), *peers.values()], 7)
    rows = [
        [name, f"{seconds:.3f}", f"{seconds / times[0]:.1f}", f"{np.abs(peak - converged).max():.4f}"]
        for name, seconds, peak in zip([*tasks, *peers], times, peaks, strict=True)
    ]
    header = ["Solver", "Time (s)", "Ratio", "Largest error in the peak (°C)"]
    print_table(f"The flash coat, {coat.design_count:,} designs, warm", header, rows)

    scenarios = [load_scenario("problem1"), load_scenario(CASES / "wall.toml")]
    times = times_in_turns([partial(simulate, scenario) for scenario in scenarios], 7)
    rows = [[variant.name, f"{s:.3f}", f"{s / times[0]:.1f}"] for variant, s in zip(scenarios, times, strict=True)]
    print_table("simulate, warm", ["Scenario", "Time (s)", "Ratio"], rows)
