"""How every study runs: its inputs are checked, it works in one job, and its answer is checked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from gpusweep.cautions import collected, collecting
from gpusweep.engine.job import Job, run_job
from gpusweep.engine.options import Options
from gpusweep.model.scenario import Scenario
from gpusweep.progress import Progress
from gpusweep.results.answer import Answer
from gpusweep.results.checks.all import check_findings, check_inputs

_Answer = TypeVar("_Answer", bound=Answer)


@collecting()
def run_study(
    study: Callable[[Job], _Answer],
    scenarios: Sequence[Scenario],
    options: Options,
    progress: Progress | None = None,
    *,
    spans_ranges: bool = True,
) -> _Answer:
    """`scenarios` are those that the study solves. Unless it `spans_ranges`, it solves only designs that it lists."""

    def checked(job: Job) -> _Answer:
        for scenario in scenarios:
            check_inputs(job, scenario, spans_ranges=spans_ranges)
        answer = study(job)
        check_findings(job, answer.scenario)
        job.meter.finish()
        confirmed = job.findings.confirmed
        return replace(
            answer, backend=job.backend_name, tolerance=job.tolerance, warnings=collected(), confirmed=confirmed
        )

    return run_job(checked, options, progress)
