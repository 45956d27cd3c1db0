"""Heat that is made in a layer, and heat that blood brings to it (Pennes 1948)."""

import math

from gpusweep.compiler.ops import absolute, loop, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.physics.term import Bounds, Linearised, VolumeSource


class HeatAndPerfusion(VolumeSource):
    keys = ("heat_w_m3", "perfusion")
    inputs = {"heat_w_m3": 0.0, "perfusion.w_m3_k": 0.0, "perfusion.blood_c": 0.0}
    linear = True

    def _blood(self, segment: Index) -> Value:
        return self.number(segment, "perfusion.blood_c") - self.stack.conditions.initial_c

    def source(self, segment: Index, temperature: Value) -> Linearised:
        perfusion = self.number(segment, "perfusion.w_m3_k")
        from_blood = perfusion * (self._blood(segment) - temperature)
        return Linearised(from_blood + self.stack.while_running(self.number(segment, "heat_w_m3")), -perfusion)

    def bounds(self) -> Bounds:
        """Blood only draws a layer towards its own temperature."""
        found = [variable(1.0 * bound) for bound in Bounds()]
        for segment in loop(0, self.stack.segments):
            perfused, blood = self.number(segment, "perfusion.w_m3_k") > 0.0, self._blood(segment)
            heat = self.number(segment, "heat_w_m3")
            drawn = where(perfused, blood, math.inf), where(perfused, blood, -math.inf)
            source = Bounds(*drawn, absolute(heat) * self.stack.metres(segment), heat, heat)
            for kept, value in zip(found, source.joined(Bounds(*(x.value for x in found))), strict=True):
                kept.value = value
        return Bounds(*(x.value for x in found))
