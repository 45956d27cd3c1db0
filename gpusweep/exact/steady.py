"""The state that a stack reaches after a long time under the last values of its surroundings.

A layer that makes no heat is one exact link. Any other is cut into many finite volumes. Newton's method solves the
nodes' balances.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.errors import InputError
from gpusweep.exact.single_design import film_of, only_exposure, unsupported, value_at
from gpusweep.model.exposure import Exposure
from gpusweep.model.films import NATURAL, STEFAN_BOLTZMANN
from gpusweep.model.gaps import rayleigh, stirring
from gpusweep.model.parts import Face
from gpusweep.model.scenario import CURVATURES, Scenario
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import Table
from gpusweep.model.time_tables import timing_of
from gpusweep.model.units import ZERO_C_IN_K
from gpusweep.model.values import Curve

# The terms that it supports. Latent heat has no bearing on a steady state.
_LAYER_KEYS = ("phase_change", "gap", "is_stirred", "heat_w_m3", "perfusion")
_FACE_KEYS = ("temperature_c", "h", "flux_w_m2", "incident_w_m2", "flux_until_s", "emissivity")
# In a layer with sources. They crowd towards its faces, and err by about a millionth of its rise.
_ELEMENTS = 1500
# Even a stack that radiates settles in far fewer.
_MOST_ITERATIONS = 400
# Radiation's slope is far too small at a cold guess, so a step is held to this plus the temperature in kelvin.
_LONGEST_STEP_K = 300.0
# In W/(m²·K). Natural convection has no slope where a face is as warm as the air.
_LEAST_SLOPE = 1e-9


@dataclass(frozen=True)
class SteadyState:
    # Through the watched place, positive inwards.
    flux_w_m2: float
    skin_c: float
    # The outer and the inner face of each layer, by name.
    faces_c: dict[str, tuple[float, float]]
    probes_c: dict[str, float] = field(default_factory=dict)


class _Layer(NamedTuple):
    ply: Any
    first: int
    # Of its nodes. A flat stack counts depth from its inner face.
    radii_m: Floats
    # By link, for a conductivity of 1; and by link, the volumes of its outer and its inner half.
    shapes: Floats
    volumes: Floats

    @property
    def last(self) -> int:
        return self.first + len(self.shapes)


class _Links(NamedTuple):
    # The nodes at their two ends.
    outer: Indices
    inner: Indices
    # Inwards, and its slope by the temperature at either end, without sign.
    flow: Floats
    outer_slope: Floats
    inner_slope: Floats


def _layer(ply: Any, first: int, inner_m: float, power: int) -> _Layer:
    elements = _ELEMENTS if ply.heat_w_m3 or ply.perfusion or (power and not inner_m) else 1
    radii = inner_m + 1e-3 * ply.thickness_mm * np.cos(np.linspace(0, np.pi / 2, elements + 1)) ** 2
    radii[-1] = inner_m
    outer, inner = radii[:-1], radii[1:]
    middle, widths = 0.5 * (outer + inner), outer - inner
    shapes = middle**power / widths
    if elements == 1 and power:
        shapes = 1 / np.log(outer / inner) if power == 1 else outer * inner / widths
    volumes = np.array([outer ** (power + 1) - middle ** (power + 1), middle ** (power + 1) - inner ** (power + 1)])
    return _Layer(ply, first, radii, shapes, volumes / (power + 1))


def _potential(ply: Ply, celsius: Floats) -> Floats:
    """The integral of the conductivity over temperature."""
    table = ply.conductivity
    if not isinstance(table, Table):
        return value_at(table, celsius) * celsius
    x, y = table.curve.x, value_at(table, table.curve.x)
    at_rows = np.concatenate([[0.0], np.cumsum(0.5 * (y[1:] + y[:-1]) * np.diff(x))])
    row = (np.searchsorted(x, celsius) - 1).clip(0)
    return np.asarray(at_rows[row] + 0.5 * (y[row] + value_at(table, celsius)) * (celsius - x[row]))


def _last(value: Any) -> float:
    return float(value.y[-1] if isinstance(value, Curve) else value or 0.0)


def _fourth_power(celsius: float) -> tuple[float, float]:
    """And its slope. It keeps rising through absolute zero, which a guess may pass."""
    kelvin = celsius + ZERO_C_IN_K
    return kelvin * abs(kelvin) ** 3, 4 * abs(kelvin) ** 3


def _face_inflow(face: Face, celsius: float) -> tuple[float, float]:
    """In W/m², and how much less for each kelvin."""
    ambient_c, radiation = _last(face.temperature_c), STEFAN_BOLTZMANN * _last(face.emissivity)
    natural = NATURAL * abs(ambient_c - celsius) ** 0.25 if face.h == "natural" else 0.0
    film = _last(face.h) if isinstance(face.h, Curve) else film_of(face)
    flux = _last(face.flux_w_m2) + _last(face.emissivity) * _last(face.incident_w_m2)
    (emitted, slope), flux = _fourth_power(celsius), flux if face.flux_until_s is None else 0.0
    inflow = flux + (film + natural) * (ambient_c - celsius) + radiation * (_fourth_power(ambient_c)[0] - emitted)
    return inflow, film + 1.25 * natural + radiation * slope + (_LEAST_SLOPE if face.h == "natural" else 0.0)


class _Network:
    def __init__(self, exposure: Exposure) -> None:
        self.exposure, self.power, plies = exposure, CURVATURES[exposure.geometry], exposure.plies
        metres = [1e-3 * _last(ply.thickness_mm) for ply in plies]
        innermost_m = 1e-3 * _last(exposure.radius_mm) - sum(metres[exposure.listed :]) if self.power else 0.0
        self.layers: list[_Layer] = []
        first = 0
        for index, ply in enumerate(plies):
            self.layers.append(_layer(ply, first, innermost_m + sum(metres[index + 1 :]), self.power))
            first = self.layers[-1].last + (1 if ply.contact_resistance else 0)
        self.size = self.layers[-1].last + 1

    def area(self, layer: _Layer, end: int) -> float:
        return float(layer.radii_m[end] ** self.power)

    def flows(self, celsius: Floats, layer: _Layer) -> list[_Links]:
        """Within a layer."""
        nodes, ply = np.arange(layer.first, layer.last + 1), layer.ply
        potential, slopes = _potential(ply, celsius[nodes]), value_at(ply.conductivity, celsius[nodes])
        shapes = layer.shapes
        if ply.is_stirred:
            ends_c = celsius[nodes[[0, -1]]]
            mean_k = max(ends_c.mean() + ZERO_C_IN_K, 1.0)
            excess, slope = stirring(rayleigh(1e-3 * ply.thickness_mm, np.ptp(ends_c), mean_k))
            shapes, slopes = shapes * (1 + excess), slopes * (1 + slope / (1 + excess))
        found = [_Links(nodes[:-1], nodes[1:], -shapes * np.diff(potential), shapes * slopes[:-1], shapes * slopes[1:])]
        if ply.gap is not None and ply.gap.outer_emissivity and ply.gap.inner_emissivity:
            ratio = self.area(layer, -1) / self.area(layer, 0)
            resistance = 1 / ply.gap.inner_emissivity + ratio * (1 / ply.gap.outer_emissivity - 1)
            factor = STEFAN_BOLTZMANN * self.area(layer, -1) / resistance
            (outer, outer_slope), (inner, inner_slope) = map(_fourth_power, celsius[nodes[[0, -1]]])
            radiated = (np.array([factor * difference]) for difference in (outer - inner, outer_slope, inner_slope))
            found.append(_Links(nodes[:1], nodes[-1:], *radiated))
        return found

    def source(self, celsius: Floats, layer: _Layer) -> tuple[Floats, Floats]:
        """By node of a layer: the heat, and how much less for each kelvin."""
        volumes, blood = np.append(layer.volumes[0], 0) + np.append(0, layer.volumes[1]), layer.ply.perfusion
        sink, blood_c = (blood.w_m3_k, blood.blood_c) if blood else (0.0, 0.0)
        layer_c = celsius[layer.first : layer.last + 1]
        return volumes * (_last(layer.ply.heat_w_m3) + sink * (blood_c - layer_c)), volumes * sink

    def newton_step(self, celsius: Floats) -> Floats:
        from scipy.sparse import coo_array, diags_array
        from scipy.sparse.linalg import spsolve

        residuals, diagonal, links = np.zeros(self.size), np.zeros(self.size), []
        for layer in self.layers:
            links += self.flows(celsius, layer)
            heat, sink = self.source(celsius, layer)
            residuals[layer.first : layer.last + 1] += heat
            diagonal[layer.first : layer.last + 1] += sink
            if layer.ply.contact_resistance:
                contact, at = np.array([self.area(layer, -1) / layer.ply.contact_resistance]), np.array([layer.last])
                links.append(_Links(at, at + 1, contact * (celsius[at] - celsius[at + 1]), contact, contact))
        for end, face in ((0, self.exposure.outer), (-1, self.exposure.inner)):
            inflow, slope = _face_inflow(face, celsius[end])
            residuals[end] += self.area(self.layers[end], end) * inflow
            diagonal[end] += self.area(self.layers[end], end) * slope

        outer, inner, flow, outer_slope, inner_slope = (np.concatenate(parts) for parts in zip(*links, strict=True))
        residuals += np.bincount(inner, flow, self.size) - np.bincount(outer, flow, self.size)
        slopes = np.concatenate([outer_slope, -inner_slope, -outer_slope, inner_slope])
        places = np.concatenate([outer, outer, inner, inner]), np.concatenate([outer, inner, outer, inner])
        return np.asarray(spsolve((coo_array((slopes, places)) + diags_array(diagonal)).tocsc(), residuals))

    def flux(self, celsius: Floats, layer: _Layer, end: int) -> float:
        passing = sum(links.flow[end] for links in self.flows(celsius, layer))
        source, area = self.source(celsius, layer)[0][end], self.area(layer, end)
        return float((passing + (source if end else -source)) / area) if area else 0.0


def steady_state(scenario: Scenario, *, case: str | None = None) -> SteadyState:
    """The steady solution of one design, after any flux that stops has stopped.

    Returns:
        The flux `flux_w_m2`, and the temperatures `skin_c`, `faces_c` of each layer's two faces, and `probes_c`.
    """
    exposure = only_exposure(scenario, case)
    repeating = [f"{path}.repeat_s" for path, table in exposure.time_tables().items() if "repeat_s" in timing_of(table)]
    if beyond := [*unsupported(exposure, _LAYER_KEYS, _FACE_KEYS), *repeating]:
        raise InputError(f"the steady solution cannot do {', '.join(beyond)}. Use simulate() with a long duration_s.")
    network = _Network(exposure)
    faces = [exposure.outer, exposure.inner] if network.area(network.layers[-1], -1) else [exposure.outer]
    cooled = any(face.emissivity or (_last(face.h) if isinstance(face.h, Curve) else face.h) for face in faces)
    if not (cooled or any(ply.perfusion and ply.perfusion.w_m3_k for ply in exposure.plies)):
        raise InputError("both faces are insulated, so there is no steady state. Give one an h above 0.")

    celsius = np.full(network.size, _last(exposure.initial_c))
    for iteration in range(_MOST_ITERATIONS):
        step = network.newton_step(celsius)
        # Shorter steps end a cycle round a bend in a table.
        damping = 1.0 if iteration < _MOST_ITERATIONS // 4 else 0.3
        longest_k = _LONGEST_STEP_K + np.abs(celsius + ZERO_C_IN_K).max()
        celsius += step * min(damping, longest_k / (np.abs(step).max() or 1))
        if np.abs(step).max() <= 1e-11 * (1 + np.abs(celsius).max()):
            break
    else:
        raise InputError("no steady state was found. Check that the stack can shed the heat that it takes in.")

    at = [(network.layers[place.layer], 0 if place.before else -1) for place in exposure.places]
    places_c = [float(celsius[layer.last if end else layer.first]) for layer, end in at]
    faces_c = {x.ply.name: (float(celsius[x.first]), float(celsius[x.last])) for x in network.layers}
    probes_c = {name: places_c[index] for name, index in exposure.probes.items()}
    return SteadyState(network.flux(celsius, *at[0]), places_c[0], faces_c, probes_c)
