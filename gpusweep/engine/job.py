"""The one object that a study passes down: its options, its back ends and progress, and what has been found so far."""

import copy
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeVar

from gpusweep.arrays import Rows
from gpusweep.cautions import warn
from gpusweep.engine.launcher import Launcher
from gpusweep.engine.options import Options
from gpusweep.engine.unresolved import Unresolved
from gpusweep.errors import GpusweepError
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.scenario import Scenario
from gpusweep.progress import Meter, Progress

# By the number of restarts, the share of the tolerance that each design is solved to. After a restart that is always
# done by the implicit stepper in float64, with a check of each design.
SHARES_OF_TOLERANCE = (1.0, 1 / 2, 1 / 8)
MOST_RESTARTS = len(SHARES_OF_TOLERANCE) - 1
# Who asks for the explicit stepper on a stiff stack is ready to wait this many times as long.
_FORCED_BUDGET = 20.0

_Result = TypeVar("_Result")


class Contradicted(GpusweepError):
    """The second method disagrees with the first pass. It travels from a Dask worker, so its facts are its `args`."""

    def __init__(self, evidence: str, restarts: int) -> None:
        """`restarts` is the count that the next job is to have."""
        super().__init__(evidence, restarts)
        self.evidence, self.restarts = evidence, restarts


class Reported(NamedTuple):
    """Designs that a user is shown, and that are therefore checked."""

    scenario: Scenario
    rows: Rows
    # Whether the scenario's goals picked them.
    is_chosen: bool = True
    # Any further rows that are at hand.
    others: Sequence[Rows] = ()


@dataclass
class Findings:
    """What the checks of an answer go by."""

    unresolved: Unresolved = field(default_factory=Unresolved)
    # Counts of designs: solved by the second method, with no finite result, and too close to a limit to call.
    confirmed: int = 0
    failed: int = 0
    unsettled: int = 0
    # Some of those that failed.
    doubtful: Rows | None = None
    reported: list[Reported] = field(default_factory=list)
    # Designs that have no row, since only one case of each was solved, against a measurement.
    measured: list[tuple[Designs, Exposure]] = field(default_factory=list)
    # The last designs that were solved. They are checked if none are reported.
    latest: Reported | None = None
    # By what a history is of, the largest error at which the work limit stopped its refinement, in °C.
    history_errors_c: dict[str, float] = field(default_factory=dict)


class Job(Launcher):
    """Use it in a `with` block. Leaving the block, by Ctrl-C too, ends the kernels that still run."""

    def __init__(
        self,
        options: Options,
        progress: Progress | None = None,
        restarts: int = 0,
        threads: int | None = None,
        card: int | None = None,
    ) -> None:
        super().__init__(options.backend, threads, card)
        self.options, self.restarts, self.meter, self.findings = options, restarts, Meter(0, progress), Findings()
        self._lock, self._counts_failures = threading.Lock(), True

    @property
    def tolerance(self) -> float:
        return self.options.tolerance

    @property
    def stepper(self) -> str:
        return self.options.stepper

    @property
    def work_budget(self) -> float:
        """The most work that one refined solution of one design may take."""
        return self.cpu.work_budget * (_FORCED_BUDGET if self.stepper == "explicit" else 1.0)

    def part(self, *, tolerance: float | None = None, stepper: str | None = None, meter: Meter | None = None) -> Self:
        """A stage of this job with other options. It shares the job's threads and findings."""
        part = copy.copy(self)
        part.options = replace(self.options, tolerance=tolerance or self.tolerance, stepper=stepper or self.stepper)
        part.meter = meter or self.meter
        return part

    def on_host(self, *, counts_failures: bool = True) -> Self:
        """A stage of a few designs, which stays on the CPU and counts towards no progress."""
        part = self.part(meter=Meter(0, None))
        part._counts_failures = counts_failures
        part.backend, part.automatic, part.used = self.cpu, False, set()
        return part

    def note(self, unresolved: Unresolved, *, confirmed: int = 0, failed: int = 0, unsettled: int = 0) -> None:
        with self._lock:
            self.findings.unresolved = self.findings.unresolved.merged(unresolved)
            self.findings.confirmed += confirmed
            self.findings.failed += failed if self._counts_failures else 0
            self.findings.unsettled += unsettled

    def report(self, scenario: Scenario, rows: Rows, *, is_chosen: bool = True, others: Sequence[Rows] = ()) -> None:
        self.findings.reported.append(Reported(scenario, rows, is_chosen, others))


def run_job(work: Callable[[Job], _Result], options: Options, progress: Progress | None = None) -> _Result:
    """If the second method contradicts the first pass, all the work starts again, with more care."""
    restarts = 0
    # It ends, since each turn counts, and nothing is raised after `MOST_RESTARTS`.
    while True:
        try:
            with Job(options, progress, restarts) as job:
                return work(job)
        except Contradicted as found:
            warn(
                f"{found.evidence} So every design is solved again, by the implicit stepper in float64 and with a "
                "check of its own. That takes longer."
            )
            restarts = max(found.restarts, restarts + 1)
