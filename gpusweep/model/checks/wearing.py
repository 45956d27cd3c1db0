"""What a wearer cannot be combined with, and the range outside which nobody has compared one with people."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpusweep.model.base import KeyInputError
from gpusweep.model.checks.required import require_ret
from gpusweep.model.defaults import is_hot
from gpusweep.model.exposure import Exposure
from gpusweep.model.results.columns import ON_DEMAND
from gpusweep.model.stack.layers import WET_KEYS
from gpusweep.model.values import Curve, Range, extent
from gpusweep.model.wearer import COMPARED_AIR_C, COMPARED_WORK_W_M2, CORE, HOPEFUL_AIR_C, HOPEFUL_WORK_W_M2

if TYPE_CHECKING:
    from gpusweep.model.scenario import Scenario


def check_wearer(exposure: Exposure) -> None:
    if exposure.wearer is None:
        return
    face, plies = exposure.outer, [ply for layer in exposure.layers[: exposure.listed] for ply in layer]
    if exposure.geometry != "flat":
        raise KeyInputError(
            "geometry", "a wearer's garment is flat, and wearer.area_factor stands for its curve. Drop it."
        )
    for path in (f"{ply.name}.{key}" for ply in plies for key in WET_KEYS if getattr(ply, key) is not None):
        raise KeyInputError(path, "a wearer sweats through layers that store no water. Drop this, or the wearer.")
    if face.h == "fixed" or (isinstance(face.h, float | Range | tuple) and extent(face.h)[0] == 0):
        raise KeyInputError(exposure.path("outer.h"), 'a wearer stands in air. Give its film, or h = "natural".')
    if face.ret is not None:
        raise KeyInputError(exposure.path("outer.ret"), "with a wearer it follows from h. Drop it.")
    for place in exposure.places:
        if place.watch.burn:
            cause = "a wearer's skin is one temperature, which says nothing of a burn"
            raise KeyInputError(f"{place.paths}.burn", f'{cause}. Add a case with backing = "skin".')
        if place.reads and (
            place.watch.after or place.watch.before or place.columns.keys() & {*ON_DEMAND} - {"peak_rate_k_s"}
        ):
            raise KeyInputError(f"probes.{CORE}", "it is the wearer's core, which has no face and no flux. Rename it.")
    require_ret(plies, "a wearer needs")


def check_wearer_keys(scenario: "Scenario") -> None:
    worn = {exposure.path("wearer") for exposure in scenario._exposures if exposure.wearer}
    given = [f"{name}.wearer" for name, case in scenario.cases.items() if case.wearer]
    for path in (path for path in [*given, *["wearer"] * bool(scenario.wearer and not worn)] if path not in worn):
        raise KeyInputError(path, 'it counts only with backing = "wearer". Add that, or drop it.')


def untried_wearers(exposure: Exposure, is_heat_limited: bool) -> Iterator[KeyInputError]:
    """Questions."""
    if exposure.wearer is None or exposure.outer.temperature_c is None:
        return
    for path, value, (least, most), unit in (
        ("outer.temperature_c", exposure.outer.temperature_c, COMPARED_AIR_C, "°C"),
        ("wearer.metabolic_w_m2", exposure.wearer.metabolic_w_m2, COMPARED_WORK_W_M2, "W/m²"),
    ):
        low, high = (float(value.y.min()), float(value.y.max())) if isinstance(value, Curve) else extent(value)
        if low < least or high > most:
            yield KeyInputError(
                exposure.path(path),
                f"the wearer has been compared only from {least:g} to {most:g} {unit}, and says nothing at "
                f'{low if low < least else high:g}. Keep within that. For a short, fierce heat, use backing = "skin".',
            )
    if is_hot([exposure.outer], []).ever:
        yield KeyInputError(
            exposure.path("outer.flux_w_m2"),
            'so strong a flux burns before it warms the body. Lower it, or use backing = "skin".',
        )
    if is_heat_limited and exposure.is_hopeful_of_heat.is_mixed:
        yield KeyInputError(
            exposure.path("wearer.metabolic_w_m2"),
            f"at up to {HOPEFUL_WORK_W_M2:g} W/m² in air above {HOPEFUL_AIR_C:g} °C a design cannot pass by never "
            "reaching heat strain, and only some of these designs are there. Sweep each side by itself.",
        )
