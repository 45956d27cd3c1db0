"""The two unknowns of each node of a wet stack, and how a step of Newton's method moves them.

The first is the potential of the vapour. The second is the temperature at a *moist* node, whose fibres hold all of its
water, and the water at a *wet* one, whose temperature is its dew point. A node that changes its kind stops at the
boundary between the two. In these unknowns a stage is nearly linear, which it is not in temperature and water.
"""

from collections.abc import Callable
from typing import NamedTuple

from gpusweep.compiler.ops import Values, absolute, array, clip, loop, maximum, minimum, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.blocks import Carried, Matrix, Pair, Records, chosen
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics import moisture
from gpusweep.kernel.physics.moisture import LIQUID_HEAT, VAPOUR_AT_0_C, Holding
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
_FELT_SHARE = 0.1
# The saturation pressure rises by no more than this share in a kelvin, even in a hard frost.
_BEND = 0.12
# Over a larger change, terms of higher order would count.
_LONGEST_TANGENT_K = 8.0
# In Pa. Only a node that is wet needs its dew point, but every lane takes the logarithm.
_LEAST_PRESSURE = 1e-20
_MOST_PRESSURE = 1e10


class _Pressure(NamedTuple):
    potential: Value
    pressure: Value
    slope: Value


class Vapour(NamedTuple):
    potential: Value
    pressure: Value
    # Each of these is a slope by the potential.
    pressure_slope: Value
    dew_slope: Value
    # 1 at a moist node, and 0 at a wet one.
    moist: Value
    water: Value
    # The slopes of the water by the two unknowns.
    by_potential: Value
    by_second: Value

    @property
    def temperature_slopes(self) -> Pair:
        return Pair(self.dew_slope, self.moist)

    @property
    def water_slopes(self) -> Pair:
        return Pair(self.by_potential, self.by_second)


class DryHeat(NamedTuple):
    """What a node stores without its water."""

    temperature: Value
    heat: Value
    capacity: Value


class Stored(NamedTuple):
    """Enthalpy and water, and their slopes by the two unknowns."""

    amounts: Pair
    slopes: Matrix


class Limits(NamedTuple):
    """Of one iteration."""

    # The designs that it moves.
    unsolved: Mask
    # How far a node may miss its linearisation.
    miss_k: Value
    # The same for a node that stays on its tangents. It is negative in a stage's first iteration, so that none drifts.
    unchecked_k: Value


class Moved(NamedTuple):
    # The larger is above 0 if the node has missed its linearisation by more than is allowed.
    excess: Value
    change_k: Value
    storage_miss_k: Value
    potential: Value


class WetNodes:
    """All end nodes, or all middle nodes."""

    def __init__(
        self,
        mesh: Mesh,
        holdings: Records[Holding],
        dry: Callable[[Index], DryHeat],
        warm: Callable[[Index, Value], None],
    ) -> None:
        """`warm` takes a node to a temperature, as nearly as its storage allows."""
        self.holdings, self.dry, self._warm = holdings, dry, warm
        self._initial_c, space = mesh.stack.conditions.initial_c, mesh.stack.elements
        self.vapour = Records(Vapour, space)
        # In W/(m·K) for each kg of its water.
        self.conductivity = array(space)
        # 1 if it has been losing free water. Within a stage it is never cleared, or Newton's method could cycle.
        self.drying = array(space)
        # Enthalpy and water: the known part of the stage's equation, and its solution. Those are the linearised
        # amounts, which are conserved however soon Newton's method stops.
        self.known, self.solved = Records(Pair, space), Records(Pair, space)

    def start(self, index: Index) -> None:
        held = self.holdings[index]
        saturated = Linearised(*saturation_pa(self.dry(index).temperature + self._initial_c))
        self.conductivity[index] = where(held.volume > 0.0, moisture.CONDUCTIVITY_OF_WATER / held.volume, 0.0)
        wet, self.drying[index] = held.at_start > held.most_sorbed, 0.0
        potential = moisture.potential_of(saturated.value * minimum(held.at_start / held.most_sorbed, 1.0))
        self.vapour[index] = _vapour(
            held, wet, held.at_start, _Pressure(potential, *moisture.pressure_of(potential)), saturated
        )
        self.known[index] = self.solved[index] = self.stored(index).amounts

    @property
    def arrays(self) -> list[Values]:
        """All that a step changes and the next one reads."""
        return [*self.vapour.fields, *self.known.fields, self.drying]

    def hand_on(self, index: Index, onwards: Value, active: Mask) -> Value:
        """The next stage's known part lies so many times this stage's change further on. Returns the water lost."""
        before, solved = self.known[index], self.solved[index]
        self.known[index] = chosen(active, before.plus(solved.minus(before).scaled(onwards)), before)
        loses = (self.vapour[index].moist == 0.0) & (solved.second < before.second)
        self.drying[index] = where(active, where(loses, 1.0, 0.0), self.drying[index])
        return maximum(before.second - solved.second, 0.0)

    def stored(self, index: Index) -> Stored:
        dry, moisture = self.dry(index), self.vapour[index]
        per_kg = LIQUID_HEAT * (dry.temperature + self._initial_c)
        by_warming = moisture.temperature_slopes.scaled(LIQUID_HEAT * moisture.water + dry.capacity)
        slopes = Matrix.of_rows(by_warming.plus(moisture.water_slopes.scaled(per_kg)), moisture.water_slopes)
        return Stored(Pair(per_kg * moisture.water + dry.heat, moisture.water), slopes)

    def move(self, index: Index, change: Pair, limits: Limits) -> Moved:
        """By one iteration. A design that is solved stays the same to the last bit."""
        before, dry, held, unsolved = self.vapour[index], self.dry(index), self.holdings[index], limits.unsolved
        change_k, gained = before.temperature_slopes.dot(change), before.water_slopes.dot(change)
        water, capacity = before.water + gained, LIQUID_HEAT * before.water + dry.capacity
        heat = (LIQUID_HEAT * (dry.temperature + self._initial_c)) * water + (capacity * change_k + dry.heat)
        self.solved[index] = chosen(unsolved, Pair(heat, water), self.solved[index])
        is_wet = before.moist == 0.0
        self.drying[index] = where(unsolved & is_wet & (water < self.known[index].second), 1.0, self.drying[index])

        # Most of the later iterations' changes are so small that the tangents serve.
        keeps_kind = where(is_wet, held.most_sorbed - water, held.condenses * (water - held.most_sorbed)) <= 0.0
        is_near = unsolved & keeps_kind & _is_straight(before, change, change_k, capacity, limits.unchecked_k)
        is_far = unsolved & (where(is_near, 1.0, 0.0) == 0.0)
        change_pa = where(is_near, change.first, 0.0)
        self.vapour.field("potential")[index] = change_pa + before.potential
        self.vapour.field("pressure")[index] = change_pa * before.pressure_slope + before.pressure
        self.vapour.field("water")[index] = where(is_near, water, before.water)
        temperature, excess = variable(where(is_near, change_k, 0.0) + dry.temperature), variable(-1.0)
        for _ in when(is_far):
            reached, missed = self._follow_curves(index, change.first, change_k, water, is_far, limits.miss_k)
            temperature.value, excess.value = where(is_far, reached, temperature.value), where(is_far, missed, -1.0)
        self._warm(index, temperature.value)
        storage_miss_k = absolute(self.dry(index).temperature - temperature.value)
        return Moved(excess.value, change_k, storage_miss_k, self.vapour[index].potential)

    def _follow_curves(
        self, index: Index, change_pa: Value, change_k: Value, water: Value, which: Mask, allowed_k: Value
    ) -> tuple[Value, Value]:
        """Moves the vapour, and returns the node's new temperature and its `Moved.excess`. `water` is linearised."""
        before, dry = self.vapour[index], self.dry(index)
        size, was_wet = absolute(before.potential), before.moist == 0.0
        fall = (_DEEPEST_FALL - 1.0) * size - before.moist * _FREE_FALL_PA
        potential = before.potential + clip(change_pa, fall, size + _FREE_RISE_PA)
        pressure = Linearised(*moisture.pressure_of(potential))
        lowest = (_DEEPEST_FALL - 1.0) * (dry.temperature + (self._initial_c + ZERO_C_IN_K))
        aim = dry.temperature + maximum(change_k, lowest)
        temperature, saturated = variable(aim), Carried(Linearised(1.0, 1.0))
        for _ in when(which & (before.moist > 0.0)):
            saturated.value = Linearised(*saturation_pa(aim + self._initial_c))
        for _ in when(which & was_wet):
            dew_c, slope = dew_point_c(clip(pressure.value, _LEAST_PRESSURE, _MOST_PRESSURE))
            temperature.value = where(was_wet, dew_c - self._initial_c, aim)
            saturated.value = chosen(was_wet, Linearised(pressure.value, slope), saturated.value)

        wets = which & (before.moist * self.holdings[index].condenses > 0.0) & (pressure.value > saturated.value.value)
        reached = Carried(_Pressure(potential, *pressure))
        for _ in when(wets):
            limit = moisture.potential_of(saturated.value.value)
            reached.value = chosen(wets, _Pressure(limit, *moisture.pressure_of(limit)), reached.value)

        # To read these again is quicker than to keep them.
        before, dry, held = self.vapour[index], self.dry(index), self.holdings[index]
        wet = wets | (was_wet & (water >= held.most_sorbed))
        now = _vapour(held, wet, where(wets, held.most_sorbed, water), reached.value, saturated.value)
        capacity = LIQUID_HEAT * before.water + dry.capacity
        in_water = _FELT_SHARE * VAPOUR_AT_0_C * absolute(now.water - water) - allowed_k * capacity
        in_temperature = absolute(temperature.value - (dry.temperature + change_k)) - allowed_k
        in_pressure = absolute(now.pressure - (before.pressure_slope * change_pa + before.pressure))
        in_pressure = in_pressure - allowed_k * (now.pressure_slope * _pa_a_kelvin(now.potential))
        self.vapour[index] = chosen(which, now, before)
        return temperature.value, maximum(maximum(in_water, in_temperature), in_pressure)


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


def _vapour(held: Holding, wet: Mask, water: Value, state: _Pressure, saturated: Linearised) -> Vapour:
    """`water` counts only at a wet node. The slope of `saturated` is that of its logarithm."""
    inverse = 1.0 / where(wet, saturated.value * saturated.slope, saturated.value)
    by_pressure = held.most_sorbed * inverse
    sorbed = by_pressure * state.pressure
    if_wet = Vapour(*state, state.slope * inverse, 0.0, water, 0.0, 1.0)
    if_moist = Vapour(*state, 0.0, 1.0, sorbed, by_pressure * state.slope, -sorbed * saturated.slope)
    return Vapour(*state, *chosen(wet, if_wet, if_moist)[3:])


class WetState:
    """An idle end node mirrors the next one in use, so that an element's inner node always has the next index."""

    def __init__(self, mesh: Mesh) -> None:
        water: moisture.Moisture = mesh.stack.terms_of(moisture.Moisture)[0]
        self.mesh, self.water, self.heat = mesh, water, State(mesh)
        self.ends = WetNodes(mesh, water.nodes, self._dry_end, self._warm_end)
        self.middles = WetNodes(mesh, water.middles, self._dry_middle, self._warm_middle)
        node, capacity = self.heat.node, mesh.node_capacity
        self.ends.start(mesh.last)
        for segment in loop(0, mesh.stack.segments, backwards=True):
            for element in loop(mesh.first[segment], mesh.first[segment + 1], backwards=True):
                active = mesh.count[segment] > element - mesh.first[segment]
                water.nodes[element] = chosen(active, water.nodes[element], water.nodes[element + 1])
                for kept in (node, capacity):
                    kept[element] = where(active, kept[element], kept[element + 1])
                self.ends.start(element)
                self.middles.start(element)
        middles = self.heat.middles
        middle = [middles.enthalpy] + ([] if middles.curve is None else [middles.temperature, middles.slope])
        # For the end nodes and for the middle nodes: how many there are, and each array with its copy.
        self._kept = [
            (count, [(original, array(mesh.stack.elements)) for original in arrays])
            for count, arrays in ((mesh.last + 1, [node, *self.ends.arrays]), (mesh.last, middle + self.middles.arrays))
        ]

    def save(self) -> None:
        for count, pairs in self._kept:
            for index in loop(0, count):
                for original, copy in pairs:
                    copy[index] = original[index]

    def restore(self, which: Mask) -> None:
        for count, pairs in self._kept:
            for index in loop(0, count):
                for original, copy in pairs:
                    original[index] = where(which, copy[index], original[index])

    def hand_on(self, onwards: Value, active: Mask) -> Value:
        """For every node."""
        lost = variable(self.ends.hand_on(self.mesh.last, onwards, active))
        for segment in loop(0, self.mesh.stack.segments):
            for element, used in self.mesh.elements_of(segment):
                handed_on = self.ends.hand_on(element, onwards, active) + self.middles.hand_on(element, onwards, active)
                lost.value = where(used, lost.value + handed_on, lost.value)
        return lost.value

    def _dry_end(self, index: Index) -> DryHeat:
        temperature, capacity = self.heat.node[index], self.mesh.node_capacity[index]
        return DryHeat(temperature, capacity * temperature, capacity)

    def _warm_end(self, index: Index, temperature: Value) -> None:
        self.heat.node[index] = temperature

    def _dry_middle(self, index: Index) -> DryHeat:
        middles, capacity = self.heat.middles, self.mesh.middle_capacity[index]
        return DryHeat(
            middles.temperature[index], capacity * middles.enthalpy[index], middles.apparent(index, capacity)
        )

    def _warm_middle(self, index: Index, temperature: Value) -> None:
        middles = self.heat.middles
        if middles.curve is None:
            middles.set(index, temperature)
        else:
            middles.warm(index, temperature - middles.temperature[index])
