from typing import Annotated, Any

import gpusweep

from .. import output
from ..notices import showing_progress
from ..options import Seed, Shared, Source, Texts, grouped, option, pairs


@grouped
def optimize(
    shared: Shared,
    source: Source = "problem3",
    method: Annotated[
        str, option(metavar="NAME", help="auto, bisection, zoom, evolution, monte-carlo or pso.")
    ] = "auto",
    resolution: Annotated[
        Texts, option(metavar="[PATH=]STEP", help="How finely. Default for thickness: 0.001 mm.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Find the best design between the grid's points."""
    scenario = shared.scenario(source)
    ranges = [path for path, sweep in scenario.swept.items() if isinstance(sweep, gpusweep.Range)]
    texts = []
    for text in resolution or ():
        # A bare step is for every range.
        texts += [text] if "=" in text else [f"{path}={text}" for path in ranges]
    steps, folder = pairs("--resolution", texts, "STEP or PATH=STEP", float), shared.folder()
    with showing_progress(estimated=True) as progress:
        result = gpusweep.optimize(
            scenario, method=method, resolution=steps, seed=seed, progress=progress, **shared.solver
        )

    def show() -> None:
        from gpusweep.engine.frames import from_frame
        from gpusweep.results.margins import binding, stopping

        from ..design_answer import answer

        row: Any = result.nearest_miss if result.best is None else result.best
        stop = result.best is not None and stopping(scenario, row, from_frame(scenario, result.tried))
        failure = "No design that was tried meets every limit."
        answer(scenario, result.best, result.nearest_miss, failure, stop or binding(scenario, row))
        output.line(f"It tried {result.evaluations:,} designs.")

    def facts() -> dict[str, Any]:
        keys = ("best", "nearest_miss", "evaluations", "method", "resolution", "confirmed")
        return {key: getattr(result, key) for key in keys}

    reached = ", ".join(f"{step:g} in {path}" for path, step in result.resolution.items())
    method = f"The search was by {result.method}" + (f", to {reached}." if reached else ".")
    confirmed = output.confirmation(f"the {'nearest miss' if result.best is None else 'best design'}", result.confirmed)
    asks = "Any value within a range may be taken, and not only its steps."
    output.finish(shared, folder, result, show, facts, asks=asks, method=[method, confirmed])
