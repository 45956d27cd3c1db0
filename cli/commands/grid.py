from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import gpusweep
from gpusweep.errors import located
from gpusweep.files import file_for

from .. import output
from ..design_table import draw_all, draw_frontier, draw_per
from ..notices import say, showing_progress
from ..options import Shared, Source, Texts, grouped, option
from ..sweep_answer import OpenReport, answer_data, confirmation, report_folder, show_answer, show_report, suggest_per
from ..terminal_map import draw_map

_ADVICE = "If you need only the best design and the frontier, `gpusweep frontier` mostly finds them in seconds."


@grouped
def grid(
    shared: Shared,
    source: Source = "problem3",
    per: Annotated[Texts, option(metavar="PATH", help="The best design for each value of this. Repeats.")] = None,
    checkpoint: Annotated[
        Path | None, option(metavar="DIR", help="Store finished chunks here, and resume from them.")
    ] = None,
    scheduler: Annotated[str | None, option(metavar="ADDRESS", help="Run on a Dask cluster, or on local.")] = None,
    keep: Annotated[str, option(metavar="ROWS", help="Rows of the table: all, feasible or frontier.")] = "all",
    force: Annotated[bool, option("--force", help="Allow a sweep that takes days or may fill the disk.")] = False,
    open_report: OpenReport = False,
) -> None:
    """Simulate every design, and find the best and the frontier."""
    scenario, folder = shared.scenario(source), report_folder(shared, open_report)
    table_path, per = None, list(dict.fromkeys(per or ()))
    if per:
        from gpusweep.results.per import check_paths

        with located("--per"):
            check_paths(scenario, per)
    if folder is not None and keep != "frontier":
        from gpusweep.engine.table import MOST_CSV_ROWS

        if scenario.design_count > MOST_CSV_ROWS:
            table_path = file_for(folder, scenario.name, "-designs.parquet")
    options: dict[str, Any] = {"keep": keep, "checkpoint": checkpoint, "scheduler": scheduler, "force": force}
    try:
        with showing_progress(advice=_ADVICE) as progress:
            result = gpusweep.sweep(scenario, table_path=table_path, progress=progress, **options, **shared.solver)
    except KeyboardInterrupt:
        if checkpoint is None:
            say("To be able to resume a sweep, run it with --checkpoint DIR.")
        else:
            say(f"Finished chunks are kept in {checkpoint}. Run the same command again to resume.")
        raise
    suggest_per(scenario, per)
    show, data, method = partial(_show, result, per), partial(_data, result, per), _method(result, per)
    paths = output.finish(shared, folder, result, show, data, method=method, per=per)
    if open_report:
        show_report(paths[-1])


def _data(result: "gpusweep.SweepResult", per: list[str]) -> dict[str, Any]:
    data = {"designs": result.designs, "feasible": result.feasible, **answer_data(result), **asdict(result.stats)}
    if per:
        rows: Any = result.best_per(*per).to_dict("records")
        data["best_per"] = [{**{x: row[x] for x in per}, "best": row if row["feasible"] else None} for row in rows]
    return data


def _show(result: "gpusweep.SweepResult", per: list[str]) -> None:
    from gpusweep.model.scenario import limits_of
    from gpusweep.results.grid import HANDFUL

    if per:
        draw_per(result, per)
    else:
        show_answer(result, "No design meets every limit.")
        if result.designs <= HANDFUL:
            draw_all(result)
        else:
            draw_frontier(result)
            draw_map(result)
    if result.designs > 1:
        verb = (
            f"Of {result.designs:,} designs, {result.feasible:,} meet every limit"
            if limits_of(result.scenario)
            else f"It has {result.designs:,} designs"
        )
        output.line()
        output.line(f"{verb}. Simulating them took {result.stats.solve_s:.2f} s.")


def _method(result: "gpusweep.SweepResult", per: list[str]) -> list[str]:
    stats = result.stats
    first = f"The first pass was {stats.stepper}, and its kernels took {stats.compile_s:.1f} s to compile."
    if not per:
        return [first, confirmation(result, "every close call")]
    count = stats.confirmed + int(result.best_per(*per)["feasible"].sum())
    return [first, output.confirmation("each design above, and every close call", count)]
