"""A run of consecutive designs: the unit that is solved, stored, and sent across a cluster."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gpusweep.arrays import Floats, Indices, Rows, union
from gpusweep.backends.threads import wait_for
from gpusweep.engine.batch import Batch
from gpusweep.engine.evaluation import SecondPass, rows_of
from gpusweep.engine.grid.feasibility import FeasibilityMap
from gpusweep.engine.grid.shortlist import shortlist, tally_rows
from gpusweep.engine.job import Job
from gpusweep.engine.passes import FirstPass, first_pass, judged_again
from gpusweep.engine.plan import Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.ranking import NUMBER, best_cost, next_cheaper_of, take_rows
from gpusweep.engine.unresolved import Unresolved
from gpusweep.kernel.limits.constraints import FAILED, FEASIBLE, UNSETTLED
from gpusweep.model.scenario import Scenario

Keep = Literal["all", "feasible", "frontier"]

# Plots show every design of a sweep up to this size.
_WHOLE_PREVIEW = 20_000
# Of a larger one, they show about so many.
PREVIEW_ROWS = 5_000
# Of the doubtful designs, so that their list does not grow with the sweep.
MOST_LISTED = 1000
# On the CPU a chunk is a second or two of work.
_CHUNK_WORK = 8e9
# It is also large enough to outweigh settling its close calls.
_SMALLEST_CHUNK = 2**11
# A GPU needs about this many times the work to be kept busy.
_GPU_CHUNK_FACTOR = 8
# In a chunk whose rows come to the host, where a few chunks' worth are held at once.
_MOST_ROWS = 2**20
# One chunk in the kernels, and one with the host.
_IN_FLIGHT = 2


@dataclass(frozen=True)
class SweepSpec:
    """Everything that decides a sweep's result."""

    scenario: Scenario
    tolerance: float
    keep: Keep
    chunk_size: int
    stepper: str
    # The same designs under other limits, for those that are worth a test. The first pass serves both.
    unproven: Scenario | None = None

    @property
    def of_unproven(self) -> "SweepSpec | None":
        return replace(self, scenario=self.unproven, keep="frontier", unproven=None) if self.unproven else None

    @property
    def chunks(self) -> int:
        return -(-self.scenario.design_count // self.chunk_size)

    def span(self, index: int) -> range:
        return range(index * self.chunk_size, min((index + 1) * self.chunk_size, self.scenario.design_count))


@dataclass(frozen=True)
class Chunk:
    index: int
    backend: str
    stepper: str
    feasible: int
    unsettled: int
    failed: int
    refined: int
    cell_updates: int
    error_c: float
    # One bit a design.
    verdicts: NDArray[np.uint8]
    # By bin of the feasibility map, how many designs are feasible.
    passed: Indices
    # The rows that the table keeps.
    rows: Rows
    # The frontier and the best design or, if nothing is feasible, the nearest miss.
    leaders: Rows
    # The first of the unsettled and the failed designs.
    doubtful: Rows
    # Evenly spaced rows, for plots.
    preview: Rows
    unresolved: Unresolved
    # That of its plan.
    restarts: int
    # How many designs the second method has solved.
    confirmed: int
    # The next cheaper design of the whole sweep, if this chunk has found and confirmed it. It is not stored.
    next_cheaper: Rows | None = None
    # As in `SweepSpec`.
    unproven: "Chunk | None" = None


def chunk_size(job: Job, problem: Problem, plan: Plan, keep: Keep) -> int:
    work = _CHUNK_WORK * (1 if not job.backend.on_device else _GPU_CHUNK_FACTOR)
    bytes_a_design = 8 * (problem.rules.rows + problem.layout.rows + 2)
    largest = job.guarded(lambda: job.backend.largest_chunk(bytes_a_design))
    if keep != "frontier":
        largest = min(largest, _MOST_ROWS)
    return min(max(1 << max(0, int(math.log2(work / plan.work))), _SMALLEST_CHUNK), largest)


class ChunkSolver:
    def __init__(self, job: Job, spec: SweepSpec, problem: Problem, plan: Plan) -> None:
        self.job, self.spec, self.problem, self.plan = job, spec, problem, plan
        self._map, other = FeasibilityMap(spec.scenario), spec.of_unproven
        self.unproven = ChunkSolver(job, other, Problem(other.scenario, other.scenario.swept), plan) if other else None

    def solve_in_order(self, indices: Iterable[int], progress: Callable[[int], None]) -> Iterator[Chunk]:
        """The next chunk's kernels run while the host finishes one, and while the caller stores it.

        `progress` is told, from any thread, how many designs are done in the chunks that are not yet handed over.
        """
        done: dict[int, int] = {}

        def solve(index: int) -> Chunk:
            def report(designs: int) -> None:
                done[index] = designs
                progress(sum(done.copy().values()))

            return self.solve(index, report)

        def handed_over(chunk: Chunk) -> Chunk:
            done.pop(chunk.index, None)
            return chunk

        if self.spec.chunks == 1 or not self.job.cpu.concurrent:
            yield from map(handed_over, map(solve, indices))
            return
        pool, waiting = ThreadPoolExecutor(_IN_FLIGHT, thread_name_prefix="gpusweep-chunk"), iter(indices)
        flying = deque(pool.submit(solve, index) for index in islice(waiting, _IN_FLIGHT))
        try:
            while flying:
                chunk = wait_for(flying.popleft())
                flying.extend(pool.submit(solve, index) for index in islice(waiting, 1))
                yield handed_over(chunk)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def solve(self, index: int, progress: Callable[[int], None] | None = None) -> Chunk:
        """`progress` is told how many of the chunk's designs are done."""
        return self.job.guarded(lambda: self._solve(index, progress))

    def _solve(self, index: int, progress: Callable[[int], None] | None) -> Chunk:
        span = self.spec.span(index)
        batch = Batch.of_grid(self.spec.scenario, span)
        batch = batch._replace(axes={**batch.axes, **self._map.inputs(span)})
        first, other = first_pass(self.job, self.problem, batch, self.plan, progress), self.unproven
        unproven = other._settle(index, batch, judged_again(self.job, other.problem, batch, first)) if other else None
        return replace(self._settle(index, batch, first), unproven=unproven)

    def _settle(self, index: int, batch: Batch, first: FirstPass) -> Chunk:
        scenario, rules, span = self.spec.scenario, self.problem.rules, self.spec.span(index)
        totals = first.on.totals(first.results, tally_rows(self.problem), self._map.map_bins)

        cheaper = self._likely_next_cheaper(first, totals.least_cost)
        listed = union(shortlist(self.job, self.problem, first, totals), cheaper)
        results = first.on.gather(first.results, range(rules.rows), listed)
        outcome = rules.outcome(results)
        before = outcome.verdict == FEASIBLE
        some, also = batch.take(listed), listed.searchsorted(cheaper)
        second = SecondPass(self.job, self.problem, self.plan, some, results, lambda x: first.solutions(listed[x]))
        refined, leaders, unresolved = second.run("frontier", also)
        rows = rows_of(rules, results) | {NUMBER: span.start + listed}
        guessed_right = also.size and best_cost(scenario, rows) == totals.least_cost

        # The reduction saw the first pass, so bring its totals up to date.
        changed = np.flatnonzero(before != rows["feasible"])
        changes = np.where(before[changed], -1, 1)
        np.bitwise_xor.at(totals.bits, listed[changed] // 8, (128 >> listed[changed] % 8).astype(np.uint8))
        np.add.at(totals.passed, outcome.map_bin[changed].astype(np.intp), changes)
        fetch = _Fetcher(self.problem, first, span, listed, results)
        kept = np.flatnonzero(np.unpackbits(totals.bits) if self.spec.keep == "feasible" else [])
        table = fetch.whole() if self.spec.keep == "all" else fetch.some(kept)
        return Chunk(
            index=index,
            backend=self.job.first_pass_backend(batch.designs).name,
            stepper=first.stepper,
            feasible=totals.verdicts[int(FEASIBLE)] + int(changes.sum()),
            unsettled=int((outcome.verdict == UNSETTLED).sum()),
            failed=int((outcome.verdict == FAILED).sum()),
            refined=len(refined),
            cell_updates=int(totals.node_updates) if math.isfinite(totals.node_updates) else 0,
            error_c=first.error_c,
            verdicts=totals.bits,
            passed=totals.passed,
            rows=table,
            leaders=take_rows(rows, leaders),
            doubtful=take_rows(rows, np.flatnonzero(outcome.verdict >= UNSETTLED)[:MOST_LISTED]),
            preview=self._preview(fetch, table),
            unresolved=first.unresolved.merged(unresolved),
            restarts=self.plan.restarts,
            confirmed=batch.designs if self.plan.restarts else len(refined),
            next_cheaper=take_rows(rows, also) if guessed_right else None,
        )

    def _likely_next_cheaper(self, first: FirstPass, least_cost: float) -> Indices:
        """In a small sweep, confirming it with the other designs saves a good part of the time."""
        if self.spec.chunks > 1 or first.on.on_device:
            return np.zeros(0, np.intp)
        return next_cheaper_of(self.spec.scenario, rows_of(self.problem.rules, first.results), least_cost)

    def _preview(self, fetch: "_Fetcher", table: Rows) -> Rows:
        count = self.spec.scenario.design_count
        stride = 1 if count <= _WHOLE_PREVIEW else count // PREVIEW_ROWS | 1
        chosen = np.arange(-fetch.span.start % stride, len(fetch.span), stride)
        if self.spec.keep != "all":
            return fetch.some(chosen)
        return table if stride == 1 else take_rows(table, chosen)


@dataclass(frozen=True)
class _Fetcher:
    """Rows from the first pass, except for the listed designs, which may have been solved again."""

    problem: Problem
    first: FirstPass
    span: range
    # In rising order.
    listed: Indices
    listed_results: Floats

    def whole(self) -> Rows:
        """Row by row, so that no block of pinned memory is much larger than what it holds."""
        on, buffer = self.first.on, self.first.results
        results = [on.download(buffer[row : row + 1])[0] for row in range(len(self.problem.rules.columns) + 1)]
        for values, listed in zip(results, self.listed_results, strict=False):
            values[self.listed] = listed
        return rows_of(self.problem.rules, results) | {NUMBER: np.arange(self.span.start, self.span.stop)}

    def some(self, indices: Indices) -> Rows:
        rules = self.problem.rules
        results = self.first.on.gather(self.first.results, range(len(rules.columns) + 1), indices)
        start, stop = (self.listed.searchsorted(indices, side) for side in ("left", "right"))
        results[:, start < stop] = self.listed_results[: len(results), start[start < stop]]
        return rows_of(rules, results) | {NUMBER: self.span.start + indices}
