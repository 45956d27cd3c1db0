"""How often the 95% interval for the TPP of a coat that was not measured holds the truth.

The traces and the truth are from the independent solver. `python tests/intervals.py 100` tries that many seeds.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from independent import skin_history
from stacks import INSULATED, layer
from tools import TYPED_COAT

from gpusweep import Measurement, Scenario, calibrate, load_scenario, robust

BENCH = load_scenario(Path(__file__).parent / "cases" / "tasks" / "bench.toml")
SCALES = {"shell.conductivity.scale": 0.8, "barrier.conductivity.scale": 1.3, "liner.conductivity.scale": 1.15}
UNSEEN = {"shell.thickness_mm": 1.2, "liner.thickness_mm": 2.6}
LENGTHS_S = {"a": 25, "b": 40, "c": 50}


def copper_c(values, times):
    data = load_scenario(TYPED_COAT, values={**SCALES, **values, "duration_s": times[-1]}).to_dict()
    layers = [*data["layers"], layer("copper", 1.6, 5515 / 1.6e-3 / 385, 385, 400)]
    kept = {key: data[key] for key in ("duration_s", "initial_c", "outer")}
    return skin_history(Scenario(**kept, layers=layers, inner=INSULATED, watch={"before": "copper"}), times)[0]


@cache
def true_trace(case):
    times = np.arange(0, LENGTHS_S[case] + 0.1, 0.5)
    return times, copper_c(BENCH.cases[case].set, times)


@cache
def true_tpp():
    times = np.linspace(10, 25, 151)
    return 2 * np.interp(0, 5515 * (copper_c(UNSEEN, times) - 25) - 50204 * times**0.2901, times)


def noise(random, count, correlation):
    found = random.normal(0, 0.1, count)
    for index in range(1, count):
        found[index] = correlation * found[index - 1] + np.sqrt(1 - correlation**2) * found[index]
    return found


def interval(cases, seed, correlation=0.0, samples=2000):
    random, traces = np.random.default_rng([28, seed]), {case: true_trace(case) for case in cases}
    data = {case: Measurement(t, c + noise(random, len(t), correlation)) for case, (t, c) in traces.items()}
    fit = calibrate(BENCH, data, list(SCALES), samples=samples)
    coat = load_scenario(TYPED_COAT, values=UNSEEN).with_values(fit.values)
    return robust(coat, fit=fit, samples=samples, pass_rate=0.5).percentiles.loc["tpp", ["2.5", "97.5"]].to_numpy(), fit


if __name__ == "__main__":
    for cases, correlation in (("a", 0.0), ("abc", 0.0), ("abc", 0.8)):
        found = [interval(cases, seed, correlation) for seed in range(int(sys.argv[1]))]
        low, high = np.transpose([ends for ends, _ in found])
        held = ((low <= true_tpp()) & (true_tpp() <= high)).sum()
        warned = [sum(any(word in x for x in fit.warnings) for _, fit in found) for word in ("converged", "bounds")]
        print(
            f"{len(cases)} trace(s), correlation {correlation}: {true_tpp():.2f} is held {held} of {len(found)} times;",
            f"median width {np.median(high - low):.2f}; {warned[0]} not converged, {warned[1]} set by bounds",
            flush=True,
        )
