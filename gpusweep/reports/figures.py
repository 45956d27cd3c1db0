"""Any result as a figure."""

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from gpusweep.errors import InputError, suggest
from gpusweep.results.grid import SweepResult
from gpusweep.studies.calibrate.study import Calibration
from gpusweep.studies.compare import Comparison
from gpusweep.studies.frontier.result import FrontierResult
from gpusweep.studies.laboratory.study import LabCalibration
from gpusweep.studies.optimize.study import Optimum
from gpusweep.studies.robust.study import Robustness
from gpusweep.studies.sensitivity import Sensitivity
from gpusweep.studies.single import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result: TypeAlias = (
    SweepResult
    | FrontierResult
    | Simulation
    | Comparison
    | Calibration
    | Optimum
    | Robustness
    | Sensitivity
    | LabCalibration
)
SUMMARY = "summary"


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"expected the result of sweep, simulate or an analysis, not {type(result).__name__}")


def painters_for(kind: type) -> dict[str, Callable[..., "Figure"]]:
    """By the kind of figure. Each takes the result, and those of `plot`'s options that it has a use for."""
    from gpusweep.reports.plots import analyses, curves, field, fits, maps, ratings, tables

    searched = {SUMMARY: maps.sweep_figure, "map": maps.map_figure, "frontier": maps.frontier_figure}
    painters: dict[type, Any] = {
        SweepResult: searched | {"per": maps.best_per_figure},
        FrontierResult: searched,
        Simulation: {
            SUMMARY: curves.simulation_figure,
            "interfaces": field.interfaces_figure,
            "profiles": field.profiles_figure,
            "surface": field.surface_figure,
        },
        Comparison: {SUMMARY: tables.comparison_figure},
        Calibration: {SUMMARY: fits.calibration_figure, "pairs": fits.pairs_figure},
        LabCalibration: {SUMMARY: ratings.laboratory_figure},
        Optimum: {SUMMARY: analyses.optimum_figure},
        Robustness: {SUMMARY: analyses.robustness_figure},
        Sensitivity: {SUMMARY: analyses.sensitivity_figure},
    }
    return dict(painters[kind])


def settings_for(result: Result) -> Any:
    """A context in which Matplotlib shows the result's names as they are."""
    from gpusweep.reports.plots import style

    return style.applied(result.scenario, *(result.scenarios if isinstance(result, Comparison) else ()))


def plot(
    result: Result,
    kind: str = SUMMARY,
    *,
    column: str | None = None,
    axes: str | Sequence[str] | None = None,
    times_s: Sequence[float] | None = None,
) -> "Figure":
    """Draw any `result` as a Matplotlib figure.

    Args:
        kind: `"summary"` is the figure that the command writes. A sweep or a search also has `"map"` and `"frontier"`,
            a sweep `"per"`, a calibration with samples `"pairs"`, and a simulation `"interfaces"`, `"profiles"` and
            `"surface"`.
        column: What `"map"` or `"per"` shows.
        axes: The two swept paths of `"map"`, the two columns of `"frontier"`, or the paths of `"per"`.
        times_s: The times of `"profiles"`.
    """
    require_result(result)
    painters = painters_for(type(result))
    if kind not in painters:
        raise InputError(f"this result has no figure of the kind '{kind}'. {suggest(str(kind), painters)}")
    if not (axes is None or isinstance(axes, str | list | tuple)):
        raise InputError('axes are the names of paths or columns, such as ("price", "thl_w_m2").')
    given = {"column": column, "axes": [axes] if isinstance(axes, str) else axes, "times_s": times_s}
    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() - inspect.signature(painters[kind]).parameters.keys():
        fitting = [other for other, kinds in painters.items() if name in inspect.signature(kinds).parameters]
        fix = f"Use the kind {' or '.join(fitting)}." if fitting else "Leave it out."
        raise InputError(f"a figure of the kind '{kind}' takes no {name}. {fix}")
    with settings_for(result):
        return painters[kind](result, **options)
