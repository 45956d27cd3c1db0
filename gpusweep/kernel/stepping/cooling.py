"""The time after the run, in which a hot stack goes on burning the skin.

Fluxes and heaters stop, and surroundings that could burn give way to a room. Nothing then gets hotter than the hottest
node or surroundings are. So once those can neither burn the skin nor raise its peak, the run is over.
"""

import math
from collections.abc import Callable, Iterator

from gpusweep.compiler.ops import loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.fem.blocks import Carried, chosen
from gpusweep.kernel.fem.grading import Grading
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.physics.boundary import Ambient, Surroundings
from gpusweep.kernel.stepping.time_grid import Ramp, Step, TimeInterval
from gpusweep.model.burn import ONSET_C

# A peak may yet rise by this share of the band when the run ends.
_PEAK_SHARE = 0.01


class Cooling:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._stack = mesh, mesh.stack
        # The surroundings of each face, as they were at the end of the run so far.
        self._ending = [Carried(Ambient._make(0.0 for _ in Ambient._fields)) for _ in Surroundings._fields]

    def observe(self, interval: TimeInterval) -> None:
        for ending, ambient in zip(self._ending, interval.closing, strict=True):
            ending.value = chosen(interval.length_s > 0.0, ambient, ending.value)

    @property
    def ending(self) -> Surroundings:
        return Surroundings(*(ending.value for ending in self._ending))

    def start(self) -> TimeInterval:
        """Ends the exposure."""
        stack, scales = self._stack, self._mesh.scales
        stack.is_running.value = 0.0
        faces = zip((stack.outer, stack.inner), self.ending, strict=True)
        ramps = [Ramp(face.end_exposure(ending), None) for face, ending in faces]
        self._mesh.release_faces()
        start_s, length_s = stack.conditions.duration_s, stack.conditions.cooling_s
        offset_s = minimum(scales.first_offset_s, scales.turning_offset_s)
        return TimeInterval(self._mesh, start_s, start_s + length_s, length_s, ramps, Grading(1.0 / offset_s, 0.0))

    def steps(
        self,
        interval: TimeInterval,
        settled: Callable[[], State],
        peak: Callable[[], Value],
        waiting: Callable[[], Mask],
    ) -> Iterator[Step]:
        """`peak` gives the lowest of the peaks that are watched, and `waiting` whether a history wants more."""
        stack = self._stack
        onset, band_k = ONSET_C - stack.conditions.initial_c, stack.resolution.band_k
        faces = zip((stack.outer, stack.inner), interval.opening, strict=True)
        drawn_to = maximum(maximum(*(face.draws_to(ambient) for face, ambient in faces)), stack.sources.hottest)
        hottest = self._hottest(settled())
        # A run that is mild throughout ends on time.
        could_burn = (stack.bounds.most_heat > 0.0) | (maximum(stack.bounds.hottest, hottest) > onset)

        def is_wanted(hottest: Value) -> Value:
            is_open = maximum(hottest, drawn_to) > minimum(onset - band_k, peak() + _PEAK_SHARE * band_k)
            return where((could_burn & is_open) | waiting(), 1.0, 0.0)

        going = variable(is_wanted(hottest))
        for step in interval.steps(lambda: going.value > 0.0):
            yield step
            going.value = minimum(going.value, is_wanted(self._hottest(settled())))

    def _hottest(self, state: State) -> Value:
        mesh, found = self._mesh, variable(where(self._mesh.inner_held, -math.inf, state.node[self._mesh.last]))
        for element in loop(0, mesh.last):
            middle = where(mesh.has_capacity(mesh.segment[element]), state.middle[element], -math.inf)
            hotter = maximum(where(mesh.is_held(element), -math.inf, state.node[element]), middle)
            found.value = where(mesh.is_active(element), maximum(found.value, hotter), found.value)
        return found.value
