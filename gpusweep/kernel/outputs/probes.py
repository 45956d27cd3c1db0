"""What is recorded at a watched place, step by step: extremes, times, burn damage, and the heat that passes.

All but the temperatures are found three times: for the skin as computed, and for one that is colder and warmer by the
band. If the computed skin is right to within the band, the true value lies between the outer two.
"""

import math
from functools import partial

from gpusweep.compiler.ops import Space, Values, absolute, clip, maximum, minimum, variable, when, where
from gpusweep.compiler.values import Value
from gpusweep.kernel.fem.assembly import face_temperature
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.outputs.burn import Burn
from gpusweep.kernel.outputs.rows import COLDEST, FINAL, HOTTEST, LOWEST, MEAN, PEAK, SHIFTS, probe_rows
from gpusweep.kernel.outputs.thresholds import Crossing, Threshold, ThresholdRows, past_stoll
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.stepping.dense_output import DenseOutput, Parabola
from gpusweep.kernel.stepping.time_grid import Step
from gpusweep.model.stack.backings import RISES_K

# A flux or an energy counts as uncertain by the share that the band is of this.
_FLUX_SWING_K = 10.0
# The same for a rate.
_RATE_SWING_K = 3.0
# A scattered `from_s` may pass the end of the run. It is held to this share, which float32 can tell from the end.
_LATEST_START = 1 - 1e-6
_ONE = Space("place", 1)


class Probe:
    def __init__(self, mesh: Mesh, node: Values, body: Values, index: int) -> None:
        stack, self.index, self._body = mesh.stack, index, body
        self._mesh, self._node, self._buffer, self.face = mesh, node, stack.launch.outputs, stack.probe_face(index)
        self.features, self._rows = stack.features.probes[index], probe_rows(stack.features.probes)[index]
        self._dense_output, self._flux_dense_output = (DenseOutput(_ONE, pauses=stack.features.wet) for _ in range(2))
        buffer, rows, band_k = self._buffer, self._rows.shifted, stack.resolution.band_k
        initial_c, levels = stack.conditions.initial_c, stack.inputs.probes[index]

        # Two layers that start apart meet at a temperature of their own at once.
        self._jumps = not self.features.reads and stack.jumps(self.face)
        start = self._unknown() if self.features.reads else stack.start(self.face)
        self._from_s = minimum(levels.from_s, _LATEST_START * stack.conditions.duration_s)
        unseen = self._jumps | (self.features.starts_late and self._from_s > 0.0)
        self._peak = variable(where(unseen, -math.inf, start))
        self._lowest = variable(where(unseen, math.inf, start))
        self._final, self._integral, self._rate = variable(0.0), variable(0.0), variable(0.0)
        self._most_flux, self._least_flux, self._final_flux = variable(0.0), variable(0.0), variable(0.0)
        # The first see the watched part of the run. The second see all of it, since a first crossing ignores `from_s`.
        self._thresholds, self._whole_run = list[Threshold](), list[Threshold]()
        for word, sign, level_c in (("above", 1.0, levels.above_c), ("below", -1.0, levels.below_c)):
            if f"time_{word}_s" in rows:
                threshold = partial(Threshold, level_c - initial_c, sign, band_k, buffer)
                total, first, late = rows[f"time_{word}_s"], rows[f"first_{word}_s"], self.features.starts_late
                self._thresholds.append(threshold(ThresholdRows(total, None if late else first)))
                self._whole_run += [threshold(ThresholdRows(None, first))] if late else []
        self._crossings = {name: Crossing(band_k, buffer, rows[name]) for name in (*RISES_K, "stoll_s") if name in rows}
        burn = self.features.burn
        self._burn = Burn(burn, stack, rows["burn_integral"], rows.get("burn_s")) if burn else None

    def _unknown(self) -> Value:
        return self._body[self._mesh.stack.features.body_unknowns.index(self.features.reads)]

    def _temperature(self, surroundings: Surroundings) -> Value:
        if self.features.reads:
            return self._unknown()
        return face_temperature(self._mesh, self._node, surroundings, self.face)

    def restart(self, surroundings: Surroundings) -> None:
        self._dense_output.restart(0, self._temperature(surroundings))

    def observe(self, step: Step) -> None:
        closing = self._temperature(step.closing)
        level = self._jumps & (step.start_s == 0.0)
        curve = self._dense_output.extend(0, step, closing, level)
        seen, part, skipped = self._watched_part(step, curve)
        bottom, top = part.extremes()
        self._peak.value = where(seen.active, maximum(self._peak.value, top), self._peak.value)
        self._lowest.value = where(seen.active, minimum(self._lowest.value, bottom), self._lowest.value)
        self._final.value = where(step.active, curve.closing, self._final.value)
        mean = 0.5 * (curve.opening + curve.closing) - (1 / 6) * curve.bend
        self._integral.value = step.length_s * mean + self._integral.value
        if "peak_rate_k_s" in self.features.demanded:
            steepest = maximum(*(absolute(curve.slope + 2.0 * x * curve.bend) for x in (skipped, 1.0)))
            self._rate.value = maximum(self._rate.value, where(seen.active, steepest * step.per_s, 0.0))
        for threshold in self._thresholds:
            threshold.observe(seen, part, top, bottom)
        for name, crossing in self._crossings.items():
            for _ in when(crossing.is_awaited):
                crossing.observe(step, curve.less(RISES_K[name]) if name in RISES_K else past_stoll(step, curve))
        # Damage and first crossings count from the start, whatever else is watched.
        bottom, top = curve.extremes() if self.features.starts_late else (bottom, top)
        for threshold in self._whole_run:
            threshold.observe(step, curve, top, bottom)
        if self._burn is not None:
            self._burn.observe(step, curve, top, bottom)

    def _watched_part(self, step: Step, curve: Parabola) -> tuple[Step, Parabola, Value]:
        """What lies after `from_s`, and the share of the step that lies before."""
        if not self.features.starts_late:
            return step, curve, 0.0
        skipped = clip((self._from_s - step.start_s) * step.per_s, 0.0, 1.0)
        seen = step._replace(
            active=step.active & (step.end_s > self._from_s),
            start_s=step.start_s + skipped * step.length_s,
            length_s=(1.0 - skipped) * step.length_s,
        )
        return seen, curve.after(skipped), skipped

    def restart_flux(self, flux: Value) -> None:
        self._flux_dense_output.restart(0, flux)

    def observe_flux(self, step: Step, flux: Value) -> None:
        seen, part, _ = self._watched_part(step, self._flux_dense_output.extend(0, step, flux))
        least, most = part.extremes()
        self._most_flux.value = where(seen.active, maximum(self._most_flux.value, most), self._most_flux.value)
        self._least_flux.value = where(seen.active, minimum(self._least_flux.value, least), self._least_flux.value)
        self._final_flux.value = where(step.active, flux, self._final_flux.value)

    @property
    def final(self) -> Value:
        return self._final.value

    def finish(self, energy_j_m2: Value) -> None:
        buffer, offset, duration_s = self._buffer, self._rows.offset, self._mesh.stack.conditions.duration_s
        # Ahead of a front a coarse solution may stray past what the stack can reach. That is known to be wrong.
        buffer[offset + PEAK] = minimum(self._peak.value, buffer[HOTTEST])
        buffer[offset + LOWEST] = maximum(self._lowest.value, buffer[COLDEST])
        buffer[offset + FINAL], buffer[offset + MEAN] = self._final.value, self._integral.value / duration_s
        for threshold in (*self._thresholds, *self._whole_run):
            threshold.finish()
        if self.features.demanded:
            self._finish_demanded(energy_j_m2)

    @property
    def peak_in_cooling(self) -> Value:
        """Its peak so far, if that covers the cooling, and else infinity."""
        return self._peak.value if "peak_c" in self.features.demanded else math.inf

    def observe_cooling(self, step: Step) -> None:
        """After `finish`. Only the burn and the skin's peak go on."""
        if self._burn is None and "peak_c" not in self.features.demanded:
            return
        curve = self._dense_output.extend(0, step, self._temperature(step.closing))
        bottom, top = curve.extremes()
        self._peak.value = where(step.active, maximum(self._peak.value, top), self._peak.value)
        # A failure shows in the last temperature.
        final_row = self._rows.offset + FINAL
        self._buffer[final_row] = self._buffer[final_row] + where(step.active, 0.0 * curve.closing, 0.0)
        if self._burn is not None:
            self._burn.observe(step, curve, top, bottom)

    def finish_cooling(self) -> None:
        if self._burn is not None:
            self._burn.finish()
        if "peak_c" in self.features.demanded:
            peak, band_k = minimum(self._peak.value, self._buffer[HOTTEST]), self._mesh.stack.resolution.band_k
            for shift in range(SHIFTS):
                self._buffer[self._rows.shifted["peak_c"] + shift] = peak + (shift - 1.0) * band_k

    def _finish_demanded(self, energy_j_m2: Value) -> None:
        stack = self._mesh.stack
        band_k, duration_s = stack.resolution.band_k, stack.conditions.duration_s
        # The flux that a kelvin more would drive through the stack, or store in it.
        way_out = minimum(stack.outer.film_resistance, stack.inner.film_resistance)
        conductance = 1.0 / (stack.total_resistance + way_out) + stack.total_capacity / duration_s

        def around(value: Value, floor: Value, swing_k: float = _FLUX_SWING_K) -> tuple[Value, Value, Value]:
            margin = band_k * (absolute(value) * (1.0 / swing_k) + floor)
            return value - margin, value, value + margin

        inwards, outwards = around(self._most_flux.value, conductance), around(self._least_flux.value, conductance)
        found = {
            "final_flux_w_m2": around(self._final_flux.value, conductance),
            # Whichever of the two may be the larger in size.
            "peak_flux_w_m2": tuple(where(a + b < 0.0, b, a) for a, b in zip(inwards, outwards, strict=True)),
            "peak_rate_k_s": around(self._rate.value, 1.0 / duration_s, _RATE_SWING_K),
        }
        if "energy_j_m2" in self.features.demanded:
            found["energy_j_m2"] = around(energy_j_m2, conductance * duration_s)
        for name, row in self._rows.shifted.items():
            for shift, value in enumerate(found.get(name, ())):
                self._buffer[row + shift] = value
