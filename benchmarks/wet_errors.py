"""The errors of wet rows in their worst column, against a solution that is eight times as fine."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusweep import Scenario, load_scenario
from gpusweep.arrays import Floats
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.passes import first_solutions
from gpusweep.engine.plan import make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.refinement import Solutions, distance_k
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.sample import sample_of_grid

from .timing import print_table

_TOLERANCE = 0.1
# Most rows are of split 2.
_FINE_SPLIT = 16.0
_GRAMS = {"min": 10, "max": 320, "step": 10}
_THICKNESSES = {"liner.thickness_mm": [2, 3.5, 5], "barrier.thickness_mm": [0.6, 1, 1.4]}
_ON_SKIN = {"backing": "skin", "initial_c": 32.5, "duration_s": 60, "outer.flux_until_s": 10}


def _scenarios() -> Iterator[tuple[str, Scenario]]:
    data = load_scenario("wet-liner", values=_THICKNESSES).to_dict()
    coat = Scenario(**{key: value for key, value in data.items() if key not in ("objectives", "derived")})
    in_liner: dict[str, Any] = {"liner.water_g_m2": _GRAMS}
    yield "In the liner, on a calorimeter", coat.with_values(in_liner)
    yield "In the liner, on skin", coat.with_values(in_liner | _ON_SKIN)
    yield "In the shell, on a calorimeter", coat.with_values({"liner.water_g_m2": 0, "shell.water_g_m2": _GRAMS})
    cloth = {"name": "cloth", "thickness_mm": [0.5, 1, 3], "density": 200, "specific_heat": 1300, "conductivity": 0.05}
    drying = Scenario(
        layers=[cloth | {"ret": 5, "regain": 0.03, "water_g_m2": _GRAMS}],
        outer={"temperature_c": 95, "h": [15, 25, 50], "humidity": 0.02},
        inner={"temperature_c": 30, "h": 3},
        watch={"above_c": 55},
        initial_c=30,
        duration_s=2000,
    )
    yield "In a cloth that dries out in hot air", drying


def _errors_k(scenario: Scenario) -> Floats:
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(scenario.design_count))
    with Job(Options("cpu", _TOLERANCE)) as job:
        found, _ = first_solutions(job, problem, batch, make_plan(job, problem, sample_of_grid(scenario)))
        fine = job.outputs(problem, batch, Scheme("implicit", _TOLERANCE, _TOLERANCE, _FINE_SPLIT), on=job.cpu)
    return distance_k(problem, batch, found.outputs, Solutions(fine, np.full(batch.designs, _TOLERANCE)))


def run() -> None:
    rows = []
    for name, scenario in _scenarios():
        errors = _errors_k(scenario)
        figures = f"{np.median(errors):.3f}", f"{errors.max():.2f}", f"{np.mean(errors > _TOLERANCE):.0%}"
        rows.append([name, f"{len(errors)}", *figures])
    print_table("Errors of wet rows", ["Water", "Designs", "Median (°C)", "Largest (°C)", "Above 0.1 °C"], rows)
