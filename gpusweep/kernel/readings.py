"""What is read at a watched place as the march goes: extremes, times, burn damage, and the heat that passes.

All but the temperatures are read three times: for the skin as computed, and for one that is colder and warmer by the
band. If the computed skin is right to within the band, the true value lies between the outer two.
"""

import math

import numpy as np

from gpusweep.arrays import Value
from gpusweep.kernel.balance import Surroundings, face_temperature
from gpusweep.kernel.burn import Burn
from gpusweep.kernel.clock import Step
from gpusweep.kernel.mesh import Mesh
from gpusweep.kernel.meter import energy
from gpusweep.kernel.ops import Scratch, Space, cell, where
from gpusweep.kernel.rows import COLDEST, FINAL, HOTTEST, LOWEST, MEAN, PEAK, place_rows
from gpusweep.kernel.thresholds import Crossing, Threshold, past_stoll
from gpusweep.kernel.trail import Arc, Trail
from gpusweep.model.backings import RISES_K

# A flux or an energy counts as uncertain by the share that the band is of this, and a rate by that of the second.
_FLUX_SWING_K, _RATE_SWING_K = 10.0, 3.0
_ONE = Space("place", 1)


class Readings:
    def __init__(self, mesh: Mesh, node: Scratch, index: int) -> None:
        stack = mesh.stack
        self._mesh, self._node, self._sheet, self.face = mesh, node, stack.launch.readings, stack.place(index)
        self.form, self._rows = stack.form.places[index], place_rows(stack.form.places)[index]
        self._trail, self._flux_trail = Trail(_ONE), Trail(_ONE)
        sheet, rows, band_k = self._sheet, self._rows.shifted, stack.resolution.band_k
        initial_c, levels = stack.conditions.initial_c, stack.inputs.places[index]

        # Two layers that start apart meet at a temperature of their own at once.
        self._jumps = stack.form.starts and stack.interior is not None and stack.interior.jumps[self.face] > 0.0
        self._peak = cell(where(self._jumps, -math.inf, stack.start(self.face)))
        self._lowest = cell(where(self._jumps, math.inf, stack.start(self.face)))
        self._final, self._integral, self._rate = cell(0.0), cell(0.0), cell(0.0)
        self._most_flux, self._least_flux, self._final_flux = cell(0.0), cell(0.0), cell(0.0)
        self._thresholds = [
            Threshold(level_c - initial_c, sign, band_k, sheet, rows[f"time_{word}_s"], rows[f"first_{word}_s"])
            for word, sign, level_c in (("above", 1.0, levels.above_c), ("below", -1.0, levels.below_c))
            if f"time_{word}_s" in rows
        ]
        self._crossings = {name: Crossing(band_k, sheet, rows[name]) for name in (*RISES_K, "stoll_s") if name in rows}
        self._burn = None
        if self.form.burn:
            self._burn = Burn(self.form.burn, initial_c, band_k, sheet, rows["burn_integral"], rows.get("burn_s"))

    def restart(self, surroundings: Surroundings) -> None:
        self._trail.restart(0, face_temperature(self._mesh, self._node, surroundings, self.face))

    def observe(self, step: Step) -> None:
        closing = face_temperature(self._mesh, self._node, step.closing, self.face)
        level = self._mesh.stack.form.starts and self._jumps & (step.start_s == 0.0)
        arc = self._trail.extend(0, step, closing, level)
        bottom, top = arc.extremes()

        self._peak.value = where(step.active, np.maximum(self._peak.value, top), self._peak.value)
        self._lowest.value = where(step.active, np.minimum(self._lowest.value, bottom), self._lowest.value)
        self._final.value = where(step.active, arc.closing, self._final.value)
        mean = 0.5 * (arc.opening + arc.closing) - (1 / 6) * arc.bend
        self._integral.value = step.length_s * mean + self._integral.value
        if "peak_rate_k_s" in self.form.demanded:
            steepest = np.maximum(abs(arc.slope), abs(arc.slope + 2.0 * arc.bend))
            self._rate.value = np.maximum(self._rate.value, steepest * step.per_s)
        for threshold in self._thresholds:
            threshold.observe(step, arc, top, bottom)
        for name, crossing in self._crossings.items():
            crossing.observe(step, arc.less(RISES_K[name]) if name in RISES_K else past_stoll(step, arc))
        if self._burn is not None:
            self._burn.observe(step, arc, top, bottom)

    def restart_flux(self, flux: Value) -> None:
        self._flux_trail.restart(0, flux)

    def observe_flux(self, step: Step, flux: Value) -> None:
        arc: Arc = self._flux_trail.extend(0, step, flux)
        least, most = arc.extremes()
        self._most_flux.value = where(step.active, np.maximum(self._most_flux.value, most), self._most_flux.value)
        self._least_flux.value = where(step.active, np.minimum(self._least_flux.value, least), self._least_flux.value)
        self._final_flux.value = where(step.active, flux, self._final_flux.value)

    def finish(self, offered_j_m2: Value) -> None:
        sheet, offset, duration_s = self._sheet, self._rows.offset, self._mesh.stack.conditions.duration_s
        # Ahead of a front a coarse solution may stray past what the stack can reach. That is known to be wrong.
        sheet[offset + PEAK] = np.minimum(self._peak.value, sheet[HOTTEST])
        sheet[offset + LOWEST] = np.maximum(self._lowest.value, sheet[COLDEST])
        sheet[offset + FINAL], sheet[offset + MEAN] = self._final.value, self._integral.value / duration_s
        for threshold in self._thresholds:
            threshold.finish()
        if self._burn is not None:
            self._burn.finish()
        if self.form.demanded:
            self._finish_demanded(offered_j_m2)

    def _finish_demanded(self, offered_j_m2: Value) -> None:
        stack = self._mesh.stack
        band_k, duration_s = stack.resolution.band_k, stack.conditions.duration_s
        # The flux that a kelvin more would drive through the stack, or store in it.
        way_out = np.minimum(stack.outer.film_resistance, stack.inner.film_resistance)
        conductance = 1.0 / (stack.total_resistance + way_out) + stack.total_capacity / duration_s

        def around(value: Value, floor: Value, swing_k: float = _FLUX_SWING_K) -> tuple[Value, Value, Value]:
            room = band_k * (abs(value) * (1.0 / swing_k) + floor)
            return value - room, value, value + room

        inwards, outwards = around(self._most_flux.value, conductance), around(self._least_flux.value, conductance)
        found = {
            "final_flux_w_m2": around(self._final_flux.value, conductance),
            # Whichever of the two may be the larger in size.
            "peak_flux_w_m2": tuple(where(a + b < 0.0, b, a) for a, b in zip(inwards, outwards, strict=True)),
            "peak_rate_k_s": around(self._rate.value, 1.0 / duration_s, _RATE_SWING_K),
        }
        if "energy_j_m2" in self.form.demanded:
            passed = energy(self._mesh, self.face, offered_j_m2, self._final.value)
            found["energy_j_m2"] = around(passed, conductance * duration_s)
        for name, row in self._rows.shifted.items():
            for shift, value in enumerate(found.get(name, ())):
                self._sheet[row + shift] = value
