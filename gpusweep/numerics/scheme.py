"""A mesh and a step plan together, at a resolution that one number controls."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from gpusweep.model.scenario import melts
from gpusweep.numerics.envelope import Envelope
from gpusweep.numerics.mesh import Mesh, build_mesh
from gpusweep.numerics.plan import Plan, build_plan

COARSEST_SPACING = 0.3
# Resolving less than this share of the exposure would make an explicit scheme crawl.
_LEAST_TIME_SCALE = 2e-4
# Steps against cells: the ratio at which the two errors cost the same to shrink.
_GROWTH, _MELTING_GROWTH = 1.3, 0.4
_FIRST_AGE = 0.05
# An ordinary cell's time constant is at least a twelfth of its target depth squared.
_FOLD = 1 / 14
# Looking a temperature up, or solving for a face's, in units of a plain cell update.
_MELTING_WORK, _FACE_WORK, _STEP_WORK = 40, 40, 40


@dataclass(frozen=True)
class Resolution:
    # A cell's depth as a share of the depth that heat crosses in the time scale. Errors go as its square.
    spacing: float
    # Cut every cell and step in this many, which is what Richardson extrapolation needs.
    split: int = 1
    # Resolve events this early, even if the stack as a whole is slower.
    time_scale_s: float = math.inf

    @classmethod
    def guess(cls, envelope: Envelope, tolerance: float) -> "Resolution":
        return cls(min(COARSEST_SPACING, 4.0 * math.sqrt(tolerance / max(envelope.swing_k, 1e-9))))

    def halved(self) -> "Resolution":
        return replace(self, split=2 * self.split)


@dataclass(frozen=True)
class Scheme:
    envelope: Envelope
    resolution: Resolution
    mesh: Mesh
    plan: Plan
    # The quickest response that the mesh and the first steps resolve.
    time_scale_s: float

    @classmethod
    def build(cls, envelope: Envelope, resolution: Resolution) -> "Scheme":
        longest = min(envelope.shortest_s, resolution.time_scale_s)
        if not envelope.linear:
            # A linear stack passes on only a pulse's energy. Radiation and melting also feel its shape.
            longest = min(longest, envelope.forcing.quickest_s)
        floor = _LEAST_TIME_SCALE * envelope.busy_s
        outer, inner = (
            max(floor, min(delay, longest)) if driven or not any(envelope.driven) else math.inf
            for delay, driven in zip(envelope.delays_s, envelope.driven, strict=True)
        )
        spacing, split, time_scale = resolution.spacing, resolution.split, min(outer, inner)

        # Folding shrinks faster than the cells do, so that comparing two splits shows its error too.
        fold_s = _FOLD * time_scale * (spacing / split) ** 2 / min(split, 8)
        mesh = build_mesh(envelope, (math.sqrt(outer), math.sqrt(inner)), spacing, split, fold_s)
        growth = spacing * (_MELTING_GROWTH if melts(envelope.scenario) else _GROWTH)
        rate = mesh.fastest_rate(envelope.fastest)
        plan = build_plan(envelope.forcing, rate, _FIRST_AGE * time_scale, growth, split, envelope.rest_s)
        return cls(envelope, resolution, mesh, plan, time_scale)

    @cached_property
    def cell_updates(self) -> int:
        """For one design."""
        return len(self.mesh.nodes) * int(self.plan.stages.sum())

    @cached_property
    def work(self) -> float:
        """The cost of one design, in plain cell updates."""
        stage = len(self.mesh.nodes) + 4.0
        if not self.envelope.linear:
            layers = self.envelope.scenario.layers
            melting = sum(layers[index].phase_change is not None for index in self.mesh.layers.tolist())
            stage = 2 * stage + _FACE_WORK + _MELTING_WORK * melting
        return stage * float(self.plan.stages.sum()) + (stage + _STEP_WORK) * len(self.plan.stages)
