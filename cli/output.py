"""Standard output: results for a person, or as JSON."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gpusweep
from gpusweep.cautions import collected
from gpusweep.files import NotWritten

from .notices import working
from .options import Shared

if TYPE_CHECKING:
    from rich.console import Console

    from gpusweep.model.measurement import Misfit
    from gpusweep.model.scenario import Scenario
    from gpusweep.results.margins import Binding, Margin


@cache
def console() -> "Console":
    from rich.console import Console

    terminal = Console(markup=False, highlight=False, emoji=False)
    # A pipe has no edge, so nothing needs cutting short unless its reader says so.
    terminal.width = terminal.width if terminal.is_terminal or "COLUMNS" in os.environ else 500
    return terminal


def line(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def width_of(rows: Iterable[Sequence[str]]) -> int:
    """That of these rows as a table."""
    from rich.cells import cell_len

    return sum(2 + max(map(cell_len, column)) for column in zip(*rows, strict=True))


def table(
    rows: Iterable[Sequence[str]],
    header: Sequence[str] | None = None,
    *,
    text_columns: Sequence[int] = (0,),
    header_rows: int = 0,
) -> None:
    """Rich's own table would cut or wrap a number to fit the terminal, and pad every line in a pipe."""
    from rich.cells import cell_len

    lines = [*([header] if header else []), *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for index, row in enumerate(lines):
        cells = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            gap = " " * (width - cell_len(cell))
            cells.append(cell + gap if column in text_columns else gap + cell)
        line("  " + "  ".join(cells).rstrip(), "dim" if row is header or index < header_rows else None)


def number(column: str, value: float | str) -> str:
    """With the digits that the solver's accuracy supports."""
    from gpusweep.model.results.columns import CAUTIOUS, COLUMN_UNITS, CROSSINGS, RET, THL, last_key
    from gpusweep.reports.standards import is_rating, rating_text

    key = last_key(column)
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "never" if key in CROSSINGS or is_rating(column) else "sealed" if column == RET and value > 0 else "-"
    if is_rating(column):
        return rating_text(column, value)
    if key in (THL, "weight_g_m2", f"{CAUTIOUS}{THL}"):
        return f"{value:.1f}" if abs(value) < 100 else f"{math.floor(value + 1e-9):.0f}"
    is_path = "." in column and (key == "thickness_mm" or key not in COLUMN_UNITS)
    if is_path or column in ("duration_s", "initial_c", "area_m2", "radius_mm"):
        return f"{value:.10g}"
    if key.endswith("_c") or (key.endswith("_kg") and abs(value) >= 0.1):
        return f"{value:.3f}"
    if key.endswith("_s") and key != "peak_rate_k_s" and abs(value) >= 1:
        coarse = key.startswith(("time_", "first_")) or abs(value) >= 100
        return f"{value:.1f}" if coarse else f"{value:.2f}"
    if key.endswith("_m2") and abs(value) >= 1e3:
        return f"{value:.0f}"
    return f"{value:.3g}" if key.endswith(("_s", "burn_integral", "_degree")) else f"{value:.5g}"


def amount(column: str, value: float) -> str:
    from gpusweep.model.results.columns import unit_of

    return f"{number(column, value)} {unit_of(column) if math.isfinite(value) else ''}".rstrip()


def bound_in_words(margin: "Margin") -> str:
    return f"{'at most' if margin.end == 'max' else 'at least'} {margin.bound:g}"


def margin_in_words(scenario: "Scenario", margin: "Margin", feasible: bool) -> str:
    from gpusweep.model.origins import crossings_in

    if not (math.isfinite(margin.value) and math.isfinite(margin.spare)):
        short = " in a run this short" if crossings_in(scenario, margin.column) else ""
        return "met" if margin.spare >= 0 else f"NOT MET{short}"
    size = amount(margin.column, abs(margin.spare))
    return f"{size} to spare" if margin.spare >= 0 or feasible else f"BROKEN by {size}"


def design(scenario: "Scenario", title: str, row: Any, style: str = "bold") -> None:
    """A design's swept values, its results, and its margin to each limit."""
    from gpusweep.reports.standards import levels_of
    from gpusweep.reports.wording import extent_of, telling_columns
    from gpusweep.results.margins import margins

    values = ", ".join(f"{path} = {number(path, row[path])}" for path in scenario.swept)
    line(f"{title}: {values}" if values else title, style)
    shown = {column: row[column] for column in telling_columns(scenario, bool(row["price"]))}
    notes = {column: [text] for column in shown if (text := extent_of(scenario, column))}
    notes |= {column: [text] for column, text in levels_of(scenario, row).items()}
    for margin in margins(scenario, row):
        verdict = margin_in_words(scenario, margin, row["feasible"])
        notes.setdefault(margin.column, []).append(f"limit {bound_in_words(margin)}: {verdict}")
        shown.setdefault(margin.column, margin.value)
    rows = [[column, amount(column, value), "; ".join(notes.get(column, []))] for column, value in shown.items()]
    if width_of(rows) > console().width:
        # Each note goes on lines of its own, below its column.
        rows = [cells for name, value, _ in rows for cells in ([name, value], *(["", x] for x in notes.get(name, ())))]
    table(rows, text_columns=(0, 1, 2))
    if not row["feasible"] and all(margin.spare >= 0 for margin in margins(scenario, row)):
        line("It lies too close to a limit to call, so it counts as infeasible.", "yellow")


def answer(scenario: "Scenario", best: Any, nearest_miss: Any, failure: str, tightest: "Binding | None") -> None:
    from gpusweep.results.margins import edges
    from gpusweep.results.per import extreme_sought, swept_conditions

    if best is None:
        line(failure, "bold yellow")
        design(scenario, "Nearest miss", nearest_miss)
        if len(scenario.cases) > 1:
            line(f"It misses most on {tightest}.")
        return
    if scenario.worth_testing:
        design(scenario, "The best that is worth a test", best, "bold yellow")
    else:
        design(scenario, extreme_sought(scenario) or "Best design", best, "bold green")
    if len(scenario.cases) > 1 and tightest:
        line(f"Its tightest limit is {tightest}.")
    for path, end in edges(scenario, best).items():
        if path not in swept_conditions(scenario):
            line(f"{path} is on the {end} edge of its range: a wider range may hold a better design.", "yellow")


def confirmed(what: str, count: int) -> None:
    line(f"Confirmed by the implicit stepper in float64, with nothing folded: {what} ({count:,} solved again).")


def misfits(by_name: Mapping[str, "Misfit"]) -> None:
    table(
        [name, f"RMSE {misfit.rmse_c:.3g} °C", f"largest error {misfit.max_error_c:.3g} °C"]
        for name, misfit in by_name.items()
    )


def errors(misfit: "Misfit") -> dict[str, Any]:
    found: dict[str, Any] = {key: getattr(misfit, key) for key in ("rmse_c", "max_error_c", "points")}
    return found | ({"probes": {name: errors(part) for name, part in misfit.probes.items()}} if misfit.probes else {})


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN and no infinity."""
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(data: Mapping[str, Any]) -> None:
    warnings = list(dict.fromkeys([*data.get("warnings", ()), *collected()]))
    print(json.dumps(_plain({**data, "warnings": warnings}), indent=2, allow_nan=False), flush=True)


def finish(
    shared: Shared,
    folder: Path | None,
    result: Any,
    show: Callable[[], None],
    data: Callable[[], Mapping[str, Any]],
    **saving: Any,
) -> list[Path]:
    """The answer comes out first, and even if its files cannot be written. Returns those that were."""
    from gpusweep.reports.wording import assumed_in_words

    paths: list[Path] = []
    # Rich exits when a pipe such as `| head` closes, but the files are still wanted.
    with suppress(SystemExit):
        if not shared.json:
            show()
            for sentence in assumed_in_words(result.scenario):
                line(sentence, "dim")
    try:
        if folder is not None:
            with working("Writing files"):
                paths = gpusweep.save(result, folder, report=True, **saving)
    except NotWritten as error:
        paths = list(error.written)
        raise
    finally:
        if shared.json:
            about = {"backend": result.backend, "assumed": assumed_in_words(result.scenario)}
            print_json({**data(), **about, "files": [str(path) for path in paths]})
    if paths and not shared.json:
        line(f"Wrote {', '.join(map(str, paths))}", "dim")
    return paths


def backend_of(result: Any) -> str:
    from gpusweep.backends import in_words

    return in_words(result.backend)
