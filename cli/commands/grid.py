from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import gpusweep
from gpusweep.files import file_for

from .. import output
from ..frontier_table import draw_frontier
from ..loading import load_ahead
from ..notices import say, showing_progress
from ..options import Shared, Source, grouped, option
from ..terminal_map import draw_map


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
    open_report: Annotated[bool, option("--open", help="Show the report in the browser.")] = False,
) -> None:
    """Simulate every design, and find the best and the frontier."""
    scenario, folder = shared.scenario(source), shared.folder()
    if open_report and folder is None:
        raise gpusweep.InputError("--open shows the report, which --no-files does not write. Drop one of them.")
    table_path = None
    if folder is not None and keep != "frontier":
        from gpusweep.sweeps.table import MOST_CSV_ROWS

        if scenario.design_count > MOST_CSV_ROWS:
            table_path = file_for(folder, scenario.name, "-designs.parquet")
    options: dict[str, Any] = {"keep": keep, "checkpoint": checkpoint, "scheduler": scheduler, "force": force}
    load_ahead(files=folder is not None)
    try:
        with showing_progress() as progress:
            result = gpusweep.sweep(scenario, table_path=table_path, progress=progress, **options, **shared.solver)
    except KeyboardInterrupt:
        if checkpoint is None:
            say("To be able to resume a sweep, run it with --checkpoint DIR.")
        else:
            say(f"Finished chunks are kept in {checkpoint}. Run the same command again to resume.")
        raise
    paths = output.finish(shared, folder, result, lambda: _show(result), lambda: _data(result))
    if open_report:
        import webbrowser

        if not webbrowser.open(paths[-1].resolve().as_uri()):
            say(f"No browser was found. Open {paths[-1]} in one.")


def _data(result: "gpusweep.SweepResult") -> dict[str, Any]:
    from gpusweep.sweeps.margins import binding, edges
    from gpusweep.sweeps.result import answer_row

    tightest = binding(result.scenario, answer_row(result))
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


def _show(result: "gpusweep.SweepResult") -> None:
    from gpusweep.sweeps.margins import binding
    from gpusweep.sweeps.result import next_cheaper

    scenario, stats = result.scenario, result.stats
    output.answer(scenario, result.best, result.nearest_miss, "No design meets every limit.")
    cheaper: Any = next_cheaper(result)
    if cheaper is not None and (stop := binding(scenario, cheaper)):
        changed = (path for path in scenario.swept if result.best is None or cheaper[path] != result.best[path])
        values = ", ".join(f"{path} = {output.number(path, cheaper[path])}" for path in changed)
        column = stop.column
        reached = f": it has {output.amount(column, cheaper[column])}" if column in cheaper else ""
        output.line(f"The next cheaper design, with {values}, is stopped by {stop}{reached}.")
    draw_frontier(result)
    draw_map(result)
    output.line()
    compiling = f", after {stats.compile_s:.1f} s on kernels" if stats.compile_s >= 2 else ""
    solved = f"Solved on {output.backend_of(result)} in {stats.solve_s:.2f} s{compiling}."
    output.line(f"{result.feasible:,} of {result.designs:,} designs are feasible. {solved}")
    named = ["the nearest miss" if result.best is None else "the best design"]
    named += ["the whole frontier"] if len(result.frontier) > 1 else []
    named += ["the next cheaper design"] if cheaper is not None else []
    output.confirmed(f"{', '.join(named)} and every close call", stats.confirmed)
