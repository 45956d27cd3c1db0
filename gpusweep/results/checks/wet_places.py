"""Water that gets hotter or colder than the model of it allows."""

from collections.abc import Iterator

import numpy as np

from gpusweep.engine.batch import Batch
from gpusweep.engine.history import case_problem
from gpusweep.engine.job import Job
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.outputs.rows import wet_rows
from gpusweep.model.scenario import Scenario
from gpusweep.results.checks.reported import reported_runs

# Water that is hotter is under a fifth of an atmosphere more than the air.
_HOTTEST_C = 105.0
# Only whole degrees are reported.
_TARGET_K = 0.1


def wet_places(job: Job, _: Scenario) -> Iterator[str]:
    hottest, coldest = [(_HOTTEST_C, "")], [(0.0, "")]
    for designs, exposure in (run for run in reported_runs(job) if run[1].wet):
        problem, scheme = case_problem(designs, exposure), Scheme("implicit", _TARGET_K, _TARGET_K)
        outputs = job.outputs(problem, Batch.listing(designs), scheme, on=job.cpu)
        found = outputs[list(wet_rows(problem.cases[0].features.probes))] + designs[exposure.path("initial_c")]
        where, solved = f" in case {exposure.name}" if exposure.name else "", problem.layout.finite(outputs)
        hottest.append((np.max(found[0], initial=-np.inf, where=solved), where))
        coldest.append((np.min(found[1], initial=np.inf, where=solved), where))
    if max(hottest)[0] > _HOTTEST_C:
        yield (
            "A wet place reaches {:.0f} °C{}, so its steam cannot get out and is under pressure. A real garment would "
            "swell, leak or burst, and the model does none of that. Do not rely on this result.".format(*max(hottest))
        )
    if min(coldest)[0] < 0:
        yield (
            "A place that holds water falls to {:.3g} °C{}, which is below freezing. The model has no ice or frost, so "
            "that water stays liquid and gives off no heat of freezing.".format(*min(coldest))
        )
