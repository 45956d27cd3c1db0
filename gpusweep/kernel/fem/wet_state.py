"""The two unknowns of each node of a wet stack.

The first is the potential of the vapour. The second is the temperature at a *moist* node, whose fibres hold all of its
water, and the water at a *wet* one, whose temperature is its dew point. A node that changes its kind stops at the
boundary between the two. In these unknowns a stage is nearly linear, which it is not in temperature and water.
"""

from collections.abc import Callable
from typing import NamedTuple

from gpusweep.compiler.ops import Values, array, loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.blocks import Matrix, Pair, Records, chosen
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics import moisture
from gpusweep.kernel.physics.moisture import LIQUID_HEAT, Holding
from gpusweep.kernel.physics.term import Linearised
from gpusweep.model.vapour import saturation_pa


class Pressure(NamedTuple):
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
        self.holdings, self.dry, self.warm = holdings, dry, warm
        self.initial_c, space = mesh.stack.conditions.initial_c, mesh.stack.elements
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
        saturated = Linearised(*saturation_pa(self.dry(index).temperature + self.initial_c))
        self.conductivity[index] = where(held.volume > 0.0, moisture.CONDUCTIVITY_OF_WATER / held.volume, 0.0)
        wet, self.drying[index] = held.at_start > held.most_sorbed, 0.0
        potential = moisture.potential_of(saturated.value * minimum(held.at_start / held.most_sorbed, 1.0))
        self.vapour[index] = vapour_of(
            held, wet, held.at_start, Pressure(potential, *moisture.pressure_of(potential)), saturated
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

    def capacity(self, index: Index) -> Value:
        """With its water."""
        return LIQUID_HEAT * self.vapour[index].water + self.dry(index).capacity

    def heat_of_a_kg(self, index: Index) -> Value:
        """Of its water."""
        return LIQUID_HEAT * (self.dry(index).temperature + self.initial_c)

    def stored(self, index: Index) -> Stored:
        dry, moisture, per_kg = self.dry(index), self.vapour[index], self.heat_of_a_kg(index)
        by_warming = moisture.temperature_slopes.scaled(self.capacity(index))
        slopes = Matrix.of_rows(by_warming.plus(moisture.water_slopes.scaled(per_kg)), moisture.water_slopes)
        return Stored(Pair(per_kg * moisture.water + dry.heat, moisture.water), slopes)


def vapour_of(held: Holding, wet: Mask, water: Value, state: Pressure, saturated: Linearised) -> Vapour:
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
