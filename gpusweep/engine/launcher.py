"""Launching kernels on a job's back ends and threads. Whatever comes from a GPU is checked against the CPU."""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from gpusweep import backends
from gpusweep.arrays import Array, Floats, Indices, scattered
from gpusweep.backends.base import FLOAT32, FLOAT64, Backend, Loads, Precision, Task, compile_seconds
from gpusweep.backends.threads import ThreadPool
from gpusweep.engine import cross_check
from gpusweep.engine.batch import Batch
from gpusweep.engine.case import KernelCase
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.errors import BackendError, DeviceError, DeviceRefusal
from gpusweep.kernel.inputs import SHAPE
from gpusweep.kernel.integration import ELEMENT_ROWS, CostEstimate, CostEstimation, Integration, Stepper
from gpusweep.kernel.limits.constraints import BAND, ConstraintArguments, ConstraintCheck
from gpusweep.kernel.outputs.rows import DIGEST, NODES

log = logging.getLogger(__name__)

# The cost estimate of one design, in explicit node updates.
_ESTIMATE_WORK = 300.0
# Its constraint check.
_CHECK_WORK = 50.0
# A mesh fits a GPU thread's registers if its elements times the bytes of a number are no more than this.
_REGISTER_BYTES = 48
# So many designs of a launch tell a GPU how many elements to set memory aside for.
_COUNTED = 512
# Designs outside the sample may need more elements than any in it.
_SPARE_ELEMENTS = 1.25
# Fewer designs leave most of a GPU idle, and are not worth compiling another kernel for.
FEWEST_FOR_GPU = 2048
_NO_TIMES = np.zeros(0)

_R = TypeVar("_R")


class Integrated(NamedTuple):
    outputs: Array
    # (times · faces, designs)
    history: Array


class Launcher:
    def __init__(self, backend: str, threads: int | None, card: int | None) -> None:
        chosen = backends.asked_for(backend)
        self.automatic = chosen is None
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

    def guarded(self, work: Callable[[], _R]) -> _R:
        """Do some work. If a GPU that "auto" chose fails in it, drop the results and run it on the CPU."""
        used = set(self.used)
        try:
            return work()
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
        self.backend = self.cpu
        self.used &= used
        return work()

    def estimate_cost(self, problem: Problem, batch: Batch, scheme: Scheme) -> list[CostEstimate]:
        """By case."""
        return [self._estimate_cost(case, batch, scheme.of_case(index)) for index, case in enumerate(problem.cases)]

    def _estimate_cost(
        self, case: KernelCase, batch: Batch, scheme: Scheme, precision: Precision = FLOAT64
    ) -> CostEstimate:
        buffer = self.cpu.buffer(ELEMENT_ROWS + case.segments.count, batch.designs, precision)
        launch = case.launch(batch, case.resolution(scheme), precision, buffer, _NO_TIMES, buffer)
        work = _ESTIMATE_WORK + len(case.forcing.starts)
        self.cpu.run(Task(CostEstimation(case.features), launch, batch.designs, precision, work), self.pool)
        return CostEstimate._make([*buffer[:ELEMENT_ROWS], buffer[ELEMENT_ROWS:]])

    def _likely_counts(self, case: KernelCase, batch: Batch, scheme: Scheme) -> tuple[int, ...]:
        """The most elements that each segment has in a sample of the batch."""
        some = np.arange(batch.designs) if batch.designs <= _COUNTED else scattered(_COUNTED, batch.designs)
        return self._estimate_cost(case, batch.take(some), scheme.take(some)).element_counts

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
            buffer = outputs[start : start + case.rows]
            case_scheme, order = scheme.of_case(index)._replace(work=scheme.work / len(cases)), None
            if not len(times) and on.gains_from_sorting(batch.designs, case_scheme.work):
                order = _alike_together(self._estimate_cost(case, batch, case_scheme), scheme.stepper)
            resolution = case.resolution(case_scheme)
            launch = case.launch(batch, resolution, precision, buffer, times, history if len(times) else buffer, order)
            kernel = Integration(case.features, scheme.stepper, bool(len(times)))
            report = partial(_report_share, progress, index * batch.designs, len(cases)) if progress else None
            # The fine meshes of float64 make long loops, and would not fit the cache twice over.
            is_short = case.features.plain and not case.features.melts and precision == FLOAT32
            task = Task(kernel, launch, batch.designs, precision, case_scheme.work, report, has_short_loops=is_short)
            if on.on_device:
                known = scheme.element_counts
                counts = known[index] if known else self._likely_counts(case, batch, case_scheme)
                task = _with_capacity(task, counts, may_unroll=bool(known) and case.features.plain)
            elif on.groups_designs:
                loads = _loads(self._estimate_cost(case, batch, case_scheme, precision), scheme.stepper)
                task = _with_capacity(task._replace(loads=loads), tuple(loads.elements.max(axis=1)), may_unroll=False)
            on.run(task, self.pool)
            if order is not None:
                buffer[:, order] = buffer.copy()
        if not on.on_device:
            return Integrated(outputs, history)

        checked = cross_check.checked_designs(batch.designs)
        some, case_scheme = batch.take(checked), scheme.take(checked)
        expected = self.integrate(problem, some, case_scheme, on=self.cpu)
        found = on.gather(outputs, range(len(expected.outputs)), checked)
        cross_check.check_outputs(problem, some, found, expected.outputs.astype(float), case_scheme.band_k)
        return Integrated(outputs, history)

    def outputs(self, problem: Problem, batch: Batch, scheme: Scheme, *, on: Backend) -> Floats:
        """The same from the host to the host."""
        outputs = np.asarray(on.download(self.integrate(problem, batch, scheme, on=on).outputs), float)
        if on.on_device:
            mismatched = (problem.layout.each(outputs, DIGEST) != batch.digests()).any(axis=0)
            cross_check.check_designs(int(mismatched.sum()), batch.designs)
            if (large := np.flatnonzero((problem.layout.each(outputs, NODES) == 0).any(axis=0))).size:
                # Their meshes did not fit the memory that was set aside.
                outputs[:, large] = self.outputs(problem, batch.take(large), scheme.take(large), on=self.cpu)
        return outputs

    def check_constraints(
        self, problem: Problem, batch: Batch, outputs: Array, band_k: float | Floats, *, on: Backend
    ) -> Array:
        """The buffers stay with the back end."""
        results = on.buffer(problem.rules.rows, batch.designs, FLOAT64)
        numbers = problem.constraint_inputs.numbers(batch, {BAND: band_k}, FLOAT64)
        arguments = ConstraintArguments(numbers, outputs, results)
        task = Task(ConstraintCheck(problem.rules), arguments, batch.designs, FLOAT64, _CHECK_WORK)
        on.run(task._replace(fixed=SHAPE) if on.on_device else task, self.pool)
        if not on.on_device:
            return results

        mismatch_row = problem.rules.outcome(range(problem.rules.rows)).mismatch
        cross_check.check_designs(batch.designs - on.count(results, mismatch_row, 0.0, 0.0), batch.designs)
        checked = cross_check.checked_designs(batch.designs)
        sampled = on.gather(outputs, range(outputs.shape[0]), checked)
        expected = self.results(problem, batch.take(checked), sampled, band_k, compiled=True)[:mismatch_row]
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


def _loads(cost: CostEstimate, stepper: Stepper) -> Loads:
    passes = cost.stages if stepper == "explicit" else cost.steps
    return Loads(*(np.nan_to_num(x, posinf=0.0).astype(float) for x in (passes, cost.elements)))


def _alike_together(cost: CostEstimate, stepper: Stepper) -> Indices:
    """By mesh, then by passes, and then as they came. One key is quicker to sort than several."""
    loads = _loads(cost, stepper)
    key = np.linspace(0.0, 1.0, len(loads.passes), endpoint=False)
    for counts in (loads.passes, *loads.elements[::-1]):
        key = (key + (counts - counts.min())) / (np.ptp(counts) + 1.0)
    return key.argsort()


def _with_capacity(task: Task, element_counts: tuple[int, ...], *, may_unroll: bool) -> Task:
    """A GPU, and NumPy, set memory aside for a whole mesh. A design that overflows it fails, and is solved again."""
    if may_unroll and sum(element_counts) * task.precision.itemsize <= _REGISTER_BYTES:
        launch = task.launch._replace(max_elements=sum(element_counts) + 1)
        return task._replace(kernel=task.kernel._replace(element_counts=element_counts), launch=launch, fixed=SHAPE)
    return task._replace(launch=task.launch._replace(max_elements=int(_SPARE_ELEMENTS * sum(element_counts)) + 2))
