"""What the result of every study has."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gpusweep.engine.options import Options
from gpusweep.model.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """A study adds its own fields. `run_study` fills in all of these but the scenario."""

    scenario: Scenario = field(repr=False)
    # Those that made the first pass, joined by +.
    backend: str = ""
    tolerance: float = 0.0
    warnings: Sequence[str] = ()
    # How many designs the second method solved.
    confirmed: int = field(default=0, repr=False)


def host_options(answer: Answer, stepper: str = "auto") -> Options:
    """For the few designs that an answer solves when it is asked to explain itself."""
    return Options(answer.backend.partition("+")[0], answer.tolerance, stepper).on_host()
