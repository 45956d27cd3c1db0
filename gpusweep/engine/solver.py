"""A back end, a tolerance, a choice of stepper and some threads: what every evaluation runs on."""

import logging
from collections.abc import Callable
from typing import NamedTuple, Self, TypeVar

import numpy as np

from gpusweep import backends
from gpusweep.arrays import Array, Floats
from gpusweep.backends.base import FLOAT64, Backend, Crew, DeviceError, DeviceRefusal, Job, compile_seconds
from gpusweep.engine import cross_check
from gpusweep.engine.batch import Batch
from gpusweep.engine.case import Case
from gpusweep.engine.doubts import Doubts
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme, resolution_for
from gpusweep.errors import BackendError, InputError, suggest
from gpusweep.kernel.inputs import SHAPE
from gpusweep.kernel.march import Effort, March, Survey
from gpusweep.kernel.rows import DIGEST
from gpusweep.kernel.verdict import BAND, Hearing, Judge
from gpusweep.progress import Meter

log = logging.getLogger(__name__)

# In °C: finer than a thermocouple reads, and about where rounding and the work limit set in.
DEFAULT_TOLERANCE, LEAST_TOLERANCE = 0.01, 1e-5
STEPPERS = ("auto", "explicit", "implicit")
# A survey and a verdict of one design, in explicit cell updates.
_SURVEY_WORK, _JUDGE_WORK = 300.0, 50.0
# Who asks for the explicit stepper on a stiff stack is ready to wait for it.
_FORCED_PATIENCE = 20.0
# A mesh fits a GPU thread's registers if its slots times the bytes of a number are no more than this.
_REGISTER_BYTES = 48
# Designs outside the sample may need more slots than any in it.
_SPARE_SLOTS = 1.25
# Fewer designs leave most of a GPU idle, and are not worth compiling another kernel for.
FEWEST_FOR_GPU = 2048
_NO_TIMES = np.zeros(0)

_R = TypeVar("_R")


def check_options(backend: str, tolerance: float, stepper: str) -> None:
    backends.check_name(backend)
    if not LEAST_TOLERANCE <= tolerance <= 10:
        raise InputError(f"tolerance must be from {LEAST_TOLERANCE:g} to 10 °C, not {tolerance:g}.")
    if stepper not in STEPPERS:
        raise InputError(f"unknown stepper '{stepper}'. {suggest(stepper, STEPPERS)}")


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")


class Marched(NamedTuple):
    readings: Array
    # (times · faces, designs)
    history: Array


class Solver:
    """Use it in a `with` block. Leaving the block, by Ctrl-C too, ends the kernels that still run."""

    def __init__(
        self,
        backend: str,
        tolerance: float,
        stepper: str = "auto",
        threads: int | None = None,
        meter: Meter | None = None,
        card: int | None = None,
    ) -> None:
        check_options(backend, tolerance, stepper)
        self.tolerance, self.stepper, self.automatic = tolerance, stepper, backend == "auto"
        self.meter = meter or Meter(0, None)
        # Over all the lists of designs that it has evaluated.
        self.doubts, self.confirmed, self.failed = Doubts(), 0, 0
        self._compile_s = compile_seconds()
        # Plans are made on the CPU, which also takes the jobs that are too small for a GPU, and checks the others.
        self.cpu = backends.fastest_cpu() if backend in ("auto", "cupy") else backends.load(backend)
        self.backend = backends.load(backend).bound(card) if backend == "cupy" else self.cpu
        # The GPU, once it has been tried.
        self.gpu = None if self.backend is self.cpu else self.backend
        self.crew = Crew(threads or self.cpu.workers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.crew.dismiss()
        if self.gpu is not None:
            self.gpu.release()

    def use_gpu(self, card: int | None = None) -> bool:
        """Move to a card, by default the current one, if there is a GPU that can be used."""
        if self.gpu is None and (loaded := backends.usable("cupy")):
            self.gpu = loaded.bound(card)
        if self.gpu is None or not backends.usable("cupy"):
            return False
        self.backend = self.gpu
        return True

    def backend_for(self, designs: int, work: float) -> Backend:
        """For solving some designs again in float64."""
        return self.backend if designs >= FEWEST_FOR_GPU and self.backend.takes(work, FLOAT64) else self.cpu

    @property
    def compile_s(self) -> float:
        return compile_seconds() - self._compile_s

    @property
    def patience(self) -> float:
        """The most work that one refined solution of one design may take."""
        return self.cpu.patience * (_FORCED_PATIENCE if self.stepper == "explicit" else 1.0)

    def guarded(self, task: Callable[[], _R]) -> _R:
        """Run a task. If a GPU that "auto" chose fails in it, drop the results and run it on the CPU."""
        try:
            return task()
        except DeviceRefusal as refusal:
            if not self.automatic:
                raise BackendError(f"The GPU cannot take this job: {refusal}. Use --backend auto.") from refusal
            if self.backend is not self.cpu:
                log.info("Not using cupy for this job: %s.", refusal)
        except DeviceError as error:
            backends.reject("cupy", error)
            if not self.automatic:
                raise backends.unusable("cupy") from error
            backends.report("cupy")
        self.backend = self.cpu
        return task()

    def survey(self, problem: Problem, batch: Batch, scheme: Scheme) -> list[Effort]:
        """By case."""
        return [self._survey(case, batch, scheme.of_case(index)) for index, case in enumerate(problem.cases)]

    def _survey(self, case: Case, batch: Batch, scheme: Scheme) -> Effort:
        sheet = self.cpu.sheet(Effort.rows(case.segments.count), batch.designs, FLOAT64)
        launch = case.launch(batch, resolution_for(case.form, scheme), FLOAT64, sheet, _NO_TIMES, sheet)
        work = _SURVEY_WORK + len(case.forcing.starts)
        self.cpu.run(Job(Survey(case.form), launch, batch.designs, FLOAT64, work), self.crew)
        return Effort.of(sheet)

    def march(
        self,
        problem: Problem,
        batch: Batch,
        scheme: Scheme,
        *,
        on: Backend,
        times: Floats = _NO_TIMES,
        progress: Callable[[int], None] | None = None,
    ) -> Marched:
        """The sheets stay with the back end. A history is for a problem of one case, on the CPU."""
        precision, cases = scheme.precision, problem.cases
        readings = history = on.sheet(problem.layout.rows, batch.designs, precision)
        if len(times):
            history = on.sheet(len(times) * (cases[0].segments.count + 1), batch.designs, precision, zeros=True)
        for index, (case, start) in enumerate(zip(cases, problem.layout.starts, strict=True)):
            sheet, own = readings[start : start + case.rows], scheme.of_case(index)
            launch = case.launch(batch, resolution_for(case.form, own), precision, sheet, times, history)
            kernel = March(case.form, scheme.stepper, records=bool(len(times)))
            report = progress and _share_of(progress, index, len(cases), batch.designs)
            job = Job(kernel, launch, batch.designs, precision, scheme.work / len(cases), report)
            if on is not self.cpu:
                rooms = scheme.rooms[index] if scheme.rooms else self._survey(case, batch, own).rooms
                job = _with_rooms(job, rooms, may_unroll=bool(scheme.rooms) and case.form.plain)
            on.run(job, self.crew)
        if on is self.cpu:
            return Marched(readings, history)

        checked = cross_check.checked_designs(batch.designs)
        some, own = batch.take(checked), scheme.take(checked)
        expected = self.march(problem, some, own, on=self.cpu)
        found = on.gather(readings, range(len(expected.readings)), checked)
        cross_check.check_readings(problem, some, found, expected.readings.astype(float), own.band_k)
        return Marched(readings, history)

    def readings(self, problem: Problem, batch: Batch, scheme: Scheme, *, on: Backend) -> Floats:
        """The same from the host to the host."""
        readings = np.asarray(on.download(self.march(problem, batch, scheme, on=on).readings), float)
        if on is not self.cpu:
            mismatched = (problem.layout.each(readings, DIGEST) != batch.digests()).any(axis=0)
            cross_check.check_designs(int(mismatched.sum()), batch.designs)
        return readings

    def judge(self, problem: Problem, batch: Batch, readings: Array, band_k: float | Floats, *, on: Backend) -> Array:
        """The sheets stay with the back end."""
        results = on.sheet(problem.rules.rows, batch.designs, FLOAT64)
        hearing = Hearing(problem.judges_inputs.numbers(batch, {BAND: band_k}, FLOAT64), readings, results)
        if on.name != "cupy":
            on.run(Job(Judge(problem.rules), hearing, batch.designs, FLOAT64, _JUDGE_WORK), self.crew)
            return results

        on.run(Job(Judge(problem.rules), hearing, batch.designs, FLOAT64, _JUDGE_WORK, fixed=SHAPE), self.crew)
        mismatch_row = problem.rules.outcome(range(problem.rules.rows)).mismatch
        cross_check.check_designs(batch.designs - on.count(results, mismatch_row, 0.0, 0.0), batch.designs)
        checked = cross_check.checked_designs(batch.designs)
        own = on.gather(readings, range(readings.shape[0]), checked)
        expected = self.results(problem, batch.take(checked), own, band_k)[:mismatch_row]
        cross_check.check_rows("verdicts or columns", on.gather(results, range(mismatch_row), checked), expected)
        return results

    def results(
        self, problem: Problem, batch: Batch, readings: Floats, band_k: float | Floats, *, compiled: bool = False
    ) -> Floats:
        """`judge` from the host to the host. Compiling it pays only in a large job."""
        on = self.cpu if compiled else backends.load("numpy")
        return np.asarray(self.judge(problem, batch, on.upload(readings), band_k, on=on))


def _share_of(progress: Callable[[int], None], index: int, cases: int, designs: int) -> Callable[[int], None]:
    return lambda done: progress((index * designs + done) // cases)


def _with_rooms(job: Job, rooms: tuple[int, ...], *, may_unroll: bool) -> Job:
    """A GPU sets room aside for the mesh. A design that needs more fails, and is then solved again."""
    if may_unroll and sum(rooms) * job.precision.itemsize <= _REGISTER_BYTES:
        launch = job.launch._replace(slot_room=sum(rooms) + 1)
        return job._replace(kernel=job.kernel._replace(rooms=rooms), launch=launch, fixed=SHAPE)
    return job._replace(launch=job.launch._replace(slot_room=int(_SPARE_SLOTS * sum(rooms)) + 2))
