"""Find the thinnest, lightest or cheapest stack of layers that keeps skin within limits.

The names listed here are the public interface. Each loads on first use, so importing is instant.
"""

import logging
import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

if TYPE_CHECKING:
    from gpusweep.analysis.calibrate import Calibration as Calibration
    from gpusweep.analysis.calibrate import calibrate as calibrate
    from gpusweep.analysis.compare import Comparison as Comparison
    from gpusweep.analysis.compare import compare as compare
    from gpusweep.analysis.listed import evaluate as evaluate
    from gpusweep.analysis.optimize import Optimum as Optimum
    from gpusweep.analysis.optimize import optimize as optimize
    from gpusweep.analysis.robust import Robustness as Robustness
    from gpusweep.analysis.robust import robust as robust
    from gpusweep.analysis.sensitivity import Sensitivity as Sensitivity
    from gpusweep.analysis.sensitivity import sensitivity as sensitivity
    from gpusweep.analysis.simulate import Simulation as Simulation
    from gpusweep.analysis.simulate import simulate as simulate
    from gpusweep.errors import BackendError as BackendError
    from gpusweep.errors import GpusweepError as GpusweepError
    from gpusweep.errors import InputError as InputError
    from gpusweep.exact.laplace import exact_temperature as exact_temperature
    from gpusweep.exact.steady import steady_state as steady_state
    from gpusweep.model.measurement import Measurement as Measurement
    from gpusweep.model.parts import Watch as Watch
    from gpusweep.model.results.pairwise import pairwise_weights as pairwise_weights
    from gpusweep.model.values import Range as Range
    from gpusweep.readers.parameters import read_parameters as read_parameters
    from gpusweep.readers.parts import Face as Face
    from gpusweep.readers.parts import Layer as Layer
    from gpusweep.readers.parts import PhaseChange as PhaseChange
    from gpusweep.readers.parts import Scenario as Scenario
    from gpusweep.readers.scenario_file import load_scenario as load_scenario
    from gpusweep.readers.series import read_measurement as read_measurement
    from gpusweep.reports.figures import plot as plot
    from gpusweep.reports.report import save as save
    from gpusweep.search.frontier import frontier as frontier
    from gpusweep.search.result import FrontierResult as FrontierResult
    from gpusweep.sweeps.pareto import pareto_front as pareto_front
    from gpusweep.sweeps.result import SweepResult as SweepResult
    from gpusweep.sweeps.sweep import sweep as sweep

# By name, its module: read from the imports above, which only type checkers run.
_SOURCE = Path(__file__).read_text(encoding="utf-8")
_HOMES = {name: module for module, name in re.findall(r"^ +from (gpusweep\S+) import (\w+) as", _SOURCE, re.MULTILINE)}
__all__ = sorted(_HOMES)

logging.getLogger(__name__).addHandler(logging.NullHandler())

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
