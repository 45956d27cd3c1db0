from typing import Annotated, Any

import gpusweep

from .. import output
from ..notices import working
from ..options import CaseName, DataChoices, Shared, Source, Texts, grouped, option

_KINDS = ("interfaces", "profiles", "surface")
# Of the run: the times that are printed, to two digits, before its end.
_SHOWN_SHARES = (1 / 90, 1 / 18, 1 / 9, 1 / 3)


@grouped
def single(
    shared: Shared,
    choices: DataChoices,
    source: Source = "problem1",
    data: Annotated[Texts, option(metavar="[CASE=]FILE", help="A measurement to lay over the simulation.")] = None,
    case: CaseName = None,
    every: Annotated[float | None, option(metavar="S", help="Seconds between the workbook's rows. Default: 1.")] = None,
    every_mm: Annotated[float | None, option(metavar="MM", help="Space the workbook's depths evenly, by this.")] = None,
    plot: Annotated[
        Texts, option(metavar="KIND", help="Also draw interfaces, profiles, surface or all. Repeats.")
    ] = None,
    at: Annotated[str | None, option(metavar="S,S,...", help="The times of the profiles.")] = None,
) -> None:
    """Simulate one design through space and time. Given ranges, take the best design."""
    scenario, measurement = shared.scenario(source), None
    if data and len(data) > 1:
        raise gpusweep.InputError(f"--data is given {len(data)} times, and single shows one case. Give one --data.")
    if data:
        ((measured, measurement),) = choices.read(data, shared, scenario).items()
        if None not in (case, measured) and case != measured:
            raise gpusweep.InputError("--data names its case, so leave out --case.")
        case = measured or case
    if data is None and choices.probes:
        raise gpusweep.InputError("--probe names a column of a measurement. Add --data FILE.")
    plots, folder = _plots(plot or [], at), shared.folder()
    with working("Simulating"):
        result = gpusweep.simulate(
            scenario, data=measurement, case=case, every_s=every, every_mm=every_mm, **shared.solver
        )
    row, misfit = result.row, result.misfit

    def show() -> None:
        from gpusweep.model.scenario import limits_of
        from gpusweep.results.margins import verdict_in_words

        from ..design_answer import design

        if limits_of(scenario):
            style = "bold green" if row["feasible"] else "bold yellow"
            design(scenario, f"The design {verdict_in_words(scenario, dict(row))}", row, style)
        else:
            design(scenario, "Result", row)
            _show_temperatures(result)
        if misfit is not None:
            output.line(
                f"Against {misfit.points:,} measured points: RMSE {misfit.rmse_c:.3g} °C, "
                f"largest error {misfit.max_error_c:.3g} °C."
            )
            output.misfits(misfit.probes)

    def facts() -> dict[str, Any]:
        return {**row, **({} if misfit is None else output.errors(misfit))}

    output.finish(shared, folder, result, show, facts, plots=plots)


def _show_temperatures(result: "gpusweep.Simulation") -> None:
    """At each face, from the outside in."""
    from gpusweep.reports.wording import TimeUnit

    field: Any = result.temperatures
    unit = TimeUnit.for_run(result.skin.index[-1])
    places = [(name.removesuffix(" face"), field[depth, name]) for depth, name in field if name.endswith(" face")]
    places += list(result.probes.items())
    last = len(field) - 1
    rows = sorted({int(float(f"{last * share:.2g}")) for share in _SHOWN_SHARES} - {0} | {last})
    output.line()
    output.table(
        ([str(name), *(f"{values.iloc[row]:.2f}" for row in rows)] for name, values in places),
        ["Temperature (°C) at", *(unit.text(field.index[row]) for row in rows)],
    )


def _plots(kinds: list[str], at: str | None) -> dict[str, dict[str, Any]]:
    from gpusweep.errors import suggest

    for kind in (kind for kind in kinds if kind not in (*_KINDS, "all")):
        raise gpusweep.InputError(f"--plot: unknown kind '{kind}'. {suggest(kind, [*_KINDS, 'all'])}")
    plots: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS if kind in kinds or "all" in kinds}
    try:
        return plots | ({} if at is None else {"profiles": {"times_s": [float(text) for text in at.split(",")]}})
    except ValueError:
        raise gpusweep.InputError(f"--at {at}: write it as seconds with commas between, such as 10,60,300.") from None
