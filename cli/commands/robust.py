from typing import Annotated, Any

import gpusweep

from .. import output
from ..notices import showing_progress
from ..options import Seed, Shared, Source, Texts, grouped, option, pairs


@grouped
def robust(
    shared: Shared,
    source: Source = "problem3",
    spread: Annotated[Texts, option(metavar="PATH=SD", help="A standard deviation: 0.2, or 2%. Repeats.")] = None,
    fit_errors: Annotated[
        bool, option("--fit-errors", help="Also scatter by the errors of the fit in --params.")
    ] = False,
    pass_rate: Annotated[float, option(metavar="SHARE", help="How often the design must pass.")] = 0.99,
    samples: Annotated[int, option(metavar="N", help="Rounded up to a power of two.")] = 4096,
    seed: Seed = 0,
) -> None:
    """Find how often a design passes under tolerances, or the best that passes often enough."""
    spreads = pairs("--spread", spread, "PATH=SD", str)
    if fit_errors and not shared.params:
        raise gpusweep.InputError("--fit-errors takes them from a calibration. Add --params FILE.")
    fit = shared.fit if fit_errors else None
    scenario, folder = shared.scenario(source), shared.folder()
    with showing_progress(estimated=True) as progress:
        result = gpusweep.robust(
            scenario,
            spreads,
            fit=fit,
            pass_rate=pass_rate,
            samples=samples,
            seed=seed,
            progress=progress,
            **shared.solver,
        )

    def facts() -> dict[str, Any]:
        counts = {"samples": len(result.samples), "evaluations": result.evaluations, "confirmed": result.confirmed}
        rows = {"best": result.best, "nominal": result.nominal, "percentiles": result.percentiles.to_dict("index")}
        return {**rows, "required_rate": result.required_rate, **counts}

    scattered = [f"{path} by {spread}" for path, spread in spreads.items()] + ["the fit by its errors"] * fit_errors
    asks = f"How often does it pass if these scatter, as one standard deviation: {', '.join(scattered)}?"
    counts = f"It took {len(result.samples):,} samples, and {result.evaluations:,} simulations."
    confirmed = output.confirmation("each design above, and its samples nearest to a limit", result.confirmed)
    output.finish(shared, folder, result, lambda: _show(result), facts, asks=asks, method=[counts, confirmed])


def _rate(row: Any) -> str:
    interval = f"{row['pass_rate_low']:.1%} to {row['pass_rate_high']:.1%}"
    return f"{row['pass_rate']:.1%} of the time (95% interval {interval})"


def _show_percentiles(result: "gpusweep.Robustness") -> None:
    from gpusweep.model.origins import cautious_columns, sought_columns
    from gpusweep.reports.labels import label_of, number_text

    scenario = result.scenario
    rows = (
        [label_of(scenario, x), *(number_text(scenario, x, float(f"{y:.4g}")) for y in result.percentiles.loc[x])]
        for x in dict.fromkeys([*cautious_columns(scenario), *sought_columns(scenario)])
    )
    output.line()
    output.table(rows, ["Percentile", *map(str, result.percentiles)])


def _show(result: "gpusweep.Robustness") -> None:
    from gpusweep.reports.labels import design_text

    from ..design_answer import design

    scenario, best, nominal = result.scenario, result.best, result.nominal
    wanted = f"{100 * result.required_rate:g}%"
    if best is None:
        output.line(f"No design passes {wanted} of the time.", "bold yellow")
        design(scenario, "Best without scatter" if nominal["feasible"] else "Nearest miss", nominal)
        output.line(f"It passes {_rate(nominal)}.")
    elif not scenario.swept:
        enough = best["pass_rate"] >= result.required_rate
        verdict = f"Passes {_rate(best)}: {'at least' if enough else 'less than'} the {wanted} asked for."
        output.line(verdict, "bold green" if enough else "bold yellow")
        design(scenario, "Without scatter", best)
    else:
        design(scenario, f"Best design that passes {wanted} of the time", best, "bold green")
        output.line(f"It passes {_rate(best)}.")
        if any(best[path] != nominal[path] for path in scenario.swept):
            output.line(f"The best without scatter ({design_text(scenario, nominal)}) passes {_rate(nominal)}.")
    _show_percentiles(result)
