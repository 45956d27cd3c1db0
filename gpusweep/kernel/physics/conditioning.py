"""What a fabric's specific heat gains in a bench test: the rise of hot fibres, and the moisture that boils off.

It is after Torvi, whose constants are recalled. The steam leaves, as it does from a specimen.
"""

from collections.abc import Mapping, Sequence
from operator import mul

from gpusweep.compiler.ops import array, loop, total
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Computed, Entry, LayerEntries, Tables
from gpusweep.kernel.physics.lines import Line, integral
from gpusweep.kernel.physics.term import Linearised, Storage
from gpusweep.model.stack.layers import Ply

# In J/(kg·K) for each kelvin.
_FIBRES = Line[Value](start_c=20.0, width_k=610.0, gradient_per_k=1.6)
# In J for each kg of water. It is taken up in a triangle from 30 over 100 to 170 °C.
_BOILING_OFF = 2.4e6
_HALF_WIDTH_K = 70.0
_TRIANGLE = tuple(
    Line[Value](start_c, _HALF_WIDTH_K, sign * _BOILING_OFF / _HALF_WIDTH_K**2)
    for start_c, sign in ((30, 1), (100, -1))
)


class Conditioning(Storage):
    keys = ("is_conditioned",)
    inputs = {"is_conditioned": 0.0, "boiled_off": 0.0}
    indices = ("conditioned",)

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return any(ply.is_conditioned for ply in plies)

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        boiled_off = Computed(mul, (layer.number("regain"), layer.number("is_conditioned")))
        return {"boiled_off": boiled_off, "conditioned": int(cls.acts_in(layer.plies))}

    def prepare(self) -> None:
        # By segment: the weights of the two gains, over the constant specific heat.
        self._fibres, self._water = array(self.stack.faces), array(self.stack.faces)
        for segment in loop(0, self.stack.segments):
            given = self.stack.inputs.segment(segment)
            per_heat = 1.0 / (given.specific_heat * given.specific_heat_scale)
            self._fibres[segment] = per_heat * self.number(segment, "is_conditioned")
            self._water[segment] = per_heat * self.number(segment, "boiled_off")

    def is_curved(self, segment: Index) -> Mask:
        return self.index(segment, "conditioned") > 0

    def excess(self, segment: Index, temperature: Value) -> Linearised:
        celsius = temperature + self.stack.conditions.initial_c
        fibres, *water = (integral(line, celsius - line.start_c) for line in (_FIBRES, *_TRIANGLE))
        gains = zip(fibres, map(total, zip(*water, strict=True)), strict=True)
        return Linearised(*(self._fibres[segment] * rise + self._water[segment] * boiled for rise, boiled in gains))

    def sharpest_bend(self, segment: Index) -> Value:
        return self._fibres[segment] * _FIBRES.gradient_per_k + self._water[segment] * _TRIANGLE[0].gradient_per_k
