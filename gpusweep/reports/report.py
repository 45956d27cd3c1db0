"""Any result as the files that its command writes."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpusweep.engine.table import MOST_CSV_ROWS
from gpusweep.errors import InputError
from gpusweep.files import NotWritten, file_for, replacing, writable_folder
from gpusweep.reports.figures import Result, plot, require_result, settings_for
from gpusweep.results.grid import SweepResult, details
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

# A figure is then about a thousand pixels wide.
_DPI = 130
_PLOT_ENDINGS = {
    SweepResult: "-grid.png",
    FrontierResult: "-frontier.png",
    Simulation: ".png",
    Comparison: "-compare.png",
    Calibration: "-fit.png",
    LabCalibration: "-fit.png",
    Optimum: "-optimize.png",
    Robustness: "-robust.png",
    Sensitivity: "-sensitivity.png",
}
# The ending of a file's name, and what writes the file at a path.
Writer = tuple[str, Callable[[Path], object]]


def _write_plot(result: Result, paint: Callable[[], "Figure"], path: Path) -> None:
    with settings_for(result), warnings.catch_warnings():
        # `style` has already said, once, that a font is missing.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = paint()
        figure.set_dpi(_DPI)
        # Left to itself, saving would draw the whole figure once more, only to lay it out.
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path, format="png", dpi=_DPI, pil_kwargs={"compress_level": 2})


def _tables(result: Result, per: Sequence[str]) -> Iterator[Writer]:
    """A library is loaded only if it is needed."""
    if isinstance(result, Calibration | LabCalibration):
        from gpusweep.reports.parameters import write_parameters

        yield "-fit.toml", lambda path: write_parameters(path, result)
    if not isinstance(result, SweepResult | FrontierResult | Simulation | Comparison):
        return
    from gpusweep.reports import table_file, workbook

    if isinstance(result, SweepResult):
        if result.table_path is None and details(result).store.count <= MOST_CSV_ROWS:
            yield "-designs.csv", lambda path: table_file.write_csv(path, result.scenario, result.iter_table())
        elif result.table_path is None:
            yield "-designs.parquet", lambda path: table_file.write_parquet(path, result)
        if per:
            yield "-per.csv", lambda path: table_file.write_csv(path, result.scenario, [result.best_per(*per)])
        yield "-grid.xlsx", lambda path: workbook.write_sweep(path, result, per)
    elif isinstance(result, FrontierResult):
        yield "-frontier.csv", lambda path: table_file.write_csv(path, result.scenario, result.iter_table())
        yield "-frontier.xlsx", lambda path: workbook.write_sweep(path, result)
    elif isinstance(result, Simulation):
        yield ".xlsx", lambda path: workbook.write_simulation(path, result)
    else:
        yield "-compare.xlsx", lambda path: workbook.write_comparison(path, result)


def _pages(result: Result, per: Sequence[str]) -> Iterator[Writer]:
    if isinstance(result, SweepResult | FrontierResult):
        from gpusweep.reports.page.sweep_page import sweep_page

        ending = "-report.html" if isinstance(result, SweepResult) else "-frontier.html"
        yield ending, lambda path: path.write_bytes(sweep_page(result, per))
    elif isinstance(result, Comparison):
        from gpusweep.reports.page.comparison_page import write_comparison_page

        yield "-compare.html", lambda path: write_comparison_page(path, result)


def save(
    result: Result,
    folder: str | os.PathLike[str] = "results",
    *,
    report: bool = False,
    per: str | Sequence[str] = (),
    plots: Mapping[str, Mapping[str, Any]] | Sequence[str] = (),
) -> list[Path]:
    """Write the files of a `result`, as its command would, and return their paths.

    A file that cannot be replaced gets a neighbouring name, and one that cannot be written does not stop the others.

    Args:
        folder: Where the files go.
        report: Whether to write the interactive page of a sweep, a search or a comparison too.
        per: One or more swept paths. It adds a table and a chart of the best design for each of their values.
        plots: Further kinds of figure: a list, or a dictionary that gives each kind the options of `plot`.
    """
    require_result(result)
    per = [per] if isinstance(per, str) else per
    if per and not isinstance(result, SweepResult):
        raise InputError("per is for the result of a sweep. Leave it out.")
    kinds = (
        dict(plots)
        if isinstance(plots, Mapping)
        else {kind: {} for kind in ([plots] if isinstance(plots, str) else plots)}
    )
    kinds |= {"per": {"axes": per}} if per else {}
    kinds |= {"pairs": {}} if isinstance(result, Calibration) and result.samples else {}
    # These are drawn first, so that a mistake in their options is found before any file is touched.
    figures = {kind: plot(result, kind, **options) for kind, options in kinds.items()}
    writers = dict(_tables(result, per))
    writers[_PLOT_ENDINGS[type(result)]] = partial(_write_plot, result, partial(plot, result))
    writers |= {f"-{x}.png": partial(_write_plot, result, partial(figures.__getitem__, x)) for x in figures}
    writers.update(_pages(result, per) if report else ())

    where, failures = writable_folder(folder), []
    written = [result.table_path] if isinstance(result, SweepResult) and result.table_path else []
    for ending, write in writers.items():
        names = [file_for(where, result.scenario.name, ending)]
        try:
            with replacing(names[0], names.append) as unfinished:
                write(unfinished)
            written.append(names[-1])
        except NotWritten as error:
            failures.append(str(error))
    if failures:
        wrote = f"Wrote {', '.join(map(str, written))}." if written else "Nothing was written."
        raise NotWritten(" ".join([*failures, wrote]), tuple(written))
    return written
