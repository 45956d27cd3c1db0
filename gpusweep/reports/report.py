"""Any result as a figure, and as the files that its command writes."""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from gpusweep.analysis.calibrate import Calibration
from gpusweep.analysis.optimize import Optimum
from gpusweep.analysis.robust import Robustness
from gpusweep.analysis.sensitivity import Sensitivity
from gpusweep.analysis.simulate import Simulation
from gpusweep.files import NotWritten, file_for, replacing, writable_folder
from gpusweep.search.result import FrontierResult, as_sweep
from gpusweep.sweeps.result import SweepResult, details
from gpusweep.sweeps.table import MOST_CSV_ROWS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result: TypeAlias = SweepResult | FrontierResult | Simulation | Calibration | Optimum | Robustness | Sensitivity
# A figure is then about a thousand pixels wide.
_DPI = 130
_PLOT_ENDINGS = {
    SweepResult: "-grid.png",
    FrontierResult: "-frontier.png",
    Simulation: ".png",
    Calibration: "-fit.png",
    Optimum: "-optimize.png",
    Robustness: "-robust.png",
    Sensitivity: "-sensitivity.png",
}


def _require_result(result: object) -> None:
    if type(result) not in _PLOT_ENDINGS:
        raise TypeError(f"expected the result of sweep, simulate or an analysis, not {type(result).__name__}")


def plot(result: Result) -> "Figure":
    """A Matplotlib figure of what `sweep`, `simulate` or one of the analyses returned."""
    from gpusweep.reports.plots import analyses, curves, maps, style

    painters: dict[type, Callable[[Any], Figure]] = {
        SweepResult: maps.sweep_figure,
        FrontierResult: lambda found: maps.sweep_figure(as_sweep(found)),
        Simulation: curves.simulation_figure,
        Calibration: curves.calibration_figure,
        Optimum: analyses.optimum_figure,
        Robustness: analyses.robustness_figure,
        Sensitivity: analyses.sensitivity_figure,
    }
    _require_result(result)
    with style.applied(result.scenario):
        return painters[type(result)](result)


def _write_plot(path: Path, result: Result) -> None:
    from gpusweep.reports.plots import style

    with style.applied(result.scenario), warnings.catch_warnings():
        # `style` has already said, once, that a font is missing.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = plot(result)
        figure.set_dpi(_DPI)
        # Left to itself, saving would draw the whole figure once more, only to lay it out.
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, format="png", dpi=_DPI, pil_kwargs={"compress_level": 2})


def _writers(result: Result, *, report: bool) -> Iterator[tuple[str, Callable[[Path, Any], None]]]:
    """Each with the ending of its file's name. A library is loaded only if it is needed."""
    if isinstance(result, SweepResult):
        from gpusweep.reports import table_file, workbook

        if result.table_path is None and details(result).store.count <= MOST_CSV_ROWS:
            yield "-designs.csv", table_file.write_csv
        elif result.table_path is None:
            yield "-designs.parquet", table_file.write_parquet
        yield "-grid.xlsx", workbook.write_sweep
    elif isinstance(result, FrontierResult):
        from gpusweep.reports import table_file, workbook

        yield "-frontier.csv", lambda path, found: table_file.write_csv(path, as_sweep(found))
        yield "-frontier.xlsx", lambda path, found: workbook.write_sweep(path, as_sweep(found))
    elif isinstance(result, Simulation):
        from gpusweep.reports import workbook

        yield ".xlsx", workbook.write_simulation
    elif isinstance(result, Calibration):
        from gpusweep.reports.parameters import write_parameters

        yield "-fit.toml", lambda path, fit: write_parameters(path, fit, fit.scenario.name, fit.misfit)
    yield _PLOT_ENDINGS[type(result)], _write_plot
    if report and isinstance(result, SweepResult):
        from gpusweep.reports.page.document import write_page

        yield "-report.html", write_page
    elif report and isinstance(result, FrontierResult):
        from gpusweep.reports.page.document import write_page

        yield "-frontier.html", lambda path, found: write_page(path, as_sweep(found))


def save(result: Result, folder: str | os.PathLike[str] = "results", *, report: bool = False) -> list[Path]:
    """Write the result's tables, workbook and plot, named after its scenario. Returns their paths.

    `report` adds the interactive page of a sweep or a search. A file that cannot be replaced gets a neighbouring
    name, and one that cannot be written does not stop the others.
    """
    _require_result(result)
    where, failures = writable_folder(folder), []
    written = [result.table_path] if isinstance(result, SweepResult) and result.table_path else []
    for ending, write in _writers(result, report=report):
        names = [file_for(where, result.scenario.name, ending)]
        try:
            with replacing(names[0], names.append) as partial:
                write(partial, result)
            written.append(names[-1])
        except NotWritten as error:
            failures.append(str(error))
    if failures:
        wrote = f"Wrote {', '.join(map(str, written))}." if written else "Nothing was written."
        raise NotWritten(" ".join([*failures, wrote]), tuple(written))
    return written
