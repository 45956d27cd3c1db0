"""What `grid` and `frontier` both show of their answer."""

from pathlib import Path
from typing import Annotated, Any

import gpusweep

from . import output
from .notices import say
from .options import Shared, option

OpenReport = Annotated[bool, option("--open", help="Show the report in the browser.")]


def report_folder(shared: Shared, open_report: bool) -> Path | None:
    if (folder := shared.folder()) is None and open_report:
        raise gpusweep.InputError("--open shows the report, which --no-files does not write. Drop one of them.")
    return folder


def show_report(path: Path) -> None:
    import webbrowser

    if not webbrowser.open(path.resolve().as_uri()):
        say(f"No browser was found. Open {path} in one.")


def answer_data(result: "gpusweep.SweepResult") -> dict[str, Any]:
    from gpusweep.sweeps.margins import binding, edges
    from gpusweep.sweeps.result import answer_row

    tightest = binding(result.scenario, answer_row(result))
    return {
        "best": result.best,
        "on_edge": {} if result.best is None else edges(result.scenario, dict(result.best)),
        "binding": tightest and tightest._asdict(),
        "nearest_miss": result.nearest_miss,
        "frontier": result.frontier.to_dict("records"),
    }


def show_answer(result: "gpusweep.SweepResult", otherwise: str) -> None:
    from gpusweep.sweeps.margins import binding
    from gpusweep.sweeps.result import next_cheaper

    scenario = result.scenario
    output.answer(scenario, result.best, result.nearest_miss, otherwise)
    cheaper: Any = next_cheaper(result)
    if cheaper is not None and (stop := binding(scenario, cheaper)):
        changed = (path for path in scenario.swept if result.best is None or cheaper[path] != result.best[path])
        values = ", ".join(f"{path} = {output.number(path, cheaper[path])}" for path in changed)
        column = stop.column
        reached = f": it has {output.amount(column, cheaper[column])}" if column in cheaper else ""
        output.line(f"The next cheaper design, with {values}, is stopped by {stop}{reached}.")


def confirmed(result: "gpusweep.SweepResult", others: str) -> None:
    from gpusweep.sweeps.result import next_cheaper

    named = ["the nearest miss" if result.best is None else "the best design"]
    named += ["the whole frontier"] if len(result.frontier) > 1 else []
    named += ["the next cheaper design"] if next_cheaper(result) is not None else []
    output.confirmed(f"{', '.join(named)} and {others}", result.stats.confirmed)
