"""Any result as a figure, and as the files that its command writes."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from gpusweep.analysis.calibrate import Calibration
from gpusweep.analysis.optimize import Optimum
from gpusweep.analysis.robust import Robustness
from gpusweep.analysis.sensitivity import Sensitivity
from gpusweep.analysis.simulate import Simulation
from gpusweep.files import replacing, writable_folder
from gpusweep.model.scenario import Scenario
from gpusweep.sweeps.result import SweepResult, table_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result: TypeAlias = SweepResult | Simulation | Calibration | Optimum | Robustness | Sensitivity
MOST_CSV_ROWS = 1_000_000
_PLOT_ENDINGS = {
    SweepResult: "-grid.png",
    Simulation: ".png",
    Calibration: "-fit.png",
    Optimum: "-optimize.png",
    Robustness: "-robust.png",
    Sensitivity: "-sensitivity.png",
}


def plot(result: Result) -> "Figure":
    """A Matplotlib figure of what `sweep`, `simulate` or one of the analyses returned."""
    from gpusweep.reports.plots import analyses, curves, maps, style

    painters: dict[type, Callable[[Any], Figure]] = {
        SweepResult: maps.sweep_figure,
        Simulation: curves.simulation_figure,
        Calibration: curves.calibration_figure,
        Optimum: analyses.optimum_figure,
        Robustness: analyses.robustness_figure,
        Sensitivity: analyses.sensitivity_figure,
    }
    if type(result) not in painters:
        raise TypeError(f"expected the result of sweep, simulate or an analysis, not {type(result).__name__}")
    with style.applied(result.scenario):
        return painters[type(result)](result)


def file_for(folder: Path, scenario: Scenario, ending: str) -> Path:
    return folder / (re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", scenario.name) + ending)


def save(result: Result, folder: str | os.PathLike[str] = "results") -> list[Path]:
    """Write the result's tables, workbook and plot, named after its scenario. Returns their paths."""
    figure, where, paths = plot(result), writable_folder(folder), []

    def named(ending: str) -> Path:
        paths.append(file_for(where, result.scenario, ending))
        return paths[-1]

    if isinstance(result, SweepResult):
        from gpusweep.reports import table_file, workbook

        if result.table_path is not None:
            paths.append(result.table_path)
        elif table_rows(result) <= MOST_CSV_ROWS:
            table_file.write_csv(named("-designs.csv"), result)
        else:
            table_file.write_parquet(named("-designs.parquet"), result)
        workbook.write_sweep(named("-grid.xlsx"), result)
    elif isinstance(result, Simulation):
        from gpusweep.reports import workbook

        workbook.write_simulation(named(".xlsx"), result)
    elif isinstance(result, Calibration):
        from gpusweep.reports.parameters import write_parameters

        write_parameters(named("-fit.toml"), result, result.scenario.name, result.misfit)
    with replacing(named(_PLOT_ENDINGS[type(result)])) as partial, warnings.catch_warnings():
        # `style` has already said, once, that a font is missing.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(partial, format="png", dpi=160)
    return paths
