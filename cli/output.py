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


@cache
def console() -> "Console":
    from rich.console import Console

    terminal = Console(markup=False, highlight=False, emoji=False)
    # A pipe has no edge, so nothing needs cutting short unless its reader says so.
    terminal.width = terminal.width if terminal.is_terminal or "COLUMNS" in os.environ else 500
    return terminal


def line(text: str = "", style: str | None = None) -> None:
    """A sentence is wrapped at a terminal's edge, between words."""
    console().print(text, style=style, soft_wrap=not console().is_terminal)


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
    dim_last: bool = False,
) -> None:
    """Rich's own table would cut or wrap a number to fit the terminal, and pad every line in a pipe."""
    from rich.cells import cell_len
    from rich.text import Text

    lines = [*([header] if header else []), *rows]
    # A row of one cell, among longer ones, is a note across them all.
    count = max(map(len, lines), default=0)
    widths = [max(map(cell_len, column)) for column in zip(*(row for row in lines if len(row) == count), strict=True)]
    for index, row in enumerate(lines):
        cells = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=False)):
            gap = " " * (width - cell_len(cell))
            cells.append(cell + gap if column in text_columns else gap + cell)
        text = Text("  " + "  ".join(cells).rstrip(), "dim" if row is header or index < header_rows else "")
        text.stylize("dim", len(text) - len(row[-1]) if dim_last and len(row) == count else len(text))
        console().print(text, soft_wrap=True)


def confirmation(what: str, count: int) -> str:
    return f"Confirmed by a second method, the implicit stepper in float64: {what} ({count:,} solved again)."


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
    *,
    asks: str | None = None,
    method: Sequence[str] = (),
    **saving: Any,
) -> list[Path]:
    """The question and the answer come out first, and even if the files cannot be written. Returns those that were.

    `asks` is what the command adds to the scenario's question, and `method` is told with --verbose.
    """
    from gpusweep.reports.wording import assumed_in_words, question_in_words

    paths: list[Path] = []
    # Rich exits when a pipe such as `| head` closes, but the files are still wanted.
    with suppress(SystemExit):
        if not shared.json:
            line("Question", "bold")
            for sentence in (*question_in_words(result.scenario), *filter(None, [asks])):
                line(sentence)
            line()
            show()
            line()
            solved = f"Solved on {backend_of(result)}, to within {result.tolerance:g} °C."
            for sentence in (*assumed_in_words(result.scenario), *((solved, *method) if shared.verbose else ())):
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
