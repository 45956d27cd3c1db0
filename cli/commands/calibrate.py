import math
from pathlib import Path
from typing import Annotated, Any

import typer

import gpusweep

from .. import output
from ..design_table import draw_some
from ..notices import showing_progress, working
from ..options import CaseName, DataChoices, Seed, Shared, Texts, grouped, option, pairs


@grouped
def calibrate(
    shared: Shared,
    choices: DataChoices,
    data: Annotated[
        Texts, option(metavar="[CASE=]FILE", help="A measured temperature. Repeats, for each case.")
    ] = None,
    results: Annotated[Path | None, option(metavar="FILE", help="A laboratory's table of coats and ratings.")] = None,
    words: Annotated[Texts, typer.Argument(metavar="SCENARIO", help="As for grid. Default: problem1.")] = None,
    fit: Annotated[Texts, option(metavar="PATH...", help="What to fit. Default: outer.h and inner.h.")] = None,
    bounds: Annotated[Texts, option(metavar="PATH=MIN:MAX", help="Keep a parameter within these. Repeats.")] = None,
    case: CaseName = None,
    samples: Annotated[int, option(metavar="N", help="Of the posterior, for error bars. 0 draws none.")] = 2000,
    seed: Seed = 0,
) -> None:
    """Fit parameters to measured temperatures, or ratings to a laboratory's table, and write a file for --params."""
    from gpusweep.studies.calibrate.study import DEFAULT_FIT

    source, paths = _sort_words(words or [], [path for text in fit or () for path in text.split(",")])
    options = {"bounds": pairs("--bounds", bounds, "PATH=MIN:MAX", _two_numbers), "case": case, **shared.solver}
    scenario = shared.scenario(source)
    if results is not None or not data:
        _learn(shared, scenario, data or None, paths or DEFAULT_FIT, results=results, sheet=choices.sheet, **options)
        return
    measured, folder = choices.read(data, shared, scenario), shared.folder()
    with showing_progress(estimated=True) as progress:
        options |= {"samples": samples, "seed": seed, "progress": progress}
        result = gpusweep.calibrate(scenario, measured.get(None, measured), paths or DEFAULT_FIT, **options)

    def facts() -> dict[str, Any]:
        estimates = {path: {"value": x, "stderr": result.stderr[path]} for path, x in result.values.items()}
        return {
            "parameters": {path: estimate | _interval(result, path) for path, estimate in estimates.items()},
            **output.errors(result.misfit),
            "cases": {name: output.errors(misfit) for name, misfit in result.cases.items()},
            "samples": max(map(len, result.samples.values()), default=0),
            "warnings": result.warnings,
        }

    asks = f"Which values of {', '.join(result.values)} match the measurement best?"
    output.finish(shared, folder, result, lambda: _show(result), facts, asks=asks)


def _learn(shared: Shared, scenario: "gpusweep.Scenario", *traces: Any, **options: Any) -> None:
    from gpusweep.model.results.columns import in_words

    folder = shared.folder()
    with working("Simulating the tested coats"):
        result: Any = gpusweep.calibrate(scenario, *traces, encoding=shared.encoding, **options)

    def show() -> None:
        output.line("Learnt from the laboratory's results", "bold green")
        header = ["Rating", "Results", "Coats", "Factor", "Error if left out", "Allowance", "With an untested fabric"]
        rows = (
            [
                in_words(x),
                str(y.points),
                str(y.coats),
                f"{y.factor:.2f}",
                f"{y.error:.1%}",
                f"{y.allowance:.2f}",
                f"{y.wider_allowance:.2f}",
            ]
            for x, y in result.ratings.items()
        )
        output.table(rows, header)
        if len(result.test_next):
            draw_some(result.scenario, result.test_next, "Most worth testing next")

    def facts() -> dict[str, Any]:
        keys = ("error", "allowance", "points", "coats", "factor", "wider_allowance")
        ratings = {column: {key: getattr(fit, key) for key in keys} for column, fit in result.ratings.items()}
        return {"ratings": ratings, "test_next": result.test_next.to_dict("records"), "warnings": result.warnings}

    output.finish(shared, folder, result, show, facts, asks="What do the laboratory's results say of these ratings?")


def _interval(result: "gpusweep.Calibration", path: str) -> dict[str, float]:
    """The one that holds 95% of the samples, if there are any."""
    import numpy as np

    if path not in result.samples:
        return {}
    return dict(zip(("low", "high"), np.percentile(result.samples[path], [2.5, 97.5]).tolist(), strict=True))


def _error_in_words(result: "gpusweep.Calibration", path: str) -> str:
    if not math.isfinite(result.stderr[path]):
        return "not determined"
    if not (interval := _interval(result, path)):
        return f"± {result.stderr[path]:.2g}"
    low, high = interval.values()
    # Enough digits to give two of its width.
    digits = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) if high > low else 6
    return f"95% interval {float(f'{low:.{max(digits, 2)}g}'):g} to {float(f'{high:.{max(digits, 2)}g}'):g}"


def _show(result: "gpusweep.Calibration") -> None:
    from gpusweep.model.results.columns import unit_of

    misfit, several = result.misfit, result.cases if len(result.cases) > 1 else {}
    cases = f" in {len(several)} cases" if several else ""
    output.line(f"Fitted to {misfit.points:,} points{cases}", "bold green")
    rows = ([path, f"{x:.6g}", _error_in_words(result, path), unit_of(path)] for path, x in result.values.items())
    output.table(rows, text_columns=(0, 2, 3))
    errors = f"RMSE {misfit.rmse_c:.3g} °C, largest error {misfit.max_error_c:.3g} °C."
    output.line(errors)
    parts = dict(misfit.probes)
    for name, case_misfit in several.items():
        parts |= {f"{name}.{probe}": part for probe, part in case_misfit.probes.items()} or {name: case_misfit}
    output.misfits(parts)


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
