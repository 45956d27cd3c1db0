"""Every design of a scenario, chunk by chunk, here or on a cluster."""

import logging
import math
import shutil
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpusweep import backends
from gpusweep.arrays import Indices
from gpusweep.engine.batch import Batch
from gpusweep.engine.evaluation import evaluate_by_plan
from gpusweep.engine.grid.chunk import Chunk, ChunkSolver, Keep, SweepSpec, chunk_size
from gpusweep.engine.grid.tally import Tally
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.plan import Plan, make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.ranking import NUMBER, best_cost, best_of, frontier_of, join_rows, next_cheaper_of, take_rows
from gpusweep.engine.sample import sample_of_grid
from gpusweep.engine.table import TableStore
from gpusweep.engine.trial import choose_backend
from gpusweep.errors import InputError
from gpusweep.files import writable_folder
from gpusweep.model.designs import designs_numbered, grid_shape
from gpusweep.model.scenario import Scenario

if TYPE_CHECKING:
    from gpusweep.engine.grid.checkpoint import Checkpoint
    from gpusweep.engine.grid.cluster import Cluster

log = logging.getLogger(__name__)

# Not far past this, a design's number is no longer exact as a float.
MOST_DESIGNS = 10**15
# A longer sweep is more likely a mistyped step than meant.
_DAY_S = 86_400


class TooSlow(InputError):
    def __init__(self, designs: int, days: float) -> None:
        super().__init__(designs, days)
        self.designs, self.days = designs, days

    def __str__(self) -> str:
        return (
            f"the sweep has {self.designs:,} designs and would take about {self.days:,.1f} days. "
            "Use `frontier`, larger steps or `optimize`, or allow it with --force (force=True in Python)."
        )


def sweep_grid(
    job: Job,
    scenario: Scenario,
    keep: Keep,
    *,
    table_file: Path | None = None,
    checkpoint: Path | None = None,
    cluster: "Cluster | None" = None,
    force: bool = False,
    unproven: Scenario | None = None,
) -> Tally:
    """Its frontier, its best design and the next cheaper one are confirmed, and are reported to the job."""
    check_size(scenario)
    count, problem, sample = scenario.design_count, Problem(scenario, scenario.swept), sample_of_grid(scenario)
    folders = [writable_folder(folder) for folder in (table_file and table_file.parent, checkpoint) if folder]
    table_bytes = 8.0 * count * len(scenario.columns) if keep == "all" else 0.0
    plan = make_plan(job, problem, sample)
    seconds = choose_backend(job, problem, sample, plan) * (
        job.pool.threads / max(1, cluster.threads()) if cluster else 1
    )
    if not force:
        if seconds > _DAY_S:
            raise TooSlow(count, seconds / _DAY_S)
        _refuse_large(count, table_bytes, folders, checkpoint)

    spec = SweepSpec(scenario, job.tolerance, keep, chunk_size(job, problem, plan, keep), job.stepper, unproven)
    tally, stored = Tally(scenario, keep, TableStore(scenario, table_file, table_bytes)), None
    tally.unproven = Tally(unproven, "frontier", TableStore(unproven, None, 0.0)) if unproven else None
    with ExitStack() as stack:
        if checkpoint is not None:
            from gpusweep.engine.grid.checkpoint import open_checkpoint

            # What "auto" chooses may change from run to run, and either choice resumes the other.
            automatic = (cluster.backend if cluster else job.options.backend) == backends.AUTOMATIC
            used = job.backend.name if cluster is None else None if automatic else cluster.backend
            stored = stack.enter_context(open_checkpoint(job, checkpoint, spec, used, automatic=automatic))
            spec = stored.spec
        job.meter.start(count)
        # The table of a first pass that is contradicted never replaces a file.
        stack.enter_context(tally.store.filling())
        solver = ChunkSolver(job, spec, problem, plan)
        for chunk in stack.enter_context(closing(_chunks(solver, stored, cluster))):
            tally.add(chunk)
            job.used.update(chunk.backend.split("+"))
            job.note(chunk.unresolved, confirmed=chunk.confirmed, failed=chunk.failed, unsettled=chunk.unsettled)
            if chunk.unproven:
                job.note(chunk.unproven.unresolved, confirmed=chunk.unproven.refined)
        if solver.unproven and tally.unproven:
            conclude(job, solver.unproven.problem, plan, tally.unproven)
        conclude(job, problem, plan, tally)
    tally.stats.resumed_chunks = stored.loaded if stored else 0
    options = Options(job.backend.name, job.tolerance, job.stepper)
    tally.solve_again = partial(_solved_again, options, replace(spec, unproven=None), problem, plan)
    return tally


def _chunks(
    solver: ChunkSolver, stored: "Checkpoint | None", cluster: "Cluster | None"
) -> Generator[Chunk, None, None]:
    """In order: from the checkpoint if it has them, and else solved and then stored."""
    spec, meter, finished = solver.spec, solver.job.meter, stored.finished() if stored else set()

    def solve(indices: Iterable[int]) -> Generator[Chunk, None, None]:
        yield from (
            cluster.solve(spec, indices, solver.plan) if cluster else solver.solve_in_order(indices, meter.within)
        )

    if finished:
        log.info("Resuming: %d of %d chunks are done.", len(finished), spec.chunks)
    # All at once, so that they do not count towards the rate.
    meter.bank(sum(len(spec.span(index)) for index in finished))
    with closing(solve(index for index in range(spec.chunks) if index not in finished)) as fresh:
        for index in range(spec.chunks):
            chunk = stored.load(index) if stored and index in finished else None
            if chunk is None:
                # One that was stored but is damaged is not among the fresh ones.
                (chunk,) = solve([index]) if index in finished else (next(fresh),)
                if stored:
                    stored.save(chunk)
            yield chunk
            meter.bank(0 if index in finished else len(spec.span(index)))


def _solved_again(options: Options, spec: SweepSpec, problem: Problem, plan: Plan) -> Iterator[Chunk]:
    with Job(options) as job:
        yield from map(ChunkSolver(job, spec, problem, plan).solve, range(spec.chunks))


def conclude(job: Job, problem: Problem, plan: Plan, tally: Tally) -> None:
    """Confirms the next cheaper design, and reports the leaders."""
    scenario = problem.scenario
    if tally.keep == "frontier":
        tally.store.add(tally.winners(frontier_of))
    cost = best_cost(scenario, tally.leaders)
    if not tally.next_cheaper and math.isfinite(cost) and tally.feasible < scenario.design_count:
        numbers = _next_cheaper_candidates(tally, cost)
        if numbers.size:
            batch = Batch.listing(designs_numbered(scenario, numbers))
            rows = evaluate_by_plan(job.on_host(counts_failures=False), problem, batch, plan, "all") | {NUMBER: numbers}
            tally.next_cheaper = take_rows(rows, next_cheaper_of(scenario, rows, cost))
    job.findings.doubtful = tally.doubtful
    job.report(scenario, tally.leaders, others=tally.preview)


def _next_cheaper_candidates(tally: Tally, cost: float) -> Indices:
    """The number of that design or, without all rows at hand, those of the best design's neighbours."""
    scenario = tally.scenario
    if (parts := tally.all_rows()) is not None:
        rows = join_rows([take_rows(part, next_cheaper_of(scenario, part, cost)) for part in parts])
        return np.asarray(rows[NUMBER][next_cheaper_of(scenario, rows, cost)])
    best = int(tally.winners(best_of)[NUMBER][0])
    shape, steps = grid_shape(scenario), np.eye(len(scenario.swept), dtype=np.intp)
    at = np.array(np.unravel_index(best, shape))
    return np.setdiff1d(np.ravel_multi_index(tuple(np.vstack([at + steps, at - steps]).T), shape, mode="clip"), best)


def check_size(scenario: Scenario) -> None:
    if scenario.design_count > MOST_DESIGNS:
        raise InputError(
            f"the sweep has about 10^{math.log10(scenario.design_count):.0f} designs, which would take years; "
            "the limit is 10^15, even with --force. Use larger steps, or `optimize`."
        )


def _refuse_large(count: int, size: float, folders: list[Path], checkpoint: Path | None) -> None:
    for folder in folders:
        device = folder.stat().st_dev
        needed = size * sum(other.stat().st_dev == device for other in folders)
        if checkpoint is not None and checkpoint.stat().st_dev == device:
            needed -= sum(file.stat().st_size for file in checkpoint.glob("chunk-*.npz"))
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{folder}: the rows of {count:,} designs need about {needed / 1e9:,.2f} GB, and "
                f"{free / 1e9:,.2f} GB are free. Use --keep feasible or --keep frontier, or allow it with --force."
            )
