"""From a design's number to its readings."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.kernel.balance import face_temperature
from gpusweep.kernel.clock import intervals
from gpusweep.kernel.explicit import Explicit, stage_count
from gpusweep.kernel.implicit import Implicit
from gpusweep.kernel.inputs import Form, Launch
from gpusweep.kernel.mesh import Mesh
from gpusweep.kernel.ops import Space, cell, loop, where
from gpusweep.kernel.readings import CELL_UPDATES, FINAL, NODES, Readings
from gpusweep.kernel.recording import Recording
from gpusweep.kernel.scales import time_scales
from gpusweep.kernel.stack import Stack
from gpusweep.kernel.trail import Trail

Stepper: TypeAlias = Literal["explicit", "implicit"]


class March(NamedTuple):
    """A kernel: a hashable record of what is compiled in, which is called with the launch's arguments."""

    form: Form
    stepper: Stepper
    records: bool = False
    rooms: tuple[int, ...] | None = None

    def __call__(self, launch: Launch) -> None:
        stack = Stack(self.form, launch)
        mesh = Mesh(stack, time_scales(stack), self.rooms)
        stepper = Explicit(mesh) if self.stepper == "explicit" else Implicit(mesh)
        skin = Trail(Space("skin", 1))
        sheet, readings = launch.readings, Readings(stack, launch.readings)
        sheet[NODES] = where(mesh.cramped, 0.0, mesh.nodes)
        recording = Recording(mesh, stepper.node) if self.records else None

        for interval in intervals(mesh):
            skin.restart(0, face_temperature(mesh, stepper.node, interval.opening, launch.watched))
            if recording is not None:
                recording.restart(interval.opening)
            for step in interval.steps():
                stepper.advance(step)
                closing = face_temperature(mesh, stepper.node, step.closing, launch.watched)
                readings.observe(step, skin.extend(0, step, closing).delayed(step, mesh.spans.skin_delay_s))
                if recording is not None:
                    recording.observe(step)

        readings.finish()
        sheet[FINAL] = where(sheet[NODES] > 0.0, sheet[FINAL], math.nan)
        sheet[CELL_UPDATES] = stepper.passes.value * sheet[NODES]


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
        mesh = Mesh(stack, time_scales(stack))
        steps, stages = cell(0.0), cell(0.0)
        for interval in intervals(mesh):
            mean_step_s = interval.length_s / np.maximum(interval.count, 1.0)
            steps.value = steps.value + interval.count
            stages.value = stages.value + interval.count * stage_count(mesh.rate, mean_step_s)
        for row, value in enumerate((mesh.nodes, steps.value, stages.value, mesh.stiffest)):
            launch.readings[row] = value
        for segment in loop(0, stack.segments):
            launch.readings[Effort.rows(segment)] = mesh.needed[segment]
