"""One design, through space and time."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats
from gpusweep.cautions import collected, collecting, warn
from gpusweep.engine.history import accurate_history, recording_problem
from gpusweep.engine.problem import Problem
from gpusweep.engine.solver import DEFAULT_TOLERANCE, Solver
from gpusweep.errors import GpusweepError, InputError
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Measurement, Misfit
from gpusweep.model.scenario import Scenario, time_tables
from gpusweep.sweeps.sweep import sweep

log = logging.getLogger(__name__)

# As a share of the run. Minutes that are taken for seconds give a sixtieth.
_SHORT_MEASUREMENT = 0.2
_DEPTHS = 20
_FEWEST_TIMES, _MOST_TIMES = 100, 100_000
# Each row of a time table is a step, and each step costs as much at every depth.
_MOST_ROWS_FOR_DEPTHS = 20_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` found."""

    # With every swept parameter set to the design's value.
    scenario: Scenario = field(repr=False)
    # The design's result columns, as in a sweep.
    row: "pd.Series[Any]" = field(repr=False)
    # °C by time_s.
    skin: "pd.Series[float]" = field(repr=False)
    # °C by time_s, with a column for each (depth_mm, place). Depth counts from the outer face.
    temperatures: pd.DataFrame = field(repr=False)
    backend: str
    tolerance: float
    # Against the measurement, if one was given.
    misfit: Misfit | None = None
    warnings: list[str] = field(default_factory=collected)


@collecting()
def simulate(
    scenario: Scenario,
    *,
    data: Measurement | None = None,
    backend: str = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    stepper: str = "auto",
) -> Simulation:
    """Simulate one design. Of a scenario with ranges that is the best, or else the nearest miss."""
    result = sweep(scenario, backend=backend, tolerance=tolerance, stepper=stepper, keep="frontier")
    row = result.best if result.best is not None else result.nearest_miss
    assert row is not None
    if math.isnan(row["final_c"]):
        raise GpusweepError("The solution is not finite. Check the scenario's fluxes and properties.")
    if scenario.swept:
        chosen = {path: row[path] for path in scenario.swept}
        which = "the best" if row["feasible"] else "nothing is feasible, so this is the nearest miss"
        values = ", ".join(f"{path} = {value:g}" for path, value in chosen.items())
        log.info("The scenario has ranges. Of its %s designs, %s: %s.", f"{result.designs:,}", which, values)
        scenario = scenario.with_values(chosen)

    design = Designs.only(scenario)
    times = _output_times(design["duration_s"])
    problem = recording_problem(design, times, _cuts(design))
    with Solver(backend, tolerance, stepper) as solver:
        field_ = accurate_history(solver, problem, design, times, everywhere=True)
        misfit = None if data is None else _compare(solver, design, data)
    if field_.error_c > tolerance:
        warn(f"Temperatures inside the stack are good to about {field_.error_c:.2g} °C, not {tolerance:g} °C.")

    index = pd.Index(times, name="time_s")
    columns = pd.MultiIndex.from_tuples(_places(design, problem), names=["depth_mm", "place"])
    return Simulation(
        scenario=scenario,
        row=row,
        skin=pd.Series(field_.temperatures[:, problem.watched, 0], index, name="skin_c"),
        temperatures=pd.DataFrame(field_.temperatures[:, :, 0], index, columns),
        backend=solver.backend.name,
        tolerance=tolerance,
        misfit=misfit,
    )


def _compare(solver: Solver, design: Designs, data: Measurement) -> Misfit:
    within = data.times_s <= design["duration_s"]
    if not within.any():
        raise InputError("the measurement starts after duration_s ends. Lengthen it, or start the times at 0.")
    if not within.all():
        log.info("%d measured points lie after duration_s and are left out.", (~within).sum())
    if data.times_s[-1] < _SHORT_MEASUREMENT * design["duration_s"]:
        warn(
            f"The measurement ends at {data.times_s[-1]:g} s, long before the run does at {design['duration_s']:g} s. "
            "Check the unit of its times."
        )
    data = Measurement(data.times_s[within], data.temperatures_c[within])
    problem = Problem(design.scenario, ())
    return Misfit(data, accurate_history(solver, problem, design, data.times_s).temperatures[:, problem.watched, 0])


def _output_times(duration: float) -> Floats:
    """Every second, or every power of ten of it that gives a useful number of rows."""
    power = min(0, math.floor(math.log10(duration / _FEWEST_TIMES)))
    power = max(power, math.ceil(math.log10(duration / _MOST_TIMES)))
    times = np.round(np.arange(math.ceil(duration / 10.0**power - 1e-9)) * 10.0**power, max(0, -power))
    return np.append(times, duration)


def _cuts(design: Designs) -> list[int]:
    """Into how many parts to cut each layer, so that the faces of the parts are spread over the depth."""
    thicknesses = [design[f"{layer.name}.thickness_mm"] for layer in design.scenario.layers]
    if sum(len(table.rows) for table in time_tables(design.scenario) if table is not None) > _MOST_ROWS_FOR_DEPTHS:
        return [1] * len(thicknesses)
    return [max(2, round(_DEPTHS * thickness / sum(thicknesses))) for thickness in thicknesses]


def _places(design: Designs, problem: Problem) -> list[tuple[float, str]]:
    """The depth and a name for every face of the problem."""
    layers = design.scenario.layers
    places, start = [(0.0, f"{layers[0].name} outer face")], 0.0
    for index, (layer, faces) in enumerate(zip(layers, problem.layer_faces, strict=True)):
        thickness, parts = design[f"{layer.name}.thickness_mm"], len(faces) - 1
        places += [(start + thickness * part / parts, layer.name) for part in range(1, parts)]
        start += thickness
        following = layers[index + 1].name if index + 1 < len(layers) else None
        if following is not None and not layer.contact_resistance:
            places.append((start, f"{layer.name} | {following} face"))
            continue
        places.append((start, f"{layer.name} inner face"))
        if following is not None:
            places.append((start, f"{following} outer face"))
    return [(round(depth, 9), name) for depth, name in places]
