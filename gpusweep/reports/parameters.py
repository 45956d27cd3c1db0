"""The file of fitted parameters, as `calibrate` writes it."""

from pathlib import Path

import tomli_w

import gpusweep
from gpusweep.model.stack.specimens import specimens_in
from gpusweep.readers.parameters import FORMAT_VERSION
from gpusweep.studies.calibrate.study import Calibration


def write_parameters(path: Path, fit: Calibration) -> None:
    scenario_name, misfit = fit.scenario.name, fit.misfit
    content = {
        "format_version": FORMAT_VERSION,
        "written_by": gpusweep.__version__,
        "scenario": scenario_name,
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
    title = "# Fitted by gpusweep calibrate. Pass it to any command with --params.\n"
    path.write_text(title + tomli_w.dumps(content), encoding="utf-8", errors="replace")
