"""What the result of every study has."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gpusweep.engine.options import Options
from gpusweep.model.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """What the result of every study has. A study adds its own fields, and `run_study` fills in these.

    Attributes:
        scenario: What was solved.
        backend: Where the first pass was made, such as `"cpu"` or `"cpu+gpu"`.
        tolerance: The error that was allowed, in °C.
        warnings: What is doubtful about this answer, in sentences.
        confirmed: How many designs the second method solved.
    """

    scenario: Scenario = field(repr=False)
    backend: str = ""
    tolerance: float = 0.0
    warnings: Sequence[str] = ()
    confirmed: int = field(default=0, repr=False)


def host_options(answer: Answer, stepper: str = "auto") -> Options:
    """For the few designs that an answer solves when it is asked to explain itself."""
    return Options(answer.backend.partition("+")[0], answer.tolerance, stepper).on_host()
