"""How an iteration of Newton's method moves the nodes of a wet stack.

A small change keeps a node on its tangents. That spares most of the later iterations their exponentials. A larger one
takes it along the curves of saturation, and shows how far it has missed its linearisation.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from gpusweep.compiler.ops import absolute, clip, maximum, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.blocks import Carried, Pair, chosen
from gpusweep.kernel.fem.wet_state import Pressure, Vapour, WetNodes, vapour_of
from gpusweep.kernel.physics import moisture
from gpusweep.kernel.physics.moisture import VAPOUR_AT_0_C
from gpusweep.kernel.physics.term import Linearised
from gpusweep.model.units import ZERO_C_IN_K
from gpusweep.model.vapour import dew_point_c, saturation_pa

# One iteration may take a node's potential or its absolute temperature down to this share, and double its potential.
# Without these limits, the collapse of steam in a membrane throws Newton's method out. Small changes are free.
_DEEPEST_FALL = 0.3
_FREE_FALL_PA = 300.0
_FREE_RISE_PA = 1e5
# A miss in the potential counts as a kelvin if it is this many Pa, plus this share of the potential. In a fabric, a
# hundred Pa drive as much latent heat as a kelvin conducts, and the saturation pressure rises by some 3% in a kelvin.
_PA_A_KELVIN = 100.0
_SHARE_A_KELVIN = 0.03
# A miss in the water counts for this share of the warming that its latent heat would give the node alone. The node's
# neighbours take up the rest within the stage.
_FELT_SHARE = 0.05
# The saturation pressure rises by no more than this share in a kelvin, even in a hard frost.
_BEND = 0.12
# Over a larger change, terms of higher order would count.
_LONGEST_TANGENT_K = 8.0
# In Pa. Only a node that is wet needs its dew point, but every lane takes the logarithm.
_LEAST_PRESSURE = 1e-20
_MOST_PRESSURE = 1e10
# No change is small enough to stay on its tangents within this miss.
ALWAYS_CHECKED = -1.0


class Limits(NamedTuple):
    """Of one iteration."""

    # The designs that it moves.
    unsolved: Mask
    # How far a node may miss its linearisation.
    miss_k: Value
    # The same for a node that stays on its tangents. A stage's first move is `ALWAYS_CHECKED`, so that none drifts.
    unchecked_k: Value


class Moved(NamedTuple):
    # The larger is above 0 if the node has missed its linearisation by more than is allowed.
    excess: Value
    change_k: Value
    storage_miss_k: Value
    potential: Value


def moved(changes: Sequence[tuple[WetNodes, Index, Pair]], limits: Limits) -> list[Moved]:
    """A design that is solved stays the same to the last bit.

    Each node's arithmetic is one long chain. So several nodes take each part of it together, and the chains overlap.
    """
    moves = [_Move(*change, limits) for change in changes]
    for _ in _when_any(move.is_far for move in moves):
        paths = [_Path(move) for move in moves]
        for _ in _when_any(path.was_moist for path in paths):
            for path in paths:
                path.find_saturation()
        for _ in _when_any(path.was_wet for path in paths):
            for path in paths:
                path.find_dew_point()
        for path in paths:
            path.finish(limits.miss_k)
    return [move.finish() for move in moves]


def _when_any(conditions: Iterable[Mask]) -> Iterable[object]:
    return when(reduce(or_, conditions))


class _Move:
    """Of one node. Making it moves the designs that stay on their tangents."""

    def __init__(self, nodes: WetNodes, index: Index, change: Pair, limits: Limits) -> None:
        self.nodes, self.index, self.change_pa = nodes, index, change.first
        before, dry, held, unsolved = nodes.vapour[index], nodes.dry(index), nodes.holdings[index], limits.unsolved
        # Both are linearised.
        self.change_k = change_k = before.temperature_slopes.dot(change)
        self.water = water = before.water + before.water_slopes.dot(change)
        capacity, is_wet = nodes.capacity(index), before.moist == 0.0
        heat = nodes.heat_of_a_kg(index) * water + (capacity * change_k + dry.heat)
        nodes.solved[index] = chosen(unsolved, Pair(heat, water), nodes.solved[index])
        nodes.drying[index] = where(unsolved & is_wet & (water < nodes.known[index].second), 1.0, nodes.drying[index])

        keeps_kind = where(is_wet, held.most_sorbed - water, held.condenses * (water - held.most_sorbed)) <= 0.0
        is_near = unsolved & keeps_kind & _is_straight(before, change, change_k, capacity, limits.unchecked_k)
        self.is_far, near_pa = unsolved & (where(is_near, 1.0, 0.0) == 0.0), where(is_near, change.first, 0.0)
        nodes.vapour.field("potential")[index] = near_pa + before.potential
        nodes.vapour.field("pressure")[index] = near_pa * before.pressure_slope + before.pressure
        nodes.vapour.field("water")[index] = where(is_near, water, before.water)
        self.temperature, self.excess = variable(where(is_near, change_k, 0.0) + dry.temperature), variable(-1.0)

    def finish(self) -> Moved:
        nodes, index, temperature = self.nodes, self.index, self.temperature.value
        nodes.warm(index, temperature)
        storage_miss_k = absolute(nodes.dry(index).temperature - temperature)
        return Moved(self.excess.value, self.change_k, storage_miss_k, nodes.vapour[index].potential)


class _Path:
    """A move along the curves, for the designs whose move `is_far`."""

    def __init__(self, move: _Move) -> None:
        self._move, self._initial_c = move, move.nodes.initial_c
        before, temperature = move.nodes.vapour[move.index], move.temperature.value
        self.was_wet, self.was_moist = move.is_far & (before.moist == 0.0), move.is_far & (before.moist > 0.0)
        size = absolute(before.potential)
        fall = (_DEEPEST_FALL - 1.0) * size - before.moist * _FREE_FALL_PA
        potential = before.potential + clip(move.change_pa, fall, size + _FREE_RISE_PA)
        self._reached = Carried(Pressure(potential, *moisture.pressure_of(potential)))
        lowest = (_DEEPEST_FALL - 1.0) * (temperature + (self._initial_c + ZERO_C_IN_K))
        move.temperature.value = where(move.is_far, temperature + maximum(move.change_k, lowest), temperature)
        self._saturated = Carried(Linearised(1.0, 1.0))

    def find_saturation(self) -> None:
        self._saturated.value = Linearised(*saturation_pa(self._move.temperature.value + self._initial_c))

    def find_dew_point(self) -> None:
        temperature, pressure = self._move.temperature, self._reached.value.pressure
        dew_c, slope = dew_point_c(clip(pressure, _LEAST_PRESSURE, _MOST_PRESSURE))
        temperature.value = where(self.was_wet, dew_c - self._initial_c, temperature.value)
        self._saturated.value = chosen(self.was_wet, Linearised(pressure, slope), self._saturated.value)

    def finish(self, allowed_k: Value) -> None:
        move, reached, saturated = self._move, self._reached, self._saturated.value
        nodes, index = move.nodes, move.index
        wets = self.was_moist & (nodes.holdings[index].condenses > 0.0) & (reached.value.pressure > saturated.value)
        for _ in when(wets):
            limit = moisture.potential_of(saturated.value)
            reached.value = chosen(wets, Pressure(limit, *moisture.pressure_of(limit)), reached.value)

        before, dry, held = nodes.vapour[index], nodes.dry(index), nodes.holdings[index]
        wet = wets | (self.was_wet & (move.water >= held.most_sorbed))
        now = vapour_of(held, wet, where(wets, held.most_sorbed, move.water), reached.value, saturated)
        in_water = _FELT_SHARE * VAPOUR_AT_0_C * absolute(now.water - move.water) - allowed_k * nodes.capacity(index)
        in_temperature = absolute(move.temperature.value - (dry.temperature + move.change_k)) - allowed_k
        in_pressure = absolute(now.pressure - (before.pressure_slope * move.change_pa + before.pressure))
        in_pressure = in_pressure - allowed_k * (now.pressure_slope * _pa_a_kelvin(now.potential))
        nodes.vapour[index] = chosen(move.is_far, now, before)
        move.excess.value = where(move.is_far, maximum(maximum(in_water, in_temperature), in_pressure), -1.0)


def _is_straight(at: Vapour, change: Pair, change_k: Value, capacity: Value, allowed_k: Value) -> Mask:
    """Whether the terms of second order show that a change cannot miss by more than is allowed."""
    size_k = absolute(change_k)
    sorbed = absolute(at.by_potential * change.first) + absolute(at.by_second * change.second)
    # A wet node's dew point bends, and so does the water of a moist one.
    bent = where(at.moist == 0.0, capacity * size_k, (_FELT_SHARE * VAPOUR_AT_0_C) * sorbed)
    in_pressure = change.first * change.first <= moisture.ATMOSPHERE_PA * allowed_k * _pa_a_kelvin(at.potential)
    return in_pressure & (_BEND * size_k * bent <= allowed_k * capacity) & (size_k < _LONGEST_TANGENT_K)


def _pa_a_kelvin(potential: Value) -> Value:
    return _SHARE_A_KELVIN * absolute(potential) + _PA_A_KELVIN
