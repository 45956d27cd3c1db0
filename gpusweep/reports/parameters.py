"""The file of fitted parameters, as `calibrate` writes it."""

from pathlib import Path
from typing import Any

import tomli_w

import gpusweep
from gpusweep.model.stack.specimens import is_of_dry_fabrics, specimens_in
from gpusweep.readers.parameters import FORMAT_VERSION
from gpusweep.studies.calibrate.study import Calibration
from gpusweep.studies.laboratory.study import LabCalibration


def write_parameters(path: Path, fit: Calibration | LabCalibration) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "written_by": gpusweep.__version__,
        "scenario": fit.scenario.name,
        "dry_fabrics": is_of_dry_fabrics(fit.values),
    }
    if isinstance(fit, LabCalibration):
        content |= {"ratings": {path.removeprefix("calibration."): table for path, table in fit.values.items()}}
    else:
        content |= _of_traces(fit)
    title = "# Fitted by gpusweep calibrate. Pass it to any command with --params.\n"
    path.write_text(title + tomli_w.dumps(content), encoding="utf-8", errors="replace")


def _of_traces(fit: Calibration) -> dict[str, Any]:
    misfit = fit.misfit
    return {
        "points": misfit.points,
        "rmse_c": misfit.rmse_c,
        "max_error_c": misfit.max_error_c,
        "warnings": list(fit.warnings),
        "correlation": fit.correlation.tolist(),
        "parameters": {name: {"value": value, "stderr": fit.stderr[name]} for name, value in fit.values.items()},
        "fitted_on": {
            name: [
                ({"material": specimen.name} if specimen.name else {}) | dict(specimen.traits) for specimen in specimens
            ]
            for name, specimens in specimens_in(fit.values).items()
        },
        "samples": {name: [float(f"{x:.10g}") for x in samples] for name, samples in fit.samples.items()},
    }
