"""One design, through space and time."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats
from gpusweep.cautions import collecting, warn
from gpusweep.engine.case import COOLING_S
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.grid.sweeping import sweep_grid
from gpusweep.engine.history import History, accurate_history, case_problem, recording_problem, shown_until_s
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.errors import GpusweepError, InputError
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.measurement import Measurement, Misfit
from gpusweep.model.origins import final_column, without_allowance
from gpusweep.model.scenario import Scenario, exposure_named, exposures_of
from gpusweep.model.values import Range, extent, shown
from gpusweep.results.answer import Answer
from gpusweep.results.grid import is_only_worth_a_test, leading_row, tightest_of
from gpusweep.studies.depths import even_cuts, places_of, spread_cuts
from gpusweep.studies.study import run_study
from gpusweep.studies.traces import Data, Traces, by_place

log = logging.getLogger(__name__)

# As a share of the run. Minutes that are taken for seconds give a sixtieth.
_SHORT_MEASUREMENT = 0.2
# About so many times make a smooth picture and a sheet that still opens.
_FEWEST_TIMES = 100
_MOST_TIMES = 100_000
# A cooling that would have more rows than this has them further apart.
_MOST_COOLING_TIMES = 5000
# Each is a run of its own.
_DAMAGE_TIMES = 96


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Answer):
    """What `simulate` found. Its scenario has every swept parameter set to the design's value.

    Attributes:
        row: The design's result columns, for every case.
        skin: The temperature at the watched place against time.
        temperatures: The temperature against time, with a column for each depth from the outer face.
        misfit: If `data` was given: its `rmse_c`, `max_error_c` and `points`, and the same for each of its `probes`.
        case: The case whose histories these are.
        probes: The temperature against time, with a column for each probe.
        damage: On the skin, the integrals for a second- and a third-degree burn against time.
        water: In a wet case, each layer's water in g/m² against time.
        every_mm: The spacing of the depths, if an even one was asked for.
    """

    row: "pd.Series[Any]" = field(repr=False)
    skin: "pd.Series[float]" = field(repr=False)
    temperatures: pd.DataFrame = field(repr=False)
    misfit: Misfit | None = None
    case: str | None = None
    probes: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    damage: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    water: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    every_mm: float | None = None


@collecting()
def simulate(
    scenario: Scenario,
    *,
    data: Data | None = None,
    case: str | None = None,
    every_s: float | None = None,
    every_mm: float | None = None,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
) -> Simulation:
    """Solve one design through space and time. Of a scenario with ranges, that is the design which `sweep` leads with.

    Args:
        data: A measurement to compare with the watched place, or a dictionary of measurements by probe.
        case: The case whose histories are wanted. The default is the one that has the tightest limit.
        every_s: The interval of the histories. The default is a second, or another power of ten for a very short or
            long run.
        every_mm: An even spacing for the depths, which also include every layer's faces.
    """
    options = Options.given(scenario, backend, tolerance, stepper)
    return run_study(lambda job: _simulate(job, scenario, data, case, every_s, every_mm), [scenario], options)


def _simulate(
    job: Job, scenario: Scenario, data: Data | None, case: str | None, every_s: float | None, every_mm: float | None
) -> Simulation:
    needs_a_case = case is None and all(exposure.name for exposure in exposures_of(scenario))
    opens_on_tightest = needs_a_case and len(scenario.cases) > 1 and data is None
    if needs_a_case and (data is None or len(scenario.cases) == 1):
        case = next(iter(scenario.cases))
    exposure = exposure_named(scenario, case)
    measured = None if data is None else by_place(exposure, data)
    grid = sweep_grid(job, scenario, "frontier", unproven=without_allowance(scenario) if scenario.swept else None)
    row = leading_row(grid)
    if math.isnan(row[final_column(scenario)]):
        raise GpusweepError("The solution is not finite. Check the scenario's fluxes and properties.")
    if opens_on_tightest:
        tightest = tightest_of(grid, row)
        case = tightest.cases[0] if tightest and tightest.cases else case
        others = ", ".join(name for name in scenario.cases if name != case)
        why = ", which has the tightest limit" if tightest and tightest.cases else ""
        log.info("The histories are those of case %s%s. Choose another with --case: %s.", case, why, others)
    shortest_s = extent(exposure_named(scenario, case).duration_s)[1] / _MOST_TIMES
    if every_s is not None and not shortest_s <= every_s < math.inf:
        raise InputError(f"--every (every_s= in Python) must be at least {shortest_s:g} s, not {every_s:g}.")
    if scenario.swept:
        chosen = {path: row[path] for path in scenario.swept}
        otherwise = "the best that is worth a test" if is_only_worth_a_test(grid) else "the nearest miss"
        which = "the best" if row["feasible"] else f"nothing is feasible, so this is {otherwise}"
        values = ", ".join(f"{path} = {shown(value)}" for path, value in chosen.items())
        log.info("The scenario has ranges. Of its %s designs, %s: %s.", f"{scenario.design_count:,}", which, values)
        scenario = scenario.with_values(chosen)

    design, exposure = Designs.only(scenario), exposure_named(scenario, case)
    job, end_s = job.on_host(), shown_until_s(job, design, exposure)
    times = _output_times(extent(exposure.duration_s)[0], every_s, end_s)
    cuts = spread_cuts(exposure) if every_mm is None else even_cuts(exposure, every_mm)
    problem = recording_problem(design, exposure, times, cuts)
    what = "the history" if exposure.wet else "the temperatures inside the stack"
    found = accurate_history(job, problem, design, times, what, everywhere=True)
    if exposure.wet:
        log.info("The tolerance holds at the watched places. Where a drying front passes, others err by more.")

    index = pd.Index(times, name="time_s")
    columns = pd.MultiIndex.from_tuples(places_of(exposure, cuts), names=["depth_mm", "place"])
    watched = found.temperatures[:, problem.cases[0].watched, 0]
    return Simulation(
        scenario=scenario,
        row=row,
        skin=pd.Series(watched[:, 0], index, name="skin_c"),
        temperatures=pd.DataFrame(found.temperatures[:, : len(columns), 0], index, columns),
        misfit=None if measured is None else _compare(job, design, exposure, measured),
        case=case,
        probes=pd.DataFrame({name: watched[:, place] for name, place in exposure.probes.items()}, index),
        damage=_damage(job, scenario, exposure, end_s),
        water=_water(problem, found, index),
        every_mm=every_mm,
    )


def _water(problem: Problem, found: History, index: "pd.Index[Any]") -> pd.DataFrame:
    if found.water_g_m2 is None:
        return pd.DataFrame()
    (case,) = problem.cases
    # A contact counts with the layer before it.
    layers = np.add.reduceat(found.water_g_m2[:, :, 0], [faces[0] for faces in case.segments.layer_faces], axis=1)
    names = [ply.name for ply in case.exposure.plies]
    return pd.DataFrame(layers.clip(0), index, names).iloc[:, : case.exposure.listed or None]


def _compare(job: Job, design: Designs, exposure: Exposure, measured: Mapping[str, Measurement]) -> Misfit:
    duration_s, kept = extent(exposure.duration_s)[0], {}
    for name, measurement in measured.items():
        within = measurement.times_s <= duration_s
        if not within.any():
            raise InputError("the measurement starts after duration_s ends. Lengthen it, or start the times at 0.")
        if not within.all():
            log.info("%d measured points lie after duration_s and are left out.", (~within).sum())
        if measurement.times_s[-1] < _SHORT_MEASUREMENT * duration_s:
            warn(
                f"The measurement ends at {measurement.times_s[-1]:g} s, long before the run does at {duration_s:g} s. "
                "Check the unit of its times."
            )
        kept[name] = Measurement(measurement.times_s[within], measurement.temperatures_c[within])
    traces, problem = Traces(exposure, kept), case_problem(design, exposure)
    found = accurate_history(job, problem, design, traces.times_s, "the temperatures at the measured times")
    return traces.misfit(traces.simulated_c(problem, found.temperatures)[:, 0])


def _damage(job: Job, scenario: Scenario, exposure: Exposure, end_s: float) -> pd.DataFrame:
    """The damage so far is that of a run which is cut off then."""
    if exposure.backing != "skin":
        return pd.DataFrame()
    duration_s, times = extent(exposure.duration_s)[0], end_s * np.linspace(0, 1, _DAMAGE_TIMES + 1)[1:] ** 2
    lengths_s = {exposure.path("duration_s"): np.minimum(times, duration_s)}
    lengths_s |= {COOLING_S: np.maximum(times - duration_s, 0.0)} if exposure.cools else {}
    rows = evaluate(job, Designs(scenario, lengths_s, len(times)), "nothing")
    columns = {name: rows[exposure.prefix + name] for name in ("second_degree", "third_degree")}
    return pd.DataFrame(columns, pd.Index(times, name="time_s"))


def _output_times(duration_s: float, every_s: float | None, end_s: float) -> Floats:
    """Those of the run, and then those of any cooling."""
    if every_s is None:
        power = min(0, math.floor(math.log10(duration_s / _FEWEST_TIMES)))
        every_s = 10.0 ** max(power, math.ceil(math.log10(duration_s / _MOST_TIMES)))
    spans = [Range(min=0.0, max=duration_s, step=every_s)]
    if end_s > duration_s:
        fewer = 10.0 ** max(0, math.ceil(math.log10((end_s - duration_s) / (every_s * _MOST_COOLING_TIMES))))
        spans.append(Range(min=duration_s, max=end_s, step=every_s * fewer))
    return np.unique(np.concatenate([[0.0, duration_s], *(span.at(np.arange(len(span))) for span in spans)]))
