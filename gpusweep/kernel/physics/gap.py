"""What crosses a gap besides conduction: radiation between two grey surfaces, and convection where air is wide."""

import math
from collections.abc import Mapping, Sequence

from gpusweep.compiler.ops import absolute, array, loop, maximum, minimum, when, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.fem.blocks import Carried, chosen
from gpusweep.kernel.fem.element import conducting_area
from gpusweep.kernel.physics.compression import LatePressing
from gpusweep.kernel.physics.term import Linearised, Link, LinkFlow
from gpusweep.model import gaps
from gpusweep.model.stack.layers import USUAL_EMISSIVITY, Ply
from gpusweep.model.units import ZERO_C_IN_K

# Where heat is put in, a gap is taken to stay below this. A design that gets hotter makes the explicit stepper fail,
# and is then solved implicitly.
_HOTTEST_GAP_C = 2000.0
# In K. Air is no gas below this, and Newton's method may pass through any temperature.
_COLDEST_AIR_K = 80.0
# Air that is no wider than this stays still at any temperatures above that.
_NARROW_M = 0.6e-3
# The Rayleigh number is greatest where the difference across a gap is this share of its colder side's temperature.
_WORST_DIFFERENCE = 2 / gaps.DIFFUSION_POWER
_NO_FLOW = LinkFlow(0.0, 0.0, 0.0)


class GapRadiation(Link):
    keys = ("gap",)
    inputs = {"gap.outer_emissivity": 0.0, "gap.inner_emissivity": 0.0}

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        """The air that a test adds before a fabric sees that fabric's own outer face."""
        if not layer.plies[0].added_by or layer.index + 1 >= layer.exposure.listed:
            return {}
        return {"gap.inner_emissivity": layer.following().number("emissivity", USUAL_EMISSIVITY)}

    def prepare(self) -> None:
        stack = self.stack
        # By segment, in W/(m²·K⁴).
        self._coefficient = array(stack.faces)
        for segment in loop(0, stack.segments):
            outer, inner = (self.number(segment, name) for name in self.inputs)
            inner_area = stack.area(stack.inputs.row(segment).link_end)
            self._coefficient[segment] = gaps.grey_exchange(outer, inner, stack.area(segment), inner_area)

    def flow(self, segment: Index, outer: Value, inner: Value) -> LinkFlow:
        coefficient, zero_k = self._coefficient[segment], self.stack.conditions.initial_c + ZERO_C_IN_K
        outer_k, inner_k = maximum(outer + zero_k, 0.0), maximum(inner + zero_k, 0.0)
        # Factored, since a difference of fourth powers loses its digits in float32.
        heat = coefficient * (outer_k + inner_k) * (outer_k * outer_k + inner_k * inner_k) * (outer - inner)
        return LinkFlow(heat, *(4.0 * coefficient * end_k * end_k * end_k for end_k in (outer_k, inner_k)))

    def steepest(self, segment: Index) -> Value:
        bounds = self.stack.bounds
        hottest_c = bounds.hottest + self.stack.conditions.initial_c
        hottest_k = maximum(hottest_c, _HOTTEST_GAP_C * minimum(bounds.most_heat, 1.0)) + ZERO_C_IN_K
        return 4.0 * self._coefficient[segment] * hottest_k * hottest_k * hottest_k


class GapConvection(Link):
    """It adds the Nusselt number less 1, times what the layer would conduct in a steady state."""

    keys = ("is_stirred",)
    inputs = {"is_stirred": 0.0}

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return any(ply.is_stirred for ply in plies)

    def _width_m(self, segment: Index) -> Value:
        """Of the whole layer, or 0 if it is not stirred."""
        return 1e-3 * self.stack.inputs.segment(segment).thickness_mm * self.number(segment, "is_stirred")

    def _conductance(self, segment: Index) -> Value:
        stack = self.stack
        flat = stack.inputs.segment(segment).share / stack.resistance[segment]
        if not stack.features.curvature:
            return flat
        radii = stack.radius[segment], stack.radius[stack.inputs.row(segment).link_end]
        return flat * conducting_area(stack.features.curvature, *radii)

    def flow(self, segment: Index, outer: Value, inner: Value) -> LinkFlow:
        found = Carried(_NO_FLOW)
        for _ in when(is_wide := self._width_m(segment) > _NARROW_M):
            found.value = chosen(is_wide, self._stirred(segment, outer, inner), _NO_FLOW)
        return found.value

    def _stirred(self, segment: Index, outer: Value, inner: Value) -> LinkFlow:
        stack, difference, found = self.stack, outer - inner, Carried(_NO_FLOW)
        mean_k = maximum(0.5 * (outer + inner) + stack.conditions.initial_c + ZERO_C_IN_K, _COLDEST_AIR_K)
        width_m = math.prod((x.share_left(segment) for x in stack.terms_of(LatePressing)), start=self._width_m(segment))
        rayleigh = gaps.rayleigh(width_m, difference, mean_k)
        for _ in when(is_stirred := rayleigh > gaps.ONSET_RAYLEIGH):
            ends = [Linearised(outer, 1.0), Linearised(inner, 1.0)]
            ends = stack.conductivity.potentials(segment, outer, inner) if stack.conductivity else ends
            (excess, slope), drop = gaps.stirring(rayleigh), ends[0].value - ends[1].value
            # The number grows with the difference, and falls as the mean rises.
            by_difference, by_mean = slope * drop / difference, slope * drop * 0.5 * (1 + gaps.DIFFUSION_POWER) / mean_k
            outer_slope = maximum(excess * ends[0].slope + by_difference - by_mean, 0.0)
            inner_slope = maximum(excess * ends[1].slope + by_difference + by_mean, 0.0)
            flow = (self._conductance(segment) * part for part in (excess * drop, outer_slope, inner_slope))
            found.value = chosen(is_stirred, LinkFlow(*flow), _NO_FLOW)
        return found.value

    def steepest(self, segment: Index) -> Value:
        stack, bounds = self.stack, self.stack.bounds
        coldest_k = maximum(minimum(bounds.coldest, 0.0) + stack.conditions.initial_c + ZERO_C_IN_K, _COLDEST_AIR_K)
        worst_k = _WORST_DIFFERENCE * coldest_k
        difference = where(bounds.most_heat > 0.0, worst_k, minimum(absolute(bounds.hottest - bounds.coldest), worst_k))
        rayleigh = gaps.rayleigh(self._width_m(segment), difference, coldest_k + 0.5 * difference)
        excess, slope = gaps.stirring(rayleigh)
        ratio = 1.0 if stack.conductivity is None else stack.conductivity.steepest(segment)
        # Through the mean, the colder end's slope may be up to three times that through the difference.
        most = ratio * (excess + 3.0 * (slope + gaps.CELLS_NUSSELT))
        return where(rayleigh > gaps.ONSET_RAYLEIGH, self._conductance(segment) * most, 0.0)
