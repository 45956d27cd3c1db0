"""The columns that take no simulation: the counted layers' thickness, mass, cost and breathability."""

import math
from typing import NamedTuple, cast

from gpusweep.compiler.ops import clip, floor, where
from gpusweep.compiler.values import Value
from gpusweep.kernel.fem.element import area_at, conducting_area, mean_area
from gpusweep.kernel.limits.intervals import Parameters
from gpusweep.kernel.physics.lines import Line
from gpusweep.model import gaps
from gpusweep.model.results.columns import RESISTANCE, RET, THL, WHOLE
from gpusweep.model.stack.properties import ROOM_C
from gpusweep.model.units import ZERO_C_IN_K

# The hot plate of the test for total heat loss is this much warmer than the air.
_PLATE_K = 10.0
# Its vapour pressure is this much higher.
_PLATE_PA = 3570.0
# In m²·K/W: what the air over the sample resists.
_AIR_RESISTANCE = 0.04
# In m²·Pa/W: the same for vapour.
_AIR_RET = 3.5
# A gap resists less with more across it. This is about what clothing has there, and what the plate puts across it.
_ACROSS_GAP_K = 10.0

# The input by which a laboratory's results have corrected the total heat loss, if they have.
_LEARNT = f"{THL}_factor"


class LayerRules(NamedTuple):
    """Each is the name of one of the constraint check's inputs."""

    counted: bool
    thickness_mm: str
    density: str
    price_per_kg: str
    price_per_m2: str
    contact_resistance: str
    # Only if the resistance is wanted: the factors of its conductivity and, over that, its table.
    conductivity: tuple[str, ...] = ()
    first_ratio: str = ""
    lines: tuple[Line[str], ...] = ()
    initial_c: tuple[str, ...] = ()
    # Only if the resistance to vapour is wanted: its fixed part, and that for each mm.
    ret: tuple[str, ...] = ()
    # Only if the resistance counts what crosses a gap: its two emissivities, and 1 if it is stirred.
    gap: tuple[str, ...] = ()


def _conductivity(layer: LayerRules, parameters: Parameters, celsius: Value) -> Value:
    value = parameters[layer.first_ratio]
    for line in layer.lines:
        within = clip(celsius - parameters[line.start_c], 0.0, parameters[line.width_k])
        value = value + parameters[line.gradient_per_k] * within
    for name in layer.conductivity:
        value = value * parameters[name]
    return value


def _resistance(layer: LayerRules, parameters: Parameters, celsius: Value, areas: "_Areas") -> Value:
    metres, conductivity = 1e-3 * parameters[layer.thickness_mm], _conductivity(layer, parameters, celsius)
    if not layer.gap:
        return metres / (conductivity * areas.conducting)
    (outer, inner, is_stirred), mean_k = (parameters[name] for name in layer.gap), celsius + ZERO_C_IN_K
    nusselt = 1.0 + gaps.stirring(gaps.rayleigh(is_stirred * metres, _ACROSS_GAP_K, mean_k))[0]
    # The difference of the fourth powers, over that of the temperatures.
    cubed = mean_k * (4.0 * mean_k * mean_k + _ACROSS_GAP_K * _ACROSS_GAP_K)
    radiation = gaps.grey_exchange(outer, inner, areas.outer, areas.inner) * cubed
    found: Value = 1.0 / (nusselt * conductivity * areas.conducting / metres + radiation)
    return found


class _Areas(NamedTuple):
    """Of a layer: that of a flat one which conducts alike, and those of its two faces."""

    conducting: Value = 1.0
    outer: Value = 1.0
    inner: Value = 1.0


def static_metrics(layers: tuple[LayerRules, ...], curvature: int, parameters: Parameters) -> dict[str, Value]:
    """A curved stack's mass is for the area at its radius or, if it is solid, for that of its outer face."""
    outer_mm = reference_mm = thickness_mm = mass = price = resistance = cast(Value, 0.0)
    if curvature:
        outer_mm = sum((parameters[layer.thickness_mm] for layer in layers), parameters["radius_mm"])
        reference_mm = where(parameters["radius_mm"] > 0.0, parameters["radius_mm"], outer_mm)
    for layer in layers:
        layer_mm = parameters[layer.thickness_mm]
        area, areas = cast(Value, 1.0), _Areas()
        if curvature:
            inner_mm = parameters["radius_mm"] if layer is layers[-1] else outer_mm - layer_mm
            outer, inner, outer_mm = outer_mm / reference_mm, inner_mm / reference_mm, inner_mm
            area = mean_area(curvature, outer, inner)
            areas = _Areas(conducting_area(curvature, outer, inner), *(area_at(curvature, x) for x in (outer, inner)))
        if not layer.counted:
            continue
        layer_mass = layer_mm * (1e-3 * parameters[layer.density])
        layer_price = layer_mass * parameters[layer.price_per_kg] + parameters[layer.price_per_m2]
        if curvature:
            layer_mass, layer_price = area * layer_mass, area * layer_price
        thickness_mm, mass, price = thickness_mm + layer_mm, mass + layer_mass, price + layer_price
        if layer.conductivity:
            initial_c = sum(parameters[name] for name in layer.initial_c) / len(layer.initial_c)
            resistance = resistance + _resistance(layer, parameters, initial_c, areas)
            contact = parameters[layer.contact_resistance]
            resistance = resistance + where(contact > 0.0, contact / areas.inner, 0.0)
    reference_m = 1e-3 * reference_mm
    whole_m2 = 2.0 * math.pi * reference_m * (2.0 * reference_m if curvature == 2 else 1.0)
    return {
        WHOLE["mass_kg"]: mass * whole_m2,
        WHOLE["price"]: price * whole_m2,
        # The decimal that a person would get.
        "thickness_mm": floor(thickness_mm * 1e9 + 0.5) / 1e9,
        "mass_kg": mass * parameters["area_m2"],
        "price": price * parameters["area_m2"],
        RESISTANCE: resistance,
        **_breathability([layer for layer in layers if layer.counted and layer.ret], parameters),
    }


def _breathability(layers: list[LayerRules], parameters: Parameters) -> dict[str, Value]:
    """Of a flat sample, as on the plate."""
    resistance = ret = cast(Value, 0.0)
    for layer in layers:
        layer_mm, (fixed, per_mm) = parameters[layer.thickness_mm], (parameters[name] for name in layer.ret)
        resistance = resistance + _resistance(layer, parameters, ROOM_C, _Areas())
        resistance, ret = resistance + parameters[layer.contact_resistance], ret + (fixed + per_mm * layer_mm)
    loss = _PLATE_K / (resistance + _AIR_RESISTANCE) + _PLATE_PA / (ret + _AIR_RET)
    return {RET: ret, THL: loss * parameters[_LEARNT] if _LEARNT in parameters else loss}
