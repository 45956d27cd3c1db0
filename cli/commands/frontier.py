from typing import Annotated, Any

import gpusweep

from .. import output
from ..design_table import draw_frontier
from ..notices import showing_progress
from ..options import Shared, Source, grouped, option
from ..sweep_answer import OpenReport, answer_data, confirmation, report_folder, show_answer, show_report, suggest_per


@grouped
def frontier(
    shared: Shared,
    source: Source = "problem3",
    seed: Annotated[int, option(metavar="N", help="Seed of the designs that test the search.")] = 0,
    force: Annotated[bool, option("--force", help="Allow solving every design, even if that takes days.")] = False,
    open_report: OpenReport = False,
) -> None:
    """Find the best design and the frontier of a huge grid, by solving few of its designs."""
    scenario, folder = shared.scenario(source), report_folder(shared, open_report)
    with showing_progress(estimated=True) as progress:
        result = gpusweep.frontier(scenario, seed=seed, force=force, progress=progress, **shared.solver)
    suggest_per(scenario, command="grid ")
    paths = output.finish(shared, folder, result, lambda: _show(result), lambda: _data(result), method=_method(result))
    if open_report:
        show_report(paths[-1])


def _data(result: "gpusweep.FrontierResult") -> dict[str, Any]:

    counts = ("designs", "evaluations", "directions", "challenged", "counter_examples", "confirmed")
    stats = result.stats
    times = {name: getattr(stats, name) for name in ("unsettled", "failed", "solve_s", "compile_s")}
    return {**{name: getattr(result, name) for name in counts}, **answer_data(result), **times}


def _show(result: "gpusweep.FrontierResult") -> None:
    show_answer(result, "The search found no design that meets every limit.")
    draw_frontier(result)
    output.line()
    output.line(f"It simulated {result.evaluations:,} of {result.designs:,} designs, in {result.stats.solve_s:.2f} s.")
    if result.evaluations < result.designs:
        output.line("The rest were ruled out by the way in which the results rise and fall, which --verbose lists.")


def _method(result: "gpusweep.FrontierResult") -> list[str]:
    from gpusweep.results.grid import details

    searched = details(result).searched
    others = "every close call that could be on it" if len(result.frontier) > 1 else "its close rivals"
    return [*(searched.assumptions if searched else ()), confirmation(result, others)]
