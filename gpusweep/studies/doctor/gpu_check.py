"""A GPU against the CPU, for a user to send in: do they agree, and how many designs does each do in a second?"""

from typing import Any, NamedTuple

import numpy as np

from gpusweep.backends import COMPILED, DEVICE
from gpusweep.errors import BackendError
from gpusweep.model.parts import Face, Watch
from gpusweep.model.scenario import Scenario
from gpusweep.model.stack.layers import Layer
from gpusweep.model.stack.phase_change import PhaseChange
from gpusweep.model.values import Curve, Range
from gpusweep.studies.grid import sweep

# Values of the inner film. The first run has enough designs to share a resolution, and the timed one to fill a GPU.
_COMPARED_VALUES = 2
TIMED_VALUES = 82


class GpuComparison(NamedTuple):
    passed: bool
    designs: int | None = None
    same_verdicts: bool | None = None
    largest_difference_c: float | None = None
    gpu_designs_a_second: float | None = None
    cpu_designs_a_second: float | None = None
    # Why the GPU gave no result.
    reason: str | None = None


def _layer(name: str, *numbers: Any, **more: Any) -> Layer:
    keys = ("thickness_mm", "density", "specific_heat", "conductivity")
    return Layer(name=name, **dict(zip(keys, numbers, strict=True)), **more)


def _jobs() -> dict[str, Scenario]:
    def job(layers: list[Layer], **conditions: Any) -> Scenario:
        # They have 47 and 41 values. Those, and 82, are lengths that a card's quick division gets wrong.
        shell = _layer("shell", Range(min=1, max=7.9, step=0.15), 600, 1500, 0.2)
        felt = _layer("felt", Range(min=1, max=6, step=0.125), 80, 1700, 0.045)
        inner = Face(temperature_c=35, h=8)
        return Scenario(idealised=True, layers=(shell, felt, *layers), initial_c=35, inner=inner, **conditions)

    pulse = Face(temperature_c=25, h=10, emissivity=0.9, flux_w_m2=Curve(((0, 6e4), (12, 6e4), (12, 0))))
    skin = [_layer("epidermis", 0.075, 1200, 3667, 0.628), _layer("dermis", 4, 1200, 3487, 0.58)]
    wax = _layer("wax", 1, 800, 2000, 0.2, phase_change=PhaseChange(latent_heat=1e5, melt_c=(20, 30)))
    return {
        "linear": job([], duration_s=300, outer=Face(temperature_c=80, h=100), limits={"peak_c.max": 52}),
        "stiff": job(
            skin,
            duration_s=90,
            outer=pulse,
            watch=Watch(after="epidermis", burn="henriques"),
            limits={"burn_integral.max": 1},
        ),
        "melting": job([wax], duration_s=900, outer=Face(temperature_c=-40, h="natural"), limits={"min_c.min": 22}),
    }


def _compare(scenario: Scenario) -> GpuComparison:
    def with_films(count: int) -> Scenario:
        return scenario.with_values({"inner.h": np.linspace(8, 9, count)})

    gpu, cpu = (sweep(with_films(_COMPARED_VALUES), backend=name) for name in (DEVICE, COMPILED))
    temperatures = ["peak_c", "min_c", "final_c"]
    difference_c = float(np.abs(gpu.table[temperatures].to_numpy() - cpu.table[temperatures].to_numpy()).max())
    same = gpu.table["feasible"].equals(cpu.table["feasible"])
    gpu, cpu = (sweep(with_films(TIMED_VALUES), backend=name, keep="frontier") for name in (DEVICE, COMPILED))
    same = same and gpu.feasible == cpu.feasible
    return GpuComparison(
        passed=same and difference_c <= gpu.tolerance,
        designs=gpu.designs,
        same_verdicts=same,
        largest_difference_c=difference_c,
        gpu_designs_a_second=gpu.designs / gpu.stats.solve_s,
        cpu_designs_a_second=cpu.designs / cpu.stats.solve_s,
    )


def gpu_check() -> dict[str, GpuComparison]:
    found = {}
    for name, scenario in _jobs().items():
        try:
            found[name] = _compare(scenario)
        except BackendError as error:
            found[name] = GpuComparison(passed=False, reason=str(error))
    return found
