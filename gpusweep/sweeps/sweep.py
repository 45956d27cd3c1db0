"""The sweep: every design of a scenario, chunk by chunk, here or on a cluster."""

import logging
import math
import os
import shutil
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, get_args

from gpusweep import backends
from gpusweep.cautions import collecting, warn
from gpusweep.engine.case import warn_of_inputs
from gpusweep.engine.doubts import Doubts, warn_of_doubts
from gpusweep.engine.plan import make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.sample import sample_of_grid
from gpusweep.engine.solver import Solver, check_options, tolerance_for
from gpusweep.engine.trial import choose_backend
from gpusweep.engine.trust import until_trusted
from gpusweep.errors import InputError, suggest
from gpusweep.files import writable_folder
from gpusweep.model.scenario import Scenario
from gpusweep.progress import Meter, Progress
from gpusweep.sweeps.checks.ranges import require_hot_data, warn_of_ranges
from gpusweep.sweeps.checks.short_runs import warn_of_short_run
from gpusweep.sweeps.chunk import Chunk, ChunkSolver, Keep, SweepSpec, chunk_size
from gpusweep.sweeps.evaluate import warn_of_failures
from gpusweep.sweeps.frontier import frontier_of
from gpusweep.sweeps.named import confirm_named
from gpusweep.sweeps.result import SweepResult, Tally
from gpusweep.sweeps.table import TableStore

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


@collecting()
@until_trusted
def sweep(
    scenario: Scenario,
    *,
    backend: str = "auto",
    tolerance: float | None = None,
    stepper: str = "auto",
    keep: Keep = "all",
    table_path: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    force: bool = False,
    progress: Progress | None = None,
) -> SweepResult:
    """Simulate every design, check the limits, and find the frontier and the best design.

    `tolerance` is the error allowed in the skin's temperature, in °C. `stepper` is "explicit", "implicit" or
    "auto", which takes the implicit one for a stiff stack. `keep` chooses the table's rows, and `table_path`
    streams them to a Parquet file. With a `checkpoint` folder the same call resumes. `scheduler` is a Dask
    address, "local" or a `distributed.Client`. `force` allows a sweep that would take more than a day or fill
    the disk. `progress` is called with (done, all).
    """
    started, count = time.perf_counter(), scenario.design_count
    tolerance = tolerance_for(scenario, tolerance)
    check_options(backend, tolerance, stepper)
    _check_request(scenario, keep)
    warn_of_inputs(scenario)
    table_file = None if table_path is None else Path(table_path).expanduser()
    checkpoint = None if checkpoint is None else Path(checkpoint).expanduser()
    folders = [writable_folder(x) for x in (table_file and table_file.parent, checkpoint) if x is not None]
    table_bytes = 8.0 * count * len(scenario.columns) if keep == "all" else 0.0
    problem = Problem(scenario, scenario.swept)

    with ExitStack() as stack:
        cluster = None
        if scheduler is not None:
            from gpusweep.sweeps.cluster import connect

            cluster = stack.enter_context(connect(scheduler, backend))
        # On a cluster, only the plan is made here.
        local = backend if cluster is None else backends.host_for(backend).name
        solver = stack.enter_context(Solver(local, tolerance, stepper))
        require_hot_data(solver, scenario)
        sample = sample_of_grid(scenario)
        plan = make_plan(solver, problem, sample)
        seconds = choose_backend(solver, problem, sample, plan)
        if cluster is not None:
            seconds *= solver.pool.threads / max(1, cluster.threads())
        if not force:
            if seconds > _DAY_S:
                raise TooSlow(count, seconds / _DAY_S)
            _refuse_large(count, table_bytes, folders, checkpoint)

        spec, stored = SweepSpec(scenario, tolerance, keep, chunk_size(solver, problem, plan, keep), stepper), None
        if checkpoint is not None:
            from gpusweep.sweeps.checkpoint import open_checkpoint

            # What "auto" chooses may change from run to run, and either choice resumes the other.
            automatic = backend == backends.AUTOMATIC
            used: str | None = solver.backend.name
            if cluster is not None:
                used = None if automatic else backend
            stored = stack.enter_context(open_checkpoint(checkpoint, spec, used, automatic=automatic))
            spec = stored.spec

        chunks, meter = ChunkSolver(solver, spec, problem, plan), Meter(count, progress)

        def solve(indices: Iterable[int]) -> Generator[Chunk, None, None]:
            if cluster is not None:
                yield from cluster.solve(spec, indices, backend, plan)
            else:
                yield from chunks.solve_in_order(indices, meter.within)

        store = TableStore(scenario, table_file, table_bytes)
        tally = Tally(spec, store)
        finished = stored.finished() if stored else set()
        if finished:
            log.info("Resuming: %d of %d chunks are done.", len(finished), spec.chunks)
        # All at once, so that they do not count towards the rate.
        meter.bank(sum(len(spec.span(index)) for index in finished))
        fresh = stack.enter_context(closing(solve(i for i in range(spec.chunks) if i not in finished)))
        with store.filling():
            for index in range(spec.chunks):
                chunk = stored.load(index) if stored and index in finished else None
                if chunk is not None:
                    tally.stats.resumed_chunks += 1
                else:
                    # One that was stored but is damaged is not among the fresh ones.
                    (chunk,) = solve([index]) if index in finished else (next(fresh),)
                    if stored:
                        stored.save(chunk)
                tally.add(chunk)
                meter.bank(0 if index in finished else len(spec.span(index)))
            meter.finish()
            if keep == "frontier":
                store.add(tally.winners(frontier_of))
            # Inside the block, so that the table of a first pass that is discredited never replaces a file.
            with Solver(solver.cpu.name, tolerance, stepper) as checker:
                confirm_named(checker, problem, plan, tally)
        tally.stats.confirmed += 0 if plan.care else checker.confirmed
        warn_of_ranges(solver, scenario, tally.leaders)
        tally.stats.compile_s = solver.compile_s

    def solve_again() -> Iterator[Chunk]:
        with Solver(solver.backend.name, tolerance, stepper) as again:
            yield from map(ChunkSolver(again, spec, problem, plan).solve, range(spec.chunks))

    warn_of_results(tally, checker.doubts)
    result = SweepResult._of(tally, solve_again)
    result.stats.solve_s = max(0.0, time.perf_counter() - started - result.stats.compile_s)
    return result


def warn_of_results(tally: Tally, more_doubts: Doubts) -> None:
    scenario = tally.spec.scenario
    if tally.stats.unsettled:
        warn(f"{tally.stats.unsettled} design(s) lie too close to a limit to call, and count as infeasible.")
    warn_of_failures(scenario, tally.stats.failed, tally.doubtful or None)
    warn_of_doubts(scenario, tally.doubts.merged(more_doubts), tally.spec.tolerance)
    warn_of_short_run(scenario, tally.leaders, *tally.preview)


def _check_request(scenario: Scenario, keep: str) -> None:
    if keep not in get_args(Keep):
        raise InputError(f"keep: unknown choice '{keep}'. {suggest(keep, get_args(Keep))}")
    check_size(scenario)


def check_size(scenario: Scenario) -> None:
    if scenario.design_count > MOST_DESIGNS:
        raise InputError(
            f"the sweep has about 10^{math.log10(scenario.design_count):.0f} designs, which would take years; "
            "the limit is 10^15, even with --force. Use larger steps, or `optimize`."
        )


def _refuse_large(count: int, size: float, folders: list[Path], checkpoint: Any) -> None:
    for folder in folders:
        device = folder.stat().st_dev
        needed = size * sum(other.stat().st_dev == device for other in folders)
        if checkpoint is not None and Path(checkpoint).stat().st_dev == device:
            needed -= sum(file.stat().st_size for file in Path(checkpoint).glob("chunk-*.npz"))
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{folder}: the rows of {count:,} designs need about {needed / 1e9:,.2f} GB, and "
                f"{free / 1e9:,.2f} GB are free. Use --keep feasible or --keep frontier, or allow it with --force."
            )
