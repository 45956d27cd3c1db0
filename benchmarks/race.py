"""problem3 on every usable back end and on every peer."""

from functools import partial

import numpy as np

from gpusweep import BackendError, backends, sweep

from .hot_suit import SCENARIO, error_c, sample
from .peers import PEERS
from .timing import best_time, print_table


def run() -> None:
    total, checked = SCENARIO.design_count, sample(400)
    rows, missing = [], []
    for name in backends.NAMES:
        try:
            sweep(SCENARIO, backend=name)
        except BackendError:
            missing.append(f"gpusweep {name}")
            continue
        seconds, result = best_time(partial(sweep, SCENARIO, backend=name), 3 if name == "numpy" else 20)
        answers = result.table[["peak_c", "time_above_s"]].to_numpy()[checked].T
        rows.append((f"gpusweep {name}", seconds, error_c(checked, *answers), "all"))
    ours = min(seconds for _, seconds, _, _ in rows)

    for peer in PEERS:
        numbers = np.arange(total) if peer.sample is None else checked[: peer.sample]
        try:
            # Compiles, if it has to.
            peer.solve(numbers)
        except ImportError:
            missing.append(peer.name)
            continue
        seconds, answer = best_time(partial(peer.solve, numbers), peer.repeats)
        own = checked if peer.sample is None else np.arange(len(numbers))
        scope = "all" if peer.sample is None else f"{peer.sample}, extrapolated"
        rows.append(
            (peer.name, seconds * total / len(numbers), error_c(numbers[own], *(x[own] for x in answer)), scope)
        )
    print_table(
        f"problem3, {total:,} designs, warm",
        ["Solver", "Time (s)", "Times our fastest", "Largest error (°C)", "Designs run"],
        [[name, f"{s:,.3f}", f"{s / ours:,.1f}", f"{error:.4f}", scope] for name, s, error, scope in rows],
    )
    if missing:
        print(f"\nNot usable here: {', '.join(missing)}.")
