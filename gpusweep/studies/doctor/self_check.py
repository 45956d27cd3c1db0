"""What is installed, and whether each back end gives the exact solution's answer."""

import platform
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

import gpusweep
from gpusweep import backends
from gpusweep.backends.threads import usable_cores
from gpusweep.engine.options import DEFAULT_TOLERANCE
from gpusweep.errors import BackendError
from gpusweep.exact.laplace import exact_temperature
from gpusweep.model.parts import Face
from gpusweep.model.scenario import Scenario
from gpusweep.model.stack.layers import Layer
from gpusweep.studies.grid import sweep

_PACKAGES = ("numpy", "llvmlite", "scipy", "pandas", "matplotlib", "distributed")
_VECTOR_BITS = {"avx512f": 512, "avx": 256, "sse2": 128, "neon": 128}


class BackendState(NamedTuple):
    usable: bool
    passed: bool
    error_c: float | None = None
    reason: str | None = None


def versions() -> dict[str, str | None]:
    def version(*names: str) -> str | None:
        return next((found.version for name in names for found in metadata.distributions(name=name)), None)

    found_versions: dict[str, str | None] = {"gpusweep": gpusweep.__version__, "python": platform.python_version()}
    return (
        found_versions
        | {name: version(name) for name in _PACKAGES}
        | {"cupy": version("cupy-cuda13x", "cupy-cuda12x", "cupy")}
    )


def machine() -> dict[str, Any]:
    try:
        from llvmlite import binding

        features = binding.get_host_cpu_features()
    except (ImportError, OSError, RuntimeError):
        features = {}
    bits = next((bits for feature, bits in _VECTOR_BITS.items() if features.get(feature)), None)
    return {"system": f"{platform.system()} {platform.machine()}", "cores": usable_cores(), "vector_bits": bits}


def gpu_name() -> str:
    """Of the device that is current. Ask only once the CuPy back end has loaded."""
    import cupy

    return str(cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode())


def self_check() -> dict[str, BackendState]:
    cloth = Layer(name="cloth", thickness_mm=(5, 7, 9, 12), density=800, specific_heat=2000, conductivity=0.3)
    felt = Layer(name="felt", thickness_mm=3, density=80, specific_heat=1700, conductivity=0.045)
    outer, inner = Face(temperature_c=80, h=100), Face(temperature_c=37, h=8)
    scenario = Scenario(duration_s=600, initial_c=37, outer=outer, inner=inner, layers=(cloth, felt))
    states = {}
    for name in backends.NAMES:
        if not backends.usable(name, quiet=True):
            reason = str(backends.unusable(name, detailed=False))
            states[name] = BackendState(usable=False, passed=False, reason=reason)
            continue
        try:
            table = sweep(scenario, backend=name).table
        except BackendError as error:
            states[name] = BackendState(usable=False, passed=False, reason=str(error))
            continue
        designs = (scenario.with_values({"cloth.thickness_mm": x}) for x in table["cloth.thickness_mm"])
        exact = np.array([exact_temperature(design, [600])[0] for design in designs])
        error_c = float(np.abs(table["final_c"].to_numpy() - exact).max())
        states[name] = BackendState(usable=True, passed=error_c <= DEFAULT_TOLERANCE, error_c=error_c)
    return states
