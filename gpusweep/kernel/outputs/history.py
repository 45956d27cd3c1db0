"""Every face's temperature at chosen times. To get it inside a layer, cut the layer into segments."""

import math
from collections.abc import Callable
from functools import partial

from gpusweep.compiler.ops import Values, array, loop, most, repeat_while, variable, when, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.fem.assembly import face_temperature
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.stepping.dense_output import DenseOutput, Parabola
from gpusweep.kernel.stepping.time_grid import Step

# Given the surroundings, or None at the start, it returns a function of the face.
Reading = Callable[[Surroundings | None], Callable[[Index], Value]]


def temperatures(mesh: Mesh, node: Values, body: Values) -> Reading:
    """The unknowns of a `Body` follow the last face."""
    stack = mesh.stack

    def read(around: Surroundings | None, face: Index) -> Value:
        found = variable(0.0)
        for _ in when(face <= stack.segments):
            found.value = stack.start(face) if around is None else face_temperature(mesh, node, around, face)
        for _ in when(bool(stack.body) and face > stack.segments):
            found.value = body[face - stack.segments - 1]
        return found.value

    return lambda around: partial(read, around)


class Recording:
    """Fills the buffer `history`, which has a row for each face at each time and starts as zeros.

    A wet stack has a second `Recording`, of the water behind each face. Its rows follow the first one's at each time.
    """

    def __init__(self, mesh: Mesh, read: Reading, block: int = 0) -> None:
        self._read, self._launch = read, mesh.stack.launch
        self._faces = mesh.stack.segments + 1 + len(mesh.stack.features.body_unknowns)
        self._first_row = block * self._faces
        self._rows_a_time = 2 * self._faces if mesh.stack.features.wet else self._faces
        self._dense_output = DenseOutput(mesh.stack.faces, pauses=mesh.stack.features.wet)
        self._curves = [array(mesh.stack.faces) for _ in Parabola._fields]
        # The first time that some design has not yet passed.
        self._pending = variable(0)
        if mesh.stack.features.initial_profile or block:
            start = read(None)
            for _ in repeat_while(lambda: self._launch.times[self._pending.value] <= 0.0):
                for face in loop(0, self._faces):
                    self._launch.history[self._row(self._pending.value, face)] = start(face)
                self._pending.value = self._pending.value + 1

    def _row(self, moment: Index, face: Index) -> Index:
        return moment * self._rows_a_time + (self._first_row + face)

    def restart(self, surroundings: Surroundings) -> None:
        at = self._read(surroundings)
        for face in loop(0, self._faces):
            self._dense_output.restart(face, at(face))

    @property
    def is_waiting(self) -> Mask:
        """Whether some design has yet to reach a time that is to be recorded."""
        time_s: Value = self._launch.times[self._pending.value]
        return time_s < math.inf

    def observe(self, step: Step) -> None:
        for _ in when(self._launch.times[0] < math.inf):
            self._record(step)

    def _record(self, step: Step) -> None:
        launch, at = self._launch, self._read(step.closing)
        for face in loop(0, self._faces):
            curve = self._dense_output.extend(face, step, at(face))
            for part, value in zip(self._curves, curve, strict=True):
                part[face] = value

        # The table of times ends in one that is never reached.
        moment, passed = variable(self._pending.value), variable(0.0)
        for _ in repeat_while(lambda: launch.times[moment.value] <= step.end_s):
            time_s = launch.times[moment.value]
            within = step.active & (time_s > step.start_s) & (time_s <= step.end_s)
            x = (time_s - step.start_s) * step.per_s
            for face in loop(0, self._faces):
                row, curve = self._row(moment.value, face), Parabola(*(part[face] for part in self._curves))
                launch.history[row] = where(within, curve.at(x), launch.history[row])
            moment.value = moment.value + 1
            passed.value = passed.value + where(time_s <= step.end_s, 1.0, 0.0)
        self._pending.value = self._pending.value - most(-passed.value)
