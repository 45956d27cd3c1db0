"""The heat that a node holds, as a function of its temperature, and the way back. All is in kelvin."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import or_

from gpusweep.compiler.ops import (
    absolute,
    clip,
    loop,
    maximum,
    minimum,
    repeat_while,
    sqrt,
    total,
    variable,
    when,
    where,
)
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.blocks import Carried
from gpusweep.kernel.fem.element import MIDDLE_SHARE
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.physics.phase_change import LatentHeat
from gpusweep.kernel.physics.term import Inverted, Linearised, Storage

# The search for a temperature takes its last step once it is sure to be within this share of the band. That step
# nearly always leaves a thousand times less.
_CLOSE_SHARE = 0.25
# In 1/K. It stands for a straight line.
_LEAST_BEND = 1e-20


def _inverse(curve: Callable[[Value], Linearised], enthalpy: Value, guess: Value, close_k: Value) -> Inverted:
    """Newton's method, with bisection wherever that leaves its bracket or is slow.

    No curve's slope is below 1, so the answer is never further away than the enthalpy that is still missing.
    """
    first = curve(guess)
    missing, slope = enthalpy - first.value, variable(first.slope)
    step = variable(missing / first.slope)
    temperature, is_far = variable(guess + step.value), absolute(missing) > close_k
    for _ in when(is_far):
        low, high = variable(guess + minimum(missing, 0.0)), variable(guess + maximum(missing, 0.0))
        going = variable(where(is_far, 1.0, 0.0))
        for _ in repeat_while(lambda: going.value > 0.0):  # noqa: B023
            tried, active = temperature.value, going.value > 0.0
            found = curve(tried)
            rest = enthalpy - found.value
            low.value = maximum(low.value, tried + minimum(rest, 0.0))
            high.value = minimum(high.value, tried + maximum(rest, 0.0))
            newton, is_open = tried + rest / found.slope, high.value - low.value > close_k
            is_slow = (
                (newton < low.value) | (newton > high.value) | (2.0 * absolute(newton - tried) > absolute(step.value))
            )
            following = where(is_open & is_slow, 0.5 * (low.value + high.value), clip(newton, low.value, high.value))
            step.value = following - tried
            temperature.value = where(active, following, tried)
            slope.value = where(active, found.slope, slope.value)
            # Rounding may stop it before the bracket has closed.
            going.value = where(is_open & (absolute(step.value) > 0.0), going.value, 0.0)
    return Inverted(temperature.value, slope.value)


def _enthalpies(terms: Sequence[Storage], segment: Index, *temperatures: Value) -> list[Linearised]:
    """Of nodes that hold their shares of what is spread, and all of what is not."""
    found = [Carried(Linearised(temperature, 1.0)) for temperature in temperatures]
    for term in terms:
        weight = 1.0 if term.is_spread else 1.0 / MIDDLE_SHARE
        for _ in when(term.is_curved(segment)):
            for enthalpy, excess in zip(found, term.excesses(segment, *temperatures), strict=True):
                enthalpy.value = Linearised(
                    *(weight * more + so_far for more, so_far in zip(excess, enthalpy.value, strict=True))
                )
    return [enthalpy.value for enthalpy in found]


def spread_enthalpies(mesh: Mesh, segment: Index, *temperatures: Value) -> list[Linearised]:
    """Those of end nodes inside a segment."""
    return _enthalpies(mesh.stack.spread_storage, segment, *temperatures)


def is_curved(terms: Sequence[Storage], segment: Index) -> Mask:
    return reduce(or_, (term.is_curved(segment) for term in terms))


def _straight_k(mesh: Mesh, terms: Sequence[Storage]) -> Value:
    """A change of temperature within which no tangent misses its curve by more than Newton's method allows."""
    if not all(term.is_spread for term in terms):
        return 0.0
    bend = variable(_LEAST_BEND)
    for segment in loop(0, mesh.stack.segments):
        bend.value = maximum(bend.value, total(term.sharpest_bend(segment) for term in terms))
    return sqrt(2.0 * mesh.stack.resolution.miss_k / bend.value)


class Middles:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._terms = mesh, mesh.stack.storage
        self.straight_k = _straight_k(mesh, self._terms)

    def enthalpy(self, element: Index, temperature: Value) -> Linearised:
        return _enthalpies(self._terms, self._mesh.segment[element], temperature)[0]

    def temperature(self, element: Index, enthalpy: Value, guess: Value) -> Inverted:
        segment, value, slope = self._mesh.segment[element], variable(enthalpy), variable(1.0)
        # Latent heat has a quicker search of its own, which serves wherever no other term acts.
        searched = [term for term in self._terms if not isinstance(term, LatentHeat)]
        for term in self._mesh.stack.terms_of(LatentHeat):
            for _ in when(term.is_curved(segment)):
                value.value, slope.value = term.temperature(segment, enthalpy, guess)
        for _ in when(bool(searched) and is_curved(searched, segment)):
            close_k = _CLOSE_SHARE * self._mesh.stack.resolution.band_k
            value.value, slope.value = _inverse(partial(self.enthalpy, element), enthalpy, guess, close_k)
        return Inverted(value.value, slope.value)


class Ends:
    """The node on the face between two layers holds a share of each."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.straight_k = mesh, _straight_k(mesh, mesh.stack.spread_storage)

    def enthalpy(self, node: Index, temperature: Value) -> Linearised:
        mesh, segment = self._mesh, self._mesh.segment[node]
        (inside,) = spread_enthalpies(mesh, segment, temperature)
        value, slope = variable(inside.value), variable(inside.slope)
        for _ in when((node == mesh.first[segment]) & (segment > 0)):
            (outside,) = spread_enthalpies(mesh, mesh.stack.inputs.row(segment).layer_before, temperature)
            share = mesh.outside_share[segment]
            value.value = share * (outside.value - inside.value) + inside.value
            slope.value = share * (outside.slope - inside.slope) + inside.slope
        return Linearised(value.value, slope.value)

    def temperature(self, node: Index, enthalpy: Value, guess: Value) -> Inverted:
        close_k = _CLOSE_SHARE * self._mesh.stack.resolution.band_k
        return _inverse(partial(self.enthalpy, node), enthalpy, guess, close_k)
