"""The columns that a `Body` declares: the times of its crossings, and its totals."""

from collections.abc import Mapping

from gpusweep.compiler.ops import Space, Values
from gpusweep.compiler.values import Value
from gpusweep.kernel.fem.assembly import body_state
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.outputs.rows import SHIFTS, probe_rows
from gpusweep.kernel.outputs.thresholds import Crossing
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.physics.term import Body
from gpusweep.kernel.stepping.dense_output import DenseOutput
from gpusweep.kernel.stepping.time_grid import Step


class BodyOutputs:
    def __init__(self, mesh: Mesh, node: Values, body: Values) -> None:
        self._mesh, self._node, self._body, stack = mesh, node, body, mesh.stack
        self._term: Body = stack.terms_of(Body)[0]
        self._rows = {name: row for place in probe_rows(stack.features.probes) for name, row in place.shifted.items()}
        names, band_k = list(self._excesses()), stack.resolution.band_k
        self._crossings = [Crossing(band_k, stack.launch.outputs, self._rows[name]) for name in names]
        self._dense_output = DenseOutput(Space("crossing", max(len(names), 1)))

    def _excesses(self) -> Mapping[str, Value]:
        return self._term.crossings(body_state(self._mesh, self._node, self._body))

    def restart(self, surroundings: Surroundings) -> None:
        for index, excess in enumerate(self._excesses().values()):
            self._dense_output.restart(index, excess)

    def observe(self, step: Step) -> None:
        for index, (crossing, excess) in enumerate(zip(self._crossings, self._excesses().values(), strict=True)):
            crossing.observe(step, self._dense_output.extend(index, step, excess))

    def finish(self) -> None:
        stack = self._mesh.stack
        for index, (name, sensitivity) in enumerate(self._term.totals.items(), len(self._term.unknowns)):
            margin = sensitivity * stack.resolution.band_k * stack.conditions.duration_s
            for shift in range(SHIFTS):
                stack.launch.outputs[self._rows[name] + shift] = self._body[index] + (shift - 1.0) * margin
