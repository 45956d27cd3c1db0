from typing import Annotated, Any

import gpusweep

from .. import output
from ..notices import showing_progress
from ..options import Seed, Shared, Source, grouped, option


@grouped
def sensitivity(
    shared: Shared,
    source: Source = "problem3",
    of: Annotated[str, option(metavar="COLUMN", help="The result to explain.")] = "peak_c",
    samples: Annotated[int, option(metavar="N", help="Rounded up to a power of two.")] = 2048,
    seed: Seed = 0,
) -> None:
    """Find which inputs matter: over the ranges, and at the best design."""
    scenario, folder = shared.scenario(source), shared.folder()
    with showing_progress(estimated=True) as progress:
        result = gpusweep.sensitivity(scenario, of, samples=samples, seed=seed, progress=progress, **shared.solver)

    def facts() -> dict[str, Any]:
        tables = {"indices": result.indices.to_dict("index"), "local": result.local.to_dict("index")}
        return tables | {key: getattr(result, key) for key in ("of", "design", "value", "notes", "evaluations")}

    output.finish(shared, folder, result, lambda: _show(result), facts)


def _index(row: Any, kind: str) -> str:
    return f"{row[kind]:.2f} ({row[f'{kind}_low']:.2f} to {row[f'{kind}_high']:.2f})"


def _show(result: "gpusweep.Sensitivity") -> None:
    from gpusweep.model.values import shown

    if len(result.indices):
        output.line(f"Share of the variance in {result.of} over the ranges, with 95% intervals", "bold")
        ranked = result.indices.sort_values("total", ascending=False)
        rows = ([str(path), _index(row, "first"), _index(row, "total")] for path, row in ranked.iterrows())
        output.table(rows, ["", "first order", "total"])
        output.line()
    where = ", ".join(f"{path} = {shown(value)}" for path, value in result.design.items())
    title = f"Change in {result.of} from {output.amount(result.of, result.value)}"
    if len(result.local):
        output.line(f"{title} at {where}" if where else title, "bold")
    moves = (result.local[["down", "up"]] != 0).any(axis=1)
    if moves.any():
        rows = (
            [str(path), f"{x['value']:.6g}", f"{x['down']:+.3g}", f"{x['up']:+.3g}"]
            for path, x in result.local[moves].iterrows()
        )
        output.table(rows, ["", "value", "-2%", "+2%"])
    if not moves.all():
        output.line(f"No measurable effect: {', '.join(result.local.index[~moves])}.")
    for note in result.notes:
        output.line(note, "yellow")
    output.line(f"{result.evaluations:,} simulations on {output.backend_of(result)}.")
