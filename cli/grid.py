from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import gpusweep

from . import output
from .notices import say, sweep_progress
from .options import Shared, Source, grouped, option
from .terminal_map import draw_map

if TYPE_CHECKING:
    from gpusweep import SweepResult

_FRONTIER_ROWS = 8


@grouped
def grid(
    shared: Shared,
    source: Source = "problem3",
    checkpoint: Annotated[
        Path | None, option(metavar="DIR", help="Store finished chunks here, and resume from them.")
    ] = None,
    scheduler: Annotated[str | None, option(metavar="ADDRESS", help="Run on a Dask cluster, or on local.")] = None,
    keep: Annotated[str, option(metavar="ROWS", help="Rows of the table: all, feasible or frontier.")] = "all",
    force: Annotated[bool, option("--force", help="Allow a sweep that takes days or may fill the disk.")] = False,
) -> None:
    """Simulate every design, and find the best and the frontier."""
    scenario, folder = shared.scenario(source), shared.folder()
    table_path = None
    if folder is not None and keep != "frontier":
        from gpusweep.reports.report import MOST_CSV_ROWS, file_for

        table_path = file_for(folder, scenario, "-designs.parquet") if scenario.design_count > MOST_CSV_ROWS else None
    options: dict[str, Any] = {"keep": keep, "checkpoint": checkpoint, "scheduler": scheduler, "force": force}
    try:
        with sweep_progress() as progress:
            result = gpusweep.sweep(scenario, table_path=table_path, progress=progress, **options, **shared.solver)
    except KeyboardInterrupt:
        if checkpoint is None:
            say("To be able to resume a sweep, run it with --checkpoint DIR.")
        else:
            say(f"Finished chunks are kept in {checkpoint}. Run the same command again to resume.")
        raise
    output.finish(shared, folder, result, lambda: _show(result), lambda: _data(result))


def _data(result: "SweepResult") -> dict[str, Any]:
    from gpusweep.sweeps.margins import binding, edges

    shown: Any = result.nearest_miss if result.best is None else result.best
    tightest = binding(result.scenario, shown)
    return {
        "designs": result.designs,
        "feasible": result.feasible,
        "best": result.best,
        "on_edge": {} if result.best is None else edges(result.scenario, dict(result.best)),
        "binding": tightest and tightest._asdict(),
        "nearest_miss": result.nearest_miss,
        "frontier": result.frontier.to_dict("records"),
        **asdict(result.stats),
    }


def _show(result: "SweepResult") -> None:
    scenario, frontier, stats = result.scenario, result.frontier, result.stats
    output.answer(scenario, result.best, result.nearest_miss, "No design meets every limit.")
    if len(frontier) > 1:
        last = len(frontier) - 1
        shown = sorted({round(i * last / (_FRONTIER_ROWS - 1)) for i in range(_FRONTIER_ROWS)})
        output.line()
        output.line(f"Frontier: {len(frontier):,} designs" + f", {len(shown)} shown" * (len(shown) <= last), "bold")
        rows = [frontier.iloc[index] for index in shown]
        columns = [*scenario.swept, *output.telling_columns(scenario, dict(rows[0]))]
        while len(columns) > len(scenario.swept) and sum(max(len(c), 7) + 2 for c in columns) > output.console().width:
            columns.pop()
        output.table(([output.number(c, row[c]) for c in columns] for row in rows), columns, text_columns=())
    draw_map(result)
    output.line()
    compiling = f", after {stats.compile_s:.1f} s on kernels" if stats.compile_s >= 2 else ""
    solved = f"Solved on {result.backend} in {stats.solve_s:.2f} s{compiling}."
    output.line(f"{result.feasible:,} of {result.designs:,} designs are feasible. {solved}")
