"""The person inside: Gagge's two nodes, a core and a skin, with the constants of pythermalcomfort.

Three things differ from that. The skin is a constant share of the mass, so that energy is conserved. Wettedness is
capped. Vapour may condense. It passes the layers' summed Ret, and is not stored. All is for a square metre of skin.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import truediv

from gpusweep.compiler.ops import clip, exp, loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Value
from gpusweep.kernel.entries import Computed, Entry, LayerEntries, Tables
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.term import Body, BodyState, Shape
from gpusweep.model.stack.layers import Ply
from gpusweep.model.vapour import saturation_pa
from gpusweep.model.wearer import CORE, NEUTRAL_CORE_C, NEUTRAL_SKIN_C

# Of the body's mass.
_SKIN_SHARE = 0.2
# Of the temperature that sweating answers to.
_SENSED_SKIN_SHARE = 0.1
# Of the outer face. The rest faces other parts of the body.
_RADIATING_SHARE = 0.73
# Heat strain is a core this hot.
_STRAINED_CORE_C = 38.5
# Cold strain is the loss of this many J/m², as in ISO 11079.
_STRAINING_DEBT = 144e3
# In K/Pa: Lewis's ratio of the film's conductances for vapour and for heat.
_LEWIS = 0.0165
# In J/kg, of sweat.
_LATENT_HEAT = 2.43e6
# Shares of what wholly wet skin would evaporate: what diffuses through dry skin, and the most that sweat achieves.
_DIFFUSING_SHARE = 0.06
_MOST_WETTEDNESS = 0.85
# In W/m² of evaporation: for each kelvin that the body is warm, and at most.
_SWEATING = 115.6
_MOST_SWEAT = 340.0
# Skin that is this much warmer sweats e times as much.
_LOCAL_SWEATING_K = 10.7
# In L/(m²·h): the skin's blood at ease, what each kelvin of a warm core adds, and its least and its most.
_BLOOD_AT_EASE = 6.3
_DILATION = 120.0
_BLOOD_RANGE = (0.5, 90.0)
# Each kelvin of cold skin adds this to the divisor of that flow.
_CONSTRICTION = 0.5
# In W/(m²·K): what tissue conducts from the core to the skin, and what each L/(m²·h) of blood carries.
_TISSUE = 5.28
_BLOOD = 1.163
# In W/(m²·K²), for a cold skin times a cold core.
_SHIVERING = 19.4
# Shares of the metabolic rate that breath takes: for each Pa below 5,866, and for each kelvin below 34 °C.
_WET_BREATH = 1.725e-5
_BREATH_PA = 5866.0
_DRY_BREATH = 0.0014
_BREATH_C = 34.0


class TwoNodes(Body):
    """The skin is the stack's last layer. The metabolic rate is the inner face's flux."""

    keys = ("is_wearer",)
    inputs = {"body_kg_m2": 0.0, "skin_m2": 0.0, "area_factor": 0.0, "vapour_ret": 0.0}
    unknowns = (CORE,)
    # A kelvin more makes about this much more sweat, in kg/s.
    totals = {"sweat_kg": 2.0 * _SWEATING / _LATENT_HEAT}
    fastest_rate = 0.1
    turning_s = 600.0
    radiating_share = _RADIATING_SHARE

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        return plies[0].is_wearer

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        if not cls.acts_in(layer.plies):
            operands = *layer.ret(), layer.number("thickness_mm")
            return {"vapour_ret": Computed(lambda fixed, per_mm, mm: fixed + per_mm * mm, operands)}
        mass_kg, skin_m2, factor = (layer.exposure.path(f"wearer.{x}") for x in ("mass_kg", "skin_m2", "area_factor"))
        return {"body_kg_m2": Computed(truediv, (mass_kg, skin_m2)), "skin_m2": skin_m2, "area_factor": factor}

    @classmethod
    def reshape(cls, shape: Shape, number: Callable[[str], Value]) -> Shape:
        skin_kg_m3 = 1e3 * _SKIN_SHARE * number("body_kg_m2") / shape.thickness_mm
        return shape._replace(density=where(number("body_kg_m2") > 0.0, skin_kg_m3, shape.density))

    def prepare(self) -> None:
        stack, ret = self.stack, variable(0.0)
        skin = stack.segments - 1
        for segment in loop(0, stack.segments):
            ret.value = ret.value + self.number(segment, "vapour_ret") * stack.inputs.segment(segment).share
        self._ret, self._skin_m2, self.outer_area = (
            ret.value,
            *(self.number(skin, x) for x in ("skin_m2", "area_factor")),
        )
        self._capacity = self.number(skin, "body_kg_m2") * stack.inputs.segment(skin).specific_heat
        self.starts = [NEUTRAL_CORE_C - stack.conditions.initial_c]
        self.capacities = [(1.0 - _SKIN_SHARE) * self._capacity]

    def _excesses(self, state: BodyState) -> tuple[Value, Value]:
        """How much warmer the skin and the core are than at ease."""
        initial_c = self.stack.conditions.initial_c
        return state.inner_face + (initial_c - NEUTRAL_SKIN_C), state.unknowns[0] + (initial_c - NEUTRAL_CORE_C)

    def gains(self, state: BodyState, surroundings: Surroundings) -> Sequence[Value]:
        (skin, core), (air, inside) = self._excesses(state), surroundings
        air_c, metabolic = air.temperature + self.stack.conditions.initial_c, inside.flux
        vapour_pa, cold_skin = air.humidity * saturation_pa(air_c)[0], maximum(-skin, 0.0)

        blood = (_BLOOD_AT_EASE + _DILATION * maximum(core, 0.0)) / (1.0 + _CONSTRICTION * cold_skin)
        carried = (_TISSUE + _BLOOD * clip(blood, *_BLOOD_RANGE)) * (state.unknowns[0] - state.inner_face)

        warm_body = maximum(_SENSED_SKIN_SHARE * skin + (1.0 - _SENSED_SKIN_SHARE) * core, 0.0)
        sweat = minimum(_SWEATING * warm_body * exp(clip(skin, 0.0, 20.0) * (1.0 / _LOCAL_SWEATING_K)), _MOST_SWEAT)
        film_ret = 1.0 / (_LEWIS * self.stack.outer.convection(air, state.outer_face))
        if_wet = (saturation_pa(skin + NEUTRAL_SKIN_C)[0] - vapour_pa) / (self._ret + film_ret)
        # It is negative where vapour condenses.
        evaporated = minimum(_DIFFUSING_SHARE * if_wet + (1.0 - _DIFFUSING_SHARE) * sweat, _MOST_WETTEDNESS * if_wet)

        wet_breath = _WET_BREATH * metabolic * (_BREATH_PA - vapour_pa)
        made = metabolic + _SHIVERING * cold_skin * maximum(-core, 0.0)
        to_core = made - wet_breath - _DRY_BREATH * metabolic * (_BREATH_C - air_c) - carried
        water_kg_s = (maximum(sweat, evaporated) + wet_breath) * (self._skin_m2 * (1.0 / _LATENT_HEAT))
        return carried - evaporated, to_core, water_kg_s

    def crossings(self, state: BodyState) -> Mapping[str, Value]:
        skin, core = self._excesses(state)
        mean = _SKIN_SHARE * skin + (1.0 - _SKIN_SHARE) * core
        return {
            "heat_strain_s": core - (_STRAINED_CORE_C - NEUTRAL_CORE_C),
            "cold_strain_s": -mean - _STRAINING_DEBT / self._capacity,
        }
