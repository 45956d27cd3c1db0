"""The one list of checks. Each raises a question as bad input, or gives the texts of its warnings."""

from collections.abc import Callable, Iterable

from gpusweep.cautions import remember, warn
from gpusweep.engine.case import terms_of
from gpusweep.engine.job import Job
from gpusweep.model.checks.mistakes import likely_mistakes
from gpusweep.model.checks.questions import ask
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.results.checks.accuracy import failures, rough_histories, shortfalls, unsettled_designs
from gpusweep.results.checks.ranges import layers_past_their_data, require_hot_data
from gpusweep.results.checks.short_runs import short_runs
from gpusweep.results.checks.wet_places import wet_places

_CHECKS: tuple[Callable[[Job, Scenario], Iterable[str]], ...] = (
    layers_past_their_data,
    wet_places,
    unsettled_designs,
    failures,
    shortfalls,
    rough_histories,
    short_runs,
)


def check_inputs(job: Job, scenario: Scenario, *, spans_ranges: bool) -> None:
    """Before the work, so that a question wastes none."""
    ask(scenario)
    remember(scenario._reading_warnings)
    warn(*likely_mistakes(scenario))
    warn(*(text for case in exposures_of(scenario) for term in terms_of(case) for text in term.cautions(case)))
    if spans_ranges and scenario.swept:
        require_hot_data(job, scenario)


def check_findings(job: Job, scenario: Scenario) -> None:
    if not job.findings.reported and job.findings.latest is not None:
        job.findings.reported.append(job.findings.latest)
    for check in _CHECKS:
        warn(*check(job, scenario))
