"""The outer face's flux, absorbed in depth: through a layer it decays as exp(-κx) (Beer and Lambert).

The boundary still puts the whole flux on the outer node. Each element then carries inwards what has not been absorbed
yet, so whatever is left stays at the first opaque face, and a probe counts it as heat that passes.
"""

from collections.abc import Iterator, Mapping

from gpusweep.compiler.ops import array, exp, loop, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.term import ElementGeometry, ElementTerm, Nodes
from gpusweep.model.base import KeyInputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.values import Curve

# Below this optical thickness, the moments lose their digits in float32, and their series are right to 1e-8.
_SERIES_BELOW = 0.3
_SERIES_TERMS = 7
# A smaller share of the flux warms a layer by less than a thousandth of a kelvin, even in a fire.
_NEGLIGIBLE_SHARE = 1e-6


def _moments(thickness: Value) -> tuple[Value, Value]:
    """The integrals of exp(-thickness·s) and of s·exp(-thickness·s), for s from 0 to 1."""
    term: Value = 1.0
    zeroth: Value = 0.0
    first: Value = 0.0
    for power in range(_SERIES_TERMS):
        zeroth, first = zeroth + term / (power + 1.0), first + term / (power + 2.0)
        term = term * thickness / -(power + 1.0)
    thin, left = thickness < _SERIES_BELOW, exp(-thickness)
    zeroth = where(thin, zeroth, (1.0 - left) / thickness)
    return zeroth, where(thin, first, (zeroth - left) / thickness)


def _lit_layers(exposure: Exposure) -> int:
    """How many layers the flux passes before it meets an opaque one."""
    opaque = (index for index, plies in enumerate(exposure.layers) if not Absorption.acts_in(plies))
    return next(opaque, len(exposure.plies))


class Absorption(ElementTerm):
    keys = ("extinction_per_m",)
    # A contact lets everything through.
    inputs = {"extinction_per_m": 0.0, "opaque": 0.0}
    linear = True

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        exposure = layer.exposure
        if exposure.solid and _lit_layers(exposure) == len(exposure.plies):
            raise KeyInputError(
                f"{exposure.plies[-1].name}.extinction_per_m",
                "the flux would meet at the centre of this solid body, and make it infinitely hot. "
                "Add a small core that has no extinction_per_m.",
            )
        return {"opaque": layer.each(lambda ply: float(ply.extinction_per_m is None))}

    @classmethod
    def cautions(cls, exposure: Exposure) -> Iterator[str]:
        plies, lit = exposure.plies, _lit_layers(exposure)
        if not exposure.outer.is_heated:
            yield (
                f"extinction_per_m does nothing, since it acts only on {exposure.path('outer.flux_w_m2')}, which is 0. "
                "Radiation from the surroundings, by emissivity, is absorbed at the outer face."
            )
            return
        if shaded := [ply.name for ply in plies[lit:] if ply.extinction_per_m is not None]:
            yield (
                f"{shaded[0]}.extinction_per_m does nothing, since {plies[lit].name} lies before it and is opaque. "
                f"If that layer is clear, give it extinction_per_m = 0."
            )
        elif 0 < lit < len(plies) and plies[lit].gap is not None:
            yield (
                f"{plies[lit].name} is a gap, but has no extinction_per_m, so it stops the flux that comes through "
                f"{plies[lit - 1].name}. That overstates the protection. Give it extinction_per_m = 0."
            )
        sudden = any((flux.y[0] if isinstance(flux, Curve) else flux) != 0 for flux in exposure.outer.fluxes)
        for place in exposure.places if sudden and lit else ():
            if "peak_rate_k_s" in place.columns and place.layer + (not place.before) == lit:
                yield (
                    f"{place.columns['peak_rate_k_s']} has no finite value, since the flux is absorbed at that place "
                    "from the start. What is reported depends on the tolerance. Ramp the flux with a table."
                )

    def _optical_thickness(self, segment: Index) -> Value:
        return self.number(segment, "extinction_per_m") * self.stack.metres(segment)

    def prepare(self) -> None:
        stack, share, depth = self.stack, variable(1.0), variable(0.0)
        # By segment: the share of the flux that enters it. By element: the shares that its two halves carry.
        self._entering = array(stack.faces)
        self._outer_half, self._inner_half = array(stack.elements), array(stack.elements)
        for segment in loop(0, stack.segments):
            self._entering[segment] = entering = where(self.number(segment, "opaque") > 0.0, 0.0, share.value)
            depth.value = where(entering > _NEGLIGIBLE_SHARE, stack.depth[segment + 1], depth.value)
            share.value = entering * exp(-self._optical_thickness(segment))
        self.driven_depth = depth.value

    def add_element(self, element: Index, geometry: ElementGeometry) -> None:
        """The flux, weighted by the slopes of the two end nodes' shape functions. That is exact in a steady state."""
        whole = self._optical_thickness(geometry.segment)
        entering = self._entering[geometry.segment] * exp(-whole * geometry.start)
        zeroth, first = _moments(whole * (geometry.end - geometry.start))
        self._outer_half[element] = entering * (3.0 * zeroth - 4.0 * first)
        self._inner_half[element] = entering * (4.0 * first - zeroth)

    def heat(self, segment: Index, element: Index, at: Nodes[Value], surroundings: Surroundings) -> Nodes[Value]:
        outer, inner = (surroundings.outer.flux * half[element] for half in (self._outer_half, self._inner_half))
        return Nodes(-outer, outer - inner, inner)
