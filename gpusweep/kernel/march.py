"""From a design's number to its readings."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.kernel.clock import Step, intervals
from gpusweep.kernel.explicit import Explicit, stage_count
from gpusweep.kernel.folding import Folding
from gpusweep.kernel.implicit import Implicit
from gpusweep.kernel.inputs import Form, Launch
from gpusweep.kernel.mesh import Mesh
from gpusweep.kernel.meter import Meter
from gpusweep.kernel.ops import cell, loop, where
from gpusweep.kernel.phases import Phases
from gpusweep.kernel.readings import Readings
from gpusweep.kernel.recording import Recording
from gpusweep.kernel.rows import CELL_UPDATES, COLDEST, DIGEST, FINAL, FLAGGED, HOTTEST, NODES, PHASES
from gpusweep.kernel.scales import time_scales
from gpusweep.kernel.stack import Stack

Stepper: TypeAlias = Literal["explicit", "implicit"]


class March(NamedTuple):
    """A kernel: a hashable record of what is compiled in, which is called with the launch's arguments."""

    form: Form
    stepper: Stepper
    records: bool = False
    rooms: tuple[int, ...] | None = None

    def __call__(self, launch: Launch) -> None:
        stack = Stack(self.form, launch)
        # The bound on folding is for the skin, and a record is of every face.
        folding = Folding(stack, allowed=self.stepper == "explicit" and not self.records)
        mesh = Mesh(stack, time_scales(stack), folding, self.rooms)
        stepper = Explicit(mesh) if self.stepper == "explicit" else Implicit(mesh)
        sheet = launch.readings
        sheet[COLDEST], sheet[HOTTEST] = stack.reachable()
        sheet[DIGEST] = stack.inputs.digest
        sheet[NODES] = where(mesh.cramped, 0.0, mesh.nodes)
        places = [Readings(mesh, stepper.node, index) for index in range(len(self.form.places))]
        metered = [place for place in places if place.form.metered]
        watchers: list[Readings | Recording] = [*places, *([Recording(mesh, stepper.node)] if self.records else [])]
        phases = Phases(stepper.state) if self.form.melts else None

        for interval in intervals(mesh):
            for watcher in watchers:
                watcher.restart(interval.opening)
            if metered:
                meter = Meter(stepper.settled(), interval.opening)
                for place in metered:
                    place.restart_flux(meter.flux(place.face, interval.held_rates))
            for step in interval.steps():
                for part in _parts(stack, step, stepper.FIRST_PARTS):
                    stepper.advance(part)
                for watcher in watchers:
                    watcher.observe(step if folding.lumped is None else step.delayed(folding.delay_s))
                if phases is not None:
                    phases.observe(step.active, step.end_s)
                if metered:
                    meter = Meter(stepper.settled(), step.closing)
                    for place in metered:
                        place.observe_flux(step, meter.flux(place.face, interval.held_rates))

        for index, place in enumerate(places):
            place.finish(stepper.offered[index].value if index in stepper.offered else 0.0)
        sheet[FINAL] = where(sheet[NODES] > 0.0, sheet[FINAL], math.nan)
        sheet[CELL_UPDATES] = stepper.passes.value * sheet[NODES]
        unconverged = stepper.unconverged.value if isinstance(stepper, Implicit) else 0.0
        sheet[FLAGGED] = unconverged if phases is None else unconverged + phases.late_changes.value
        sheet[PHASES] = 0.0 if phases is None else phases.summary()


def _parts(stack: Stack, step: Step, first_parts: float) -> Iterable[Step]:
    if stack.interior is None or not stack.form.starts:
        return [step]
    return step.in_parts(where(stack.interior.any_jump & (step.start_s == 0.0), first_parts, 1.0))


class Effort(NamedTuple):
    """The rows that `Survey` writes. The last is one for each segment."""

    nodes: Floats
    steps: Floats
    # If they are explicit.
    stages: Floats
    stiffest_segment: Floats
    elements: Floats

    @classmethod
    def rows(cls, segments: int) -> int:
        return len(cls._fields) - 1 + segments

    @classmethod
    def of(cls, sheet: Floats) -> "Effort":
        return cls._make([*sheet[: cls.rows(0)], sheet[cls.rows(0) :]])

    @property
    def rooms(self) -> tuple[int, ...]:
        """The slots that each segment needs, for all of these designs."""
        return tuple(self.elements.max(axis=1).astype(int).tolist())


class Survey(NamedTuple):
    """A kernel that finds what a march would take, without marching."""

    form: Form

    def __call__(self, launch: Launch) -> None:
        stack = Stack(self.form, launch)
        mesh = Mesh(stack, time_scales(stack), Folding(stack, allowed=True))
        steps, stages = cell(0.0), cell(0.0)
        for interval in intervals(mesh):
            mean_step_s = interval.length_s / np.maximum(interval.count, 1.0)
            steps.value = steps.value + interval.count
            stages.value = stages.value + interval.count * stage_count(mesh.rate, mean_step_s)
        for row, value in enumerate((mesh.nodes, steps.value, stages.value, mesh.stiffest)):
            launch.readings[row] = value
        for segment in loop(0, stack.segments):
            launch.readings[Effort.rows(segment)] = mesh.needed[segment]
