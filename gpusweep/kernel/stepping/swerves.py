"""Whether a watched place has left its course within a step, as it does when a fabric dries out.

The curve through such a step can be far off at several resolutions alike, so the step is taken again in halves.
"""

from gpusweep.compiler.ops import Values, absolute, variable, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.fem.assembly import face_temperature
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.physics.boundary import Surroundings

# This share of its own change comes on top of `swerve_k`, so that a smooth curve is seldom cut.
_SHARE_OF_CHANGE = 0.25


class Swerves:
    def __init__(self, mesh: Mesh, node: Values) -> None:
        self._mesh, self._node = mesh, node
        self._faces = [mesh.stack.probe_face(probe) for probe in range(len(mesh.stack.features.probes))]
        # By probe, after the last part that was accepted: its temperature, and its rate in that part.
        self._before = [variable(mesh.stack.start(face)) for face in self._faces]
        self._rates = [variable(0.0) for _ in self._faces]

    def is_steady(self, closing: Surroundings, length_s: Value, *, solved: Mask, anyway: Mask) -> Mask:
        """Which of the `solved` designs may keep the part that has just been tried. It is then noted for those."""
        resolution, steady = self._mesh.stack.resolution, solved
        now = [face_temperature(self._mesh, self._node, closing, face) for face in self._faces]
        for temperature, before, rate in zip(now, self._before, self._rates, strict=True):
            change_k = temperature - before.value
            allowed_k = resolution.swerve_k + _SHARE_OF_CHANGE * absolute(change_k)
            steady = steady & (anyway | (resolution.split * absolute(change_k - rate.value * length_s) <= allowed_k))
        for temperature, before, rate in zip(now, self._before, self._rates, strict=True):
            rate.value = where(steady, (temperature - before.value) / length_s, rate.value)
            before.value = where(steady, temperature, before.value)
        return steady
