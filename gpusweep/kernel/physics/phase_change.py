"""Latent heat. Enthalpy is what is integrated, so that no step can skip it. It sits at the elements' middle nodes."""

from collections.abc import Mapping

import numpy as np

from gpusweep.compiler.ops import array, clip, floor, loop, minimum, repeat_while, take, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.fem.element import MIDDLE_SHARE
from gpusweep.kernel.physics.term import Inverted, Linearised, Storage
from gpusweep.model.stack.layers import Ply

_LATENT_HEAT, _SCALE, _SCAN_RATE = (f"phase_change.{key}" for key in ("latent_heat", "scale", "scan_rate_k_min"))
_START_C = "phase_change.melting.start_c"
_SPACING_K = "phase_change.melting.spacing_k"


def _latent_heat(ply: Ply) -> float:
    """For a DSC curve, this is yet to be divided by the scan rate, which is by the minute."""
    change = ply.phase_change
    if change is not None and isinstance(change.latent_heat, float):
        return change.latent_heat
    return 0.0 if change is None else 60 * change.melting.signal_area


class LatentHeat(Storage):
    """The molten share is tabulated at even steps of temperature, with straight pieces between."""

    keys = ("phase_change",)
    inputs = {
        _LATENT_HEAT: 0.0,
        _SCALE: 0.0,
        _SCAN_RATE: 1.0,
        _START_C: 0.0,
        _SPACING_K: 1.0,
        "melting_range_k": 0.0,
        "first_share": 0.0,
        "pieces": 1.0,
    }
    indices = ("melts",)
    melts = True

    def prepare(self) -> None:
        stack = self.stack
        # By segment: where melting starts, and the latent heat over the capacity of a middle node.
        self.start, self.latent_k = array(stack.faces), array(stack.faces)
        for segment in loop(0, stack.segments):
            given = stack.inputs.segment(segment)
            latent_heat = self.number(segment, _LATENT_HEAT) * self.number(segment, _SCALE)
            latent_heat = latent_heat / self.number(segment, _SCAN_RATE) / given.specific_heat_scale
            self.start[segment] = self.number(segment, _START_C) - stack.conditions.initial_c
            self.latent_k[segment] = latent_heat / (MIDDLE_SHARE * given.specific_heat)

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        curves = [ply.phase_change and ply.phase_change.melting for ply in layer.plies]
        if not any(curves):
            return {}
        # A material of the list that does not melt has no latent heat, so any table serves it.
        shares = [curve.molten if curve else np.array([0.0, 1.0]) for curve in curves]
        return {
            _LATENT_HEAT: layer.number(_LATENT_HEAT, otherwise=_latent_heat),
            "melting_range_k": layer.by_material([np.ptp(curve.temperatures_c) if curve else 0.0 for curve in curves]),
            "melts": 1,
            "first_share": layer.by_material([tables.add_constants(molten) for molten in shares]),
            "pieces": layer.by_material([len(molten) - 1 for molten in shares]),
        }

    def is_curved(self, segment: Index) -> Mask:
        return self.index(segment, "melts") > 0

    def _shares(self, segment: Index, piece: Value) -> tuple[Value, Value]:
        """The molten share at the two ends of a piece."""
        table, row = self.stack.launch.constants, piece + self.number(segment, "first_share")
        return take(table, 0, row), take(table, 1, row)

    def excess(self, segment: Index, temperature: Value) -> Linearised:
        pieces, spacing_k = self.number(segment, "pieces"), self.number(segment, _SPACING_K)
        position = clip((temperature - self.start[segment]) / spacing_k, 0.0, pieces)
        # Written so that a temperature of NaN gives the first piece.
        piece = where(position > 0.0, minimum(floor(position), pieces - 1.0), 0.0)
        (below, above), latent_k = self._shares(segment, piece), MIDDLE_SHARE * self.latent_k[segment]
        slope = where((position > 0.0) & (position < pieces), (above - below) / spacing_k, 0.0)
        return Linearised(latent_k * (below + (position - piece) * (above - below)), latent_k * slope)

    def temperature(self, segment: Index, enthalpy: Value, guess: Value) -> Inverted:
        """That of a middle node which holds no other term's heat.

        It is searched for, since where the table's pieces lie in enthalpy depends on each design's latent heat.
        """
        start, latent_k = self.start[segment], self.latent_k[segment]
        excess = enthalpy - start
        range_k = self.number(segment, _SPACING_K) * self.number(segment, "pieces")
        melting = (excess > 0.0) & (excess < latent_k + range_k)
        temperature, slope = variable(where(excess > 0.0, enthalpy - latent_k, enthalpy)), variable(1.0)
        for _ in when(melting):
            found = self._search(segment, where(melting, excess, 0.0), where(melting, guess - start, 0.0), melting)
            temperature.value = where(melting, start + found.temperature, temperature.value)
            slope.value = where(melting, found.slope, 1.0)
        return Inverted(temperature.value, slope.value)

    def _search(self, segment: Index, excess: Value, guess: Value, melting: Mask) -> Inverted:
        """All is measured from the start of melting. Where the pieces lie in enthalpy depends on the latent heat.

        So this is Newton's method, kept between the `first` and the `last` piece that the answer may be in.
        """
        spacing_k, latent_k = self.number(segment, _SPACING_K), self.latent_k[segment]
        first, last = variable(0.0), variable(where(melting, self.number(segment, "pieces") - 1.0, 0.0))
        per_k = 1.0 / spacing_k
        # Written so that a guess of NaN gives the first piece.
        piece = variable(where(guess > 0.0, minimum(floor(guess * per_k), last.value), 0.0))
        temperature, slope, missed = variable(0.0), variable(1.0), variable(1.0)
        for _ in repeat_while(lambda: missed.value > 0.0):
            tried = piece.value
            below, above = self._shares(segment, tried)
            opening = tried * spacing_k + latent_k * below
            closing = (tried + 1.0) * spacing_k + latent_k * above
            slope.value = 1.0 + latent_k * per_k * (above - below)
            temperature.value = tried * spacing_k + (excess - opening) / slope.value

            too_far, too_near = (excess < opening) & (tried > first.value), (excess >= closing) & (tried < last.value)
            missed.value = where(too_far | too_near, 1.0, 0.0)
            first.value = where(too_near, tried + 1.0, first.value)
            last.value = where(too_far, tried - 1.0, last.value)
            predicted = floor(temperature.value * per_k)
            within = (predicted >= first.value) & (predicted <= last.value)
            following = where(within, predicted, floor(0.5 * (first.value + last.value)))
            piece.value = where(too_far | too_near, following, tried)
        return Inverted(temperature.value, slope.value)
