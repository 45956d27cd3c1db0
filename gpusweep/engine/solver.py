"""A back end, a tolerance, a choice of stepper and some threads: what every evaluation runs on."""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from gpusweep import backends
from gpusweep.arrays import Array, Floats
from gpusweep.backends.base import FLOAT64, Backend, Job, Loads, Precision, compile_seconds, short_lived
from gpusweep.backends.threads import ThreadPool
from gpusweep.engine import cross_check
from gpusweep.engine.batch import Batch
from gpusweep.engine.case import KernelCase
from gpusweep.engine.doubts import Doubts
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.errors import BackendError, DeviceError, DeviceRefusal, InputError, suggest
from gpusweep.kernel.inputs import SHAPE
from gpusweep.kernel.integration import ELEMENT_ROWS, CostEstimate, CostEstimation, Integration
from gpusweep.kernel.limits.constraints import BAND, ConstraintArguments, ConstraintCheck
from gpusweep.kernel.outputs.rows import DIGEST
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.progress import Meter

log = logging.getLogger(__name__)

# In °C: finer than a thermocouple reads, and about where rounding and the work limit set in.
DEFAULT_TOLERANCE, LEAST_TOLERANCE = 0.01, 1e-5
# That of a wet case. The default would take a hundred times as long there.
WET_TOLERANCE = 0.1
STEPPERS = ("auto", "explicit", "implicit")
# A cost estimate and a constraint check of one design, in explicit node updates.
_ESTIMATE_WORK, _CHECK_WORK = 300.0, 50.0
# Who asks for the explicit stepper on a stiff stack is ready to wait for it.
_FORCED_BUDGET = 20.0
# A mesh fits a GPU thread's registers if its elements times the bytes of a number are no more than this.
_REGISTER_BYTES = 48
# Designs outside the sample may need more elements than any in it.
_SPARE_ELEMENTS = 1.25
# Fewer designs leave most of a GPU idle, and are not worth compiling another kernel for.
FEWEST_FOR_GPU = 2048
_NO_TIMES = np.zeros(0)

_R = TypeVar("_R")


def default_tolerance(scenario: Scenario) -> float:
    return WET_TOLERANCE if any(own.wet for own in exposures_of(scenario)) else DEFAULT_TOLERANCE


def tolerance_for(scenario: Scenario, given: float | None) -> float:
    return default_tolerance(scenario) if given is None else given


def check_options(backend: str, tolerance: float, stepper: str) -> None:
    backends.check_name(backend)
    if not LEAST_TOLERANCE <= tolerance <= 10:
        raise InputError(f"tolerance must be from {LEAST_TOLERANCE:g} to 10 °C, not {tolerance:g}.")
    if stepper not in STEPPERS:
        raise InputError(f"unknown stepper '{stepper}'. {suggest(stepper, STEPPERS)}")


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")


class Integrated(NamedTuple):
    outputs: Array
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
        chosen = backends.asked_for(backend)
        self.tolerance, self.stepper, self.automatic = tolerance, stepper, chosen is None
        self.meter = meter or Meter(0, None)
        # Over all the lists of designs that it has evaluated.
        self.doubts, self.confirmed, self.failed = Doubts(), 0, 0
        self._compile_s = compile_seconds()
        # Plans are made on the CPU, which also takes the jobs that are too small for a GPU, and checks the others.
        self.cpu = backends.host_for(backend)
        # The GPU, once it has been tried.
        self.gpu = chosen.bound(card) if chosen and chosen.on_device else None
        self.backend = self.gpu or self.cpu
        self.pool = ThreadPool(threads or self.cpu.workers)
        # The names of the back ends that have made a first pass, other than a trial.
        self.used: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.cancel()
        if self.gpu is not None:
            self.gpu.release()

    def use_gpu(self, card: int | None = None) -> bool:
        """Move to a card, by default the current one, if there is a GPU that can be used."""
        if (device := backends.any_device()) is None:
            return False
        self.backend = self.gpu = self.gpu or device.bound(card)
        return True

    def first_pass_backend(self, designs: int) -> Backend:
        """A GPU that was asked for takes any number of designs."""
        backend = self.cpu if self.automatic and designs < FEWEST_FOR_GPU else self.backend
        self.used.add(backend.name)
        return backend

    @property
    def backend_name(self) -> str:
        """As results report it."""
        return "+".join(sorted(self.used)) or self.backend.name

    def backend_for(self, designs: int, work: float) -> Backend:
        """For solving some designs again in float64."""
        return self.backend if designs >= FEWEST_FOR_GPU and self.backend.takes(work, FLOAT64) else self.cpu

    @property
    def compile_s(self) -> float:
        return compile_seconds() - self._compile_s

    @property
    def work_budget(self) -> float:
        """The most work that one refined solution of one design may take."""
        return self.cpu.work_budget * (_FORCED_BUDGET if self.stepper == "explicit" else 1.0)

    def guarded(self, task: Callable[[], _R]) -> _R:
        """Run a task. If a GPU that "auto" chose fails in it, drop the results and run it on the CPU."""
        used = set(self.used)
        try:
            return task()
        except DeviceRefusal as refusal:
            if not self.automatic:
                raise BackendError(f"The GPU cannot take this job: {refusal}. Use --backend auto.") from refusal
            if self.backend is not self.cpu:
                log.info("Not using the GPU for this job: %s.", refusal)
        except DeviceError as error:
            assert self.gpu is not None
            backends.reject(self.gpu.name, error)
            if not self.automatic:
                raise backends.unusable(self.gpu.name) from error
            # This says why it is no longer used.
            backends.any_device()
        self.backend, self.used = self.cpu, used
        return task()

    def estimate_cost(self, problem: Problem, batch: Batch, scheme: Scheme) -> list[CostEstimate]:
        """By case."""
        return [self._estimate_cost(case, batch, scheme.of_case(index)) for index, case in enumerate(problem.cases)]

    def _estimate_cost(
        self, case: KernelCase, batch: Batch, scheme: Scheme, precision: Precision = FLOAT64
    ) -> CostEstimate:
        buffer = self.cpu.buffer(ELEMENT_ROWS + case.segments.count, batch.designs, precision)
        launch = case.launch(batch, case.resolution(scheme), precision, buffer, _NO_TIMES, buffer)
        work = _ESTIMATE_WORK + len(case.forcing.starts)
        self.cpu.run(Job(CostEstimation(case.features), launch, batch.designs, precision, work), self.pool)
        return CostEstimate._make([*buffer[:ELEMENT_ROWS], buffer[ELEMENT_ROWS:]])

    def integrate(
        self,
        problem: Problem,
        batch: Batch,
        scheme: Scheme,
        *,
        on: Backend,
        times: Floats = _NO_TIMES,
        progress: Callable[[int], None] | None = None,
    ) -> Integrated:
        """The buffers stay with the back end. A history is for a problem of one case, on the CPU."""
        precision, cases = scheme.precision, problem.cases
        outputs = history = on.buffer(problem.layout.rows, batch.designs, precision)
        if len(times):
            history = on.buffer(len(times) * cases[0].history_rows, batch.designs, precision, zeros=True)
        for index, (case, start) in enumerate(zip(cases, problem.layout.starts, strict=True)):
            buffer, own = outputs[start : start + case.rows], scheme.of_case(index)
            resolution = case.resolution(own)
            launch = case.launch(batch, resolution, precision, buffer, times, history if len(times) else buffer)
            # The warnings of a garment take histories. A command that runs once saves compiling a kernel for those.
            spare = short_lived.is_set() and not (on.on_device or case.features.plain)
            records = bool(len(times)) or (spare and scheme.stepper == "implicit" and precision == FLOAT64)
            kernel = Integration(case.features, scheme.stepper, records)
            report = partial(_report_share, progress, index * batch.designs, len(cases)) if progress else None
            job = Job(kernel, launch, batch.designs, precision, scheme.work / len(cases), report)
            job = job._replace(designs_to_come=scheme.population)
            if on.on_device:
                known = scheme.element_counts
                counts = known[index] if known else self._estimate_cost(case, batch, own).element_counts
                job = _with_capacity(job, counts, may_unroll=bool(known) and case.features.plain)
            elif on.groups_designs:
                cost = self._estimate_cost(case, batch, own, precision)
                passes = cost.stages if scheme.stepper == "explicit" else cost.steps
                loads = Loads(*(np.nan_to_num(x, posinf=0.0).astype(float) for x in (passes, cost.elements)))
                job = _with_capacity(job._replace(loads=loads), tuple(loads.elements.max(axis=1)), may_unroll=False)
            on.run(job, self.pool)
        if not on.on_device:
            return Integrated(outputs, history)

        checked = cross_check.checked_designs(batch.designs)
        some, own = batch.take(checked), scheme.take(checked)
        expected = self.integrate(problem, some, own, on=self.cpu)
        found = on.gather(outputs, range(len(expected.outputs)), checked)
        cross_check.check_outputs(problem, some, found, expected.outputs.astype(float), own.band_k)
        return Integrated(outputs, history)

    def outputs(self, problem: Problem, batch: Batch, scheme: Scheme, *, on: Backend) -> Floats:
        """The same from the host to the host."""
        outputs = np.asarray(on.download(self.integrate(problem, batch, scheme, on=on).outputs), float)
        if on.on_device:
            mismatched = (problem.layout.each(outputs, DIGEST) != batch.digests()).any(axis=0)
            cross_check.check_designs(int(mismatched.sum()), batch.designs)
        return outputs

    def check_constraints(
        self, problem: Problem, batch: Batch, outputs: Array, band_k: float | Floats, *, on: Backend
    ) -> Array:
        """The buffers stay with the back end."""
        results = on.buffer(problem.rules.rows, batch.designs, FLOAT64)
        numbers = problem.constraint_inputs.numbers(batch, {BAND: band_k}, FLOAT64)
        arguments = ConstraintArguments(numbers, outputs, results)
        job = Job(ConstraintCheck(problem.rules), arguments, batch.designs, FLOAT64, _CHECK_WORK)
        on.run(job._replace(fixed=SHAPE) if on.on_device else job, self.pool)
        if not on.on_device:
            return results

        mismatch_row = problem.rules.outcome(range(problem.rules.rows)).mismatch
        cross_check.check_designs(batch.designs - on.count(results, mismatch_row, 0.0, 0.0), batch.designs)
        checked = cross_check.checked_designs(batch.designs)
        own = on.gather(outputs, range(outputs.shape[0]), checked)
        expected = self.results(problem, batch.take(checked), own, band_k)[:mismatch_row]
        cross_check.check_rows("verdicts or columns", on.gather(results, range(mismatch_row), checked), expected)
        return results

    def results(
        self, problem: Problem, batch: Batch, outputs: Floats, band_k: float | Floats, *, compiled: bool = False
    ) -> Floats:
        """`check_constraints` from the host to the host. Compiling it pays only in a large job."""
        on = self.cpu if compiled else backends.interpreter()
        return np.asarray(self.check_constraints(problem, batch, on.upload(outputs), band_k, on=on))


def _report_share(progress: Callable[[int], None], before: int, cases: int, done: int) -> None:
    progress((before + done) // cases)


def _with_capacity(job: Job, element_counts: tuple[int, ...], *, may_unroll: bool) -> Job:
    """A GPU, and NumPy, set memory aside for a whole mesh. A design that overflows it fails, and is solved again."""
    if may_unroll and sum(element_counts) * job.precision.itemsize <= _REGISTER_BYTES:
        launch = job.launch._replace(max_elements=sum(element_counts) + 1)
        return job._replace(kernel=job.kernel._replace(element_counts=element_counts), launch=launch, fixed=SHAPE)
    return job._replace(launch=job.launch._replace(max_elements=int(_SPARE_ELEMENTS * sum(element_counts)) + 2))
