"""What `grid` and `frontier` both show of their answer."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import gpusweep

from . import output
from .notices import say
from .options import Shared, option

if TYPE_CHECKING:
    from gpusweep.model.scenario import Scenario
    from gpusweep.results.grid import GridAnswer

OpenReport = Annotated[bool, option("--open", help="Show the report in the browser.")]


def suggest_per(scenario: "Scenario", per: Sequence[str] = (), command: str = "") -> None:
    from gpusweep.cautions import listed, warn
    from gpusweep.results.per import extreme_sought, swept_conditions

    paths = [path for path in swept_conditions(scenario) if path not in per]
    if paths and not extreme_sought(scenario):
        warn(
            f"{listed(paths)} {'is' if len(paths) == 1 else 'are'} part of the exposure, so the best design is only "
            f"that for the mildest value. For the best in each, use {command}{' '.join(f'--per {x}' for x in paths)}."
        )


def report_folder(shared: Shared, open_report: bool) -> Path | None:
    if (folder := shared.folder()) is None and open_report:
        raise gpusweep.InputError("--open shows the report, which --no-files does not write. Drop one of them.")
    return folder


def show_report(path: Path) -> None:
    import webbrowser

    if not webbrowser.open(path.resolve().as_uri()):
        say(f"No browser was found. Open {path} in one.")


def answer_data(result: "GridAnswer") -> dict[str, Any]:
    from gpusweep.results.grid import tightest_limit
    from gpusweep.results.margins import as_typed, edges

    tightest = tightest_limit(result)
    return {
        "best": result.best,
        "on_edge": {} if result.best is None else edges(result.scenario, dict(result.best)),
        "binding": tightest and {"limit": as_typed(result.scenario, tightest.limit), "cases": tightest.cases},
        "nearest_miss": result.nearest_miss,
        "frontier": result.frontier.to_dict("records"),
        "worth_testing": result.worth_testing.to_dict("records"),
    }


def show_answer(result: "GridAnswer", otherwise: str) -> None:
    from gpusweep.model.results.columns import CAUTIOUS
    from gpusweep.reports.labels import amount_text, design_text, number_text, rough_text
    from gpusweep.reports.wording import limit_name
    from gpusweep.results.grid import leading_answer, next_cheaper, next_design_words, tightest_limit
    from gpusweep.results.margins import binding, margins

    from .design_answer import answer

    if leading_answer(result) is not result:
        output.line("No design passes with the allowance. Some do without it, and are worth a test.", "yellow")
        result = leading_answer(result)
    scenario = result.scenario
    answer(scenario, result.best, result.nearest_miss, otherwise, tightest_limit(result))
    cheaper: Any = next_cheaper(result)
    if cheaper is not None and (stop := binding(scenario, cheaper)):
        changed = [path for path in scenario.swept if result.best is None or cheaper[path] != result.best[path]]
        column = stop.column
        broken = next(margin for margin in margins(scenario, cheaper) if margin.name == stop.limit)
        reached = f"is {'cautiously ' * column.startswith(CAUTIOUS)}{amount_text(scenario, column, broken.value)}"
        # Rounded, it would seem to meet the limit.
        if number_text(scenario, column, broken.bound) == number_text(scenario, column, broken.value):
            reached = f"misses by {rough_text(scenario, column, abs(broken.spare), 2)}"
        values = design_text(scenario, cheaper, changed)
        output.line(f"{next_design_words(scenario)} ({values}) fails on {limit_name(scenario, stop)}, which {reached}.")


def confirmation(result: "GridAnswer", others: str) -> str:
    from gpusweep.results.grid import next_cheaper, next_design_words

    named = ["the nearest miss" if result.best is None else "the best design"]
    named += ["the whole frontier"] if len(result.frontier) > 1 else []
    named += [next_design_words(result.scenario).lower()] if next_cheaper(result) is not None else []
    return output.confirmation(f"{', '.join(named)} and {others}", result.stats.confirmed)
