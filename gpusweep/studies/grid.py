"""The sweep: every design of a scenario."""

import os
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from gpusweep.cautions import collecting
from gpusweep.engine.grid.chunk import Keep
from gpusweep.engine.grid.sweeping import check_size, sweep_grid
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.errors import InputError, suggest
from gpusweep.model.origins import without_allowance
from gpusweep.model.scenario import Scenario
from gpusweep.progress import Progress
from gpusweep.results.grid import SweepResult, answer_of, details, found_in
from gpusweep.studies.study import run_study


@collecting()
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

    Args:
        keep: Which rows the table holds: `"all"`, `"feasible"` or `"frontier"`.
        table_path: A Parquet file to which the rows are streamed.
        checkpoint: A folder in which finished chunks are stored, so that the same call resumes.
        scheduler: A Dask address, `"local"` or a `distributed.Client`.
        force: Whether to run a sweep that would take more than a day or fill the disk.
    """
    started, options = time.perf_counter(), Options.given(scenario, backend, tolerance, stepper)
    if keep not in get_args(Keep):
        raise InputError(f"keep: unknown choice '{keep}'. {suggest(keep, get_args(Keep))}")
    check_size(scenario)
    table_file, folder = (None if path is None else Path(path).expanduser() for path in (table_path, checkpoint))

    def study(job: Job) -> SweepResult:
        with ExitStack() as stack:
            cluster = None
            if scheduler is not None:
                from gpusweep.engine.grid.cluster import connect

                cluster = stack.enter_context(connect(scheduler, backend))
            tally = sweep_grid(
                job,
                scenario,
                keep,
                table_file=table_file,
                checkpoint=folder,
                cluster=cluster,
                force=force,
                unproven=without_allowance(scenario),
            )
        return SweepResult(**answer_of(job, tally, started), feasible=tally.feasible)

    # On a cluster, only the plan is made here.
    answer = run_study(study, [scenario], options if scheduler is None else options.on_host(), progress)
    if (unproven := details(answer).unproven) is None:
        return answer
    return replace(answer, _unproven=replace(answer, **found_in(unproven), feasible=unproven.feasible))
