"""The spread of a design's results over its samples."""

import numpy as np
import pandas as pd

from gpusweep.arrays import Rows
from gpusweep.engine.frames import from_frame
from gpusweep.engine.history import accurate_history, case_problem, shown_until_s
from gpusweep.engine.job import Job
from gpusweep.engine.readings import column_of
from gpusweep.model.designs import Designs
from gpusweep.model.origins import cautious_columns, sought_columns
from gpusweep.model.scenario import Scenario, best_goal, exposure_named, frontier_goals
from gpusweep.studies.listed import as_frame

# The median, and the ends of a 95% interval.
PERCENTILES = {"2.5": 0.025, "50": 0.5, "97.5": 0.975}
# Enough for the ends of a band that is only looked at.
_BAND_SAMPLES = 256
# Enough for a smooth curve.
_BAND_TIMES = 121


def percentiles_of(scenario: Scenario, rows: Rows) -> pd.DataFrame:
    """Of the samples that have a solution. A crossing that never happens is the latest of all, and is NaN here."""
    goals = (goal.column for goal in (best_goal(scenario), *frontier_goals(scenario)))
    found = {}
    for column in dict.fromkeys([*cautious_columns(scenario), *sought_columns(scenario), *goals]):
        values = column_of(scenario, rows, column)
        known = values[~np.isnan(values)] if not np.isnan(values).all() else values
        found[column] = np.quantile(known, list(PERCENTILES.values()), method="inverted_cdf")
    return pd.DataFrame(found, list(PERCENTILES)).T.replace([np.inf, -np.inf], np.nan)


def history_band(job: Job, scenario: Scenario, samples: pd.DataFrame, case: str | None) -> pd.DataFrame:
    """From the first samples, which are spread as evenly as all are."""
    some = from_frame(scenario, as_frame(scenario, samples.head(_BAND_SAMPLES)))
    designs, exposure = Designs(scenario, some, min(_BAND_SAMPLES, len(samples))), exposure_named(scenario, case)
    end_s = float(np.min(designs[exposure.path("duration_s")]))
    times = (shown_until_s(job, designs, exposure) if exposure.cools else end_s) * np.linspace(0, 1, _BAND_TIMES)
    problem = case_problem(designs, exposure)
    found = accurate_history(job, problem, designs, times, "the band round the history")
    band = np.quantile(found.temperatures[:, problem.cases[0].watched[0]], list(PERCENTILES.values()), axis=1)
    return pd.DataFrame(band.T, pd.Index(times, name="time_s"), list(PERCENTILES))
