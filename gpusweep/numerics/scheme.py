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
# The first guess at the spacing, over the root of the error as a share of the swing in temperature.
_GUESS = 4.5
# Steps against cells: the ratio at which the two errors cost the same to shrink.
_GROWTH, _MELTING_GROWTH = 1.0, 0.7
# As shares of the time scale.
_FIRST_AGE, _MOST_PAYBACK = 0.2, 0.08
# Cells faster than this share of the target depth squared are folded. An ordinary one has about a half.
_FOLD = 1 / 14
# The correction lets cells be this much deeper, and more of them be folded.
_CORRECTED_SPACING, _CORRECTED_FOLD, _COARSEST_CORRECTED = 2.2, 1 / 8, 0.4
# In plain cell updates: one halving of a melting table, solving for the faces, and a step's readings.
_MELTING_WORK, _FACE_WORK, _STEP_WORK = 4, 40, 40


@dataclass(frozen=True)
class Resolution:
    # A cell's depth as a share of the depth that heat crosses in the time scale. Errors go as its square.
    spacing: float
    # Cut every cell and step in this many, which is what Richardson extrapolation needs.
    split: int = 1
    # Resolve events this early, even if the stack as a whole is slower.
    time_scale_s: float = math.inf
    # Whether a linear stack's mesh is corrected to higher order, and so can be coarser.
    corrected: bool = True

    @classmethod
    def guess(cls, envelope: Envelope, tolerance: float) -> "Resolution":
        return cls(min(COARSEST_SPACING, _GUESS * math.sqrt(tolerance / max(envelope.swing_k, 1e-9))))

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
        outer, inner, *quicker = (
            max(floor, min(delay, longest)) if driven or not any(envelope.driven) else math.inf
            for delay, driven in zip(envelope.delays_s, envelope.driven * 2, strict=True)
        )
        time_scale = min(outer, inner, *quicker)
        stretch = math.sqrt(min(outer, inner) / time_scale)
        spacing, split = resolution.spacing, resolution.split
        growth = spacing * (_MELTING_GROWTH if melts(envelope.scenario) else _GROWTH)
        fold = _FOLD
        if envelope.linear and resolution.corrected:
            spacing, fold = min(_COARSEST_CORRECTED, spacing * _CORRECTED_SPACING), _CORRECTED_FOLD
        # Folding shrinks faster than the cells do, so that comparing two splits shows its error too.
        fold_s = fold * min(outer, inner) * (spacing / split) ** 2 / math.sqrt(split)
        mesh = build_mesh(envelope, (math.sqrt(outer), math.sqrt(inner)), stretch, spacing, split, fold_s)
        payback_s = min(mesh.payback_s, _MOST_PAYBACK * time_scale)
        first_age_s = _FIRST_AGE * time_scale
        if envelope.forcing.jumps[1:].any():
            # Behind a weak film the skin turns within the time that heat takes to cross the layers alone.
            # That may be a peak, unless the time is too short for the skin to move by the tolerance.
            first_age_s = min(first_age_s, max(envelope.transit_s, time_scale * resolution.spacing**2 / 10))
        plan = build_plan(envelope.forcing, mesh.rate, first_age_s, growth, split, envelope.rest_s, payback_s)
        return cls(envelope, resolution, mesh, plan, time_scale)

    @cached_property
    def stage_work(self) -> float:
        """The cost of one stage of one design, in plain cell updates."""
        stage = len(self.mesh.nodes) + 4.0
        if self.envelope.linear:
            return stage
        changes = (self.envelope.scenario.layers[index].phase_change for index in self.mesh.layers.tolist())
        halvings = sum(len(change.melting.molten).bit_length() for change in changes if change is not None)
        return 2 * stage + _FACE_WORK + _MELTING_WORK * halvings

    @cached_property
    def work(self) -> float:
        """The same for all stages of the group's stiffest design."""
        steps = len(self.plan.stages)
        return self.stage_work * (float(self.plan.stages.sum()) + steps) + _STEP_WORK * steps
