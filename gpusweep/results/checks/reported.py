"""The designs whose insides are looked at, which takes a simulation of its own."""

from collections.abc import Iterator

import numpy as np

from gpusweep.arrays import scattered
from gpusweep.engine.job import Job
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import final_column
from gpusweep.model.scenario import exposures_of

# Of a list of designs that no goal has picked, so many are looked at, and those at each parameter's extremes.
_SPOT_CHECKS = 8


def reported_runs(job: Job) -> Iterator[tuple[Designs, Exposure]]:
    yield from job.findings.measured
    for scenario, rows, is_chosen, _ in job.findings.reported:
        solved = np.flatnonzero(np.isfinite(rows[final_column(scenario)]))
        paths = [path for path in scenario.parameters if path in rows]
        if solved.size and not is_chosen:
            extremes = [pick(rows[path][solved]) for path in paths for pick in (np.argmin, np.argmax)]
            solved = solved[np.union1d(scattered(_SPOT_CHECKS, solved.size), np.array(extremes, np.intp))]
        designs = Designs(scenario, {path: rows[path][solved] for path in paths}, solved.size)
        yield from ((designs, exposure) for exposure in exposures_of(scenario) if solved.size)
