from typing import Annotated, Any

import gpusweep

from .. import output
from ..notices import showing_progress
from ..options import Seed, Shared, Source, grouped, option


@grouped
def sensitivity(
    shared: Shared,
    source: Source = "problem3",
    of: Annotated[str | None, option(metavar="COLUMN", help="Default: peak_c, or the first rating.")] = None,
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

    from gpusweep.reports.labels import name_of

    asks, method = (
        f"What moves the {name_of(result.scenario, result.of)}?",
        [f"It took {result.evaluations:,} simulations."],
    )
    output.finish(shared, folder, result, lambda: _show(result), facts, asks=asks, method=method)


def _index(row: Any, kind: str) -> str:
    return f"{row[kind]:.2f} ({row[f'{kind}_low']:.2f} to {row[f'{kind}_high']:.2f})"


def _show(result: "gpusweep.Sensitivity") -> None:
    from gpusweep.model.results.columns import unit_of
    from gpusweep.reports.labels import amount_text, design_text, label_of, name_of

    scenario, name = result.scenario, name_of(result.scenario, result.of)
    if len(result.indices):
        output.line(
            f"Over the ranges, the share of the variance in the {name} that each explains (95% interval)", "bold"
        )
        ranked = result.indices.sort_values("total", ascending=False)
        rows = (
            [name_of(scenario, str(path)), _index(row, "first"), _index(row, "total"), str(path)]
            for path, row in ranked.iterrows()
        )
        output.table(rows, ["", "by itself", "with others", ""], text_columns=(0, 3), dim_last=True)
        output.line()
    where, unit = design_text(scenario, result.design, list(result.design)), unit_of(result.of)
    title = (
        f"The change{f' in {unit}' if unit else ''} from a {name} of {amount_text(scenario, result.of, result.value)}"
    )
    if len(result.local):
        output.line(f"{title} at {where}" if where else title, "bold")
    moves = (result.local[["down", "up"]] != 0).any(axis=1)
    if moves.any():
        rows = (
            [label_of(scenario, str(path)), f"{x['value']:.6g}", f"{x['down']:+.3g}", f"{x['up']:+.3g}", str(path)]
            for path, x in result.local[moves].iterrows()
        )
        output.table(rows, ["", "value", "if 2% less", "if 2% more", ""], text_columns=(0, 4), dim_last=True)
    if not moves.all():
        output.line(f"No measurable effect: {', '.join(result.local.index[~moves])}.")
    for note in result.notes:
        output.line(note, "yellow")
