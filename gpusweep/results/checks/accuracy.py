"""Where the engine has given up: on a verdict, on a design, or on the tolerance."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from gpusweep.engine.job import Job
from gpusweep.engine.readings import undefined
from gpusweep.engine.unresolved import TEMPERATURES
from gpusweep.model.origins import deciding_columns, derived_columns, final_column, outputs_of
from gpusweep.model.results.columns import unit_of
from gpusweep.model.scenario import Scenario

log = logging.getLogger(__name__)


def unsettled_designs(job: Job, _: Scenario) -> Iterator[str]:
    if job.findings.unsettled:
        yield f"{job.findings.unsettled} design(s) lie too close to a limit to call, and count as infeasible."


def failures(job: Job, scenario: Scenario) -> Iterator[str]:
    if not job.findings.failed:
        return
    suspects = [name for name, column in derived_columns(scenario).items() if column.is_formula]
    if rows := job.findings.doubtful:
        solved = np.isfinite(rows[final_column(scenario)])
        suspects = [name for name, lacking in undefined(scenario, rows).items() if (lacking & solved).any()]
    cause = "gave a non-finite result"
    if suspects:
        cause = f"got no number from the formula for {' or '.join(suspects)} (as from sqrt(-1) or 0/0),"
    yield f"{job.findings.failed} design(s) {cause} or did not converge, and count as infeasible."


def shortfalls(job: Job, scenario: Scenario) -> Iterator[str]:
    errors, contradiction = job.findings.unresolved
    deciding = {TEMPERATURES, *deciding_columns(scenario)} if errors else set()
    estimates = {column: _estimate(scenario, column, error) for column, error in errors.items()}
    if matter := [text for column, text in estimates.items() if column in deciding]:
        yield (
            f"The work limit stopped refinement of some designs at {' and '.join(matter)}, which is more than the "
            f"tolerance of {job.tolerance:g} °C allows. Verdicts allow for the larger error."
        )
    if others := [text for column, text in estimates.items() if column not in deciding]:
        log.info("The work limit left some rows with %s. No limit or goal depends on that.", " and ".join(others))
    if contradiction:
        yield (
            f"{contradiction} Solving every design more finely has not cured that. The designs that are named "
            "have the second method's values, but other rows and their verdicts may be wrong. Tighten the tolerance."
        )


def rough_histories(job: Job, _: Scenario) -> Iterator[str]:
    for what, error_c in job.findings.history_errors_c.items():
        if error_c > job.tolerance:
            error = f"an estimated error of {error_c:.2g} °C" if math.isfinite(error_c) else "an unknown error"
            yield f"The work limit left {what} with {error}, above the tolerance of {job.tolerance:g} °C."


def _estimate(scenario: Scenario, column: str, error: float) -> str:
    name, unit = ("the temperatures", "°C") if column == TEMPERATURES else (column, unit_of(column))
    if not math.isfinite(error):
        return f"an error of unknown size in {name}"
    output = outputs_of(scenario).get(column)
    is_burn = output is not None and output.kind == "burn_integral"
    amount = f"{_two_digits(100 * error)}%" if is_burn else f"{_two_digits(error)} {unit}"
    return f"an estimated error of {amount} in {name}"


def _two_digits(value: float) -> str:
    """260, and not 2.6e+02."""
    return f"{float(f'{value:.2g}'):g}"
