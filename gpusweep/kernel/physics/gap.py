"""Radiation across a transparent layer, between two grey surfaces of which the outer encloses the inner."""

from gpusweep.compiler.ops import maximum, minimum
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.physics.term import Link, LinkFlow
from gpusweep.model.films import STEFAN_BOLTZMANN
from gpusweep.model.values import ZERO_C_IN_K

# Where heat is put in, a gap is taken to stay below this. A design that gets hotter makes the explicit stepper fail,
# and is then solved implicitly.
_HOTTEST_GAP_C = 2000.0


class GapRadiation(Link):
    keys = ("gap",)
    inputs = {"gap.outer_emissivity": 0.0, "gap.inner_emissivity": 0.0}

    def _coefficient(self, segment: Index) -> Value:
        """The flow over the difference of the fourth powers."""
        outer, inner = (self.number(segment, name) for name in self.inputs)
        inner_area = self.stack.area(self.stack.inputs.row(segment).link_end)
        reflected = inner * (1.0 - outer) * (inner_area / self.stack.area(segment))
        return STEFAN_BOLTZMANN * inner_area * outer * inner / maximum(outer + reflected, 1e-30)

    def flow(self, segment: Index, outer: Value, inner: Value) -> LinkFlow:
        coefficient, zero_k = self._coefficient(segment), self.stack.conditions.initial_c + ZERO_C_IN_K
        outer_k, inner_k = maximum(outer + zero_k, 0.0), maximum(inner + zero_k, 0.0)
        # Factored, since a difference of fourth powers loses its digits in float32.
        heat = coefficient * (outer_k + inner_k) * (outer_k * outer_k + inner_k * inner_k) * (outer - inner)
        return LinkFlow(heat, *(4.0 * coefficient * own * own * own for own in (outer_k, inner_k)))

    def steepest(self, segment: Index) -> Value:
        bounds = self.stack.bounds
        hottest_c = bounds.hottest + self.stack.conditions.initial_c
        hottest_k = maximum(hottest_c, _HOTTEST_GAP_C * minimum(bounds.most_heat, 1.0)) + ZERO_C_IN_K
        return 4.0 * self._coefficient(segment) * hottest_k * hottest_k * hottest_k
