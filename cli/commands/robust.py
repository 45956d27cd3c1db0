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

    output.finish(shared, folder, result, lambda: _show(result), facts)


def _rate(row: Any) -> str:
    interval = f"{row['pass_rate_low']:.1%} to {row['pass_rate_high']:.1%}"
    return f"{row['pass_rate']:.1%} of the time (95% interval {interval})"


def _show_percentiles(result: "gpusweep.Robustness") -> None:
    from gpusweep.model.origins import sought_columns
    from gpusweep.model.results.columns import with_unit

    shown = ((x, result.percentiles.loc[x]) for x in sought_columns(result.scenario))
    rows = (
        [with_unit(column), *(output.number(column, float(f"{x:.6g}")) for x in percentiles)]
        for column, percentiles in shown
    )
    output.line()
    output.table(rows, ["Percentile", *map(str, result.percentiles)])
    output.line()


def _show(result: "gpusweep.Robustness") -> None:
    scenario, best, nominal = result.scenario, result.best, result.nominal
    wanted = f"{100 * result.required_rate:g}%"
    if best is None:
        output.line(f"No design passes {wanted} of the time.", "bold yellow")
        output.design(scenario, "Best without scatter" if nominal["feasible"] else "Nearest miss", nominal)
        output.line(f"It passes {_rate(nominal)}.")
    elif not scenario.swept:
        enough = best["pass_rate"] >= result.required_rate
        verdict = f"Passes {_rate(best)}: {'at least' if enough else 'less than'} the {wanted} asked for."
        output.line(verdict, "bold green" if enough else "bold yellow")
        output.design(scenario, "Without scatter", best)
    else:
        output.design(scenario, f"Best design that passes {wanted} of the time", best, "bold green")
        output.line(f"It passes {_rate(best)}.")
        if any(best[path] != nominal[path] for path in scenario.swept):
            values = ", ".join(output.number(path, nominal[path]) for path in scenario.swept)
            output.line(f"The best without scatter, ({values}), passes {_rate(nominal)}.")
    _show_percentiles(result)
    output.line(f"{len(result.samples):,} samples; {result.evaluations:,} simulations on {output.backend_of(result)}.")
    output.confirmed("each design above, and its samples nearest to a limit", result.confirmed)
