import math
from pathlib import Path
from typing import Annotated, Any

import typer

import gpusweep

from .. import output
from ..notices import showing_progress
from ..options import CaseName, DataChoices, Shared, Texts, grouped, option, pairs


@grouped
def calibrate(
    shared: Shared,
    choices: DataChoices,
    data: Annotated[
        list[Path], option(metavar="FILE", help="The measured skin temperature: a workbook or a text file.")
    ],
    words: Annotated[Texts, typer.Argument(metavar="SCENARIO", help="As for grid. Default: problem1.")] = None,
    fit: Annotated[Texts, option(metavar="PATH...", help="What to fit. Default: outer.h and inner.h.")] = None,
    bounds: Annotated[Texts, option(metavar="PATH=MIN:MAX", help="Keep a parameter within these. Repeats.")] = None,
    case: CaseName = None,
) -> None:
    """Fit parameters to a measurement, and write a file for --params."""
    from gpusweep.analysis.calibrate import DEFAULT_FIT, is_hopeless

    source, paths = _sort_words(words or [], [path for text in fit or () for path in text.split(",")])
    limits = pairs("--bounds", bounds, "PATH=MIN:MAX", _two_numbers)
    scenario, measurement, folder = shared.scenario(source), choices.read(data, shared), shared.folder()
    with showing_progress(estimated=True) as progress:
        result = gpusweep.calibrate(
            scenario, measurement, paths or DEFAULT_FIT, bounds=limits, case=case, progress=progress, **shared.solver
        )
    misfit = result.misfit

    def show() -> None:
        from gpusweep.model.results.columns import unit_of

        if is_hopeless(misfit):
            output.line(f"No fit to the {misfit.points:,} points: check their units. The nearest was", "bold yellow")
        else:
            output.line(f"Fitted to {misfit.points:,} points", "bold green")
        errors = {path: f"± {e:.2g}" if math.isfinite(e) else "not determined" for path, e in result.stderr.items()}
        rows = ([path, f"{value:.6g}", errors[path], unit_of(path)] for path, value in result.values.items())
        output.table(rows, text_columns=(0, 2, 3))
        output.line(
            f"RMSE {misfit.rmse_c:.3g} °C, largest error {misfit.max_error_c:.3g} °C. "
            f"Solved on {output.backend_of(result)}."
        )
        output.by_probe(misfit)

    def facts() -> dict[str, Any]:
        return {
            "parameters": {path: {"value": x, "stderr": result.stderr[path]} for path, x in result.values.items()},
            **output.errors(misfit),
            "warnings": result.warnings,
        }

    output.finish(shared, folder, result, show, facts)


def _sort_words(words: list[str], paths: list[str]) -> tuple[str, list[str]]:
    """An option takes one word, so in `--fit A B` the B arrives among the arguments."""
    from gpusweep.model.quantities import QUANTITIES

    sources = [word for word in words if not paths or word.rpartition(".")[2] not in QUANTITIES][:1]
    # A mistyped path with no scenario before it would otherwise be reported as a missing file.
    if paths and sources and "." in sources[0] and not (sources[0].endswith(".toml") or Path(sources[0]).exists()):
        sources = []
    rest = [word for word in words if word not in sources]
    if rest and not paths:
        raise gpusweep.InputError(f"'{rest[0]}' is one argument too many. Put --fit before the paths.")
    return sources[0] if sources else "problem1", paths + rest


def _two_numbers(text: str) -> tuple[float, float]:
    low, high = map(float, text.split(":"))
    return low, high
