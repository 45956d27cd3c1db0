"""From a design's number to its outputs."""

import math
from functools import reduce
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

from gpusweep.arrays import Floats
from gpusweep.compiler.ops import loop, maximum, minimum, variable, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.fem.folding import Folding
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.scales import time_scales
from gpusweep.kernel.inputs import Launch, Specialisation
from gpusweep.kernel.outputs.history import Recording
from gpusweep.kernel.outputs.phases import Phases
from gpusweep.kernel.outputs.probes import Probe
from gpusweep.kernel.outputs.rows import COLDEST, DIGEST, FINAL, FLAGGED, HOTTEST, NODE_UPDATES, NODES, PHASES
from gpusweep.kernel.stack import Stack
from gpusweep.kernel.stepping.cooling import Cooling
from gpusweep.kernel.stepping.rkl2 import Rkl2, stage_count
from gpusweep.kernel.stepping.sdirk import Sdirk3
from gpusweep.kernel.stepping.sdirk2 import DRY_PASSES, Sdirk2
from gpusweep.kernel.stepping.stepper import TimeStepper
from gpusweep.kernel.stepping.time_grid import TimeInterval, intervals

Stepper: TypeAlias = Literal["explicit", "implicit"]
# Two stages of about four iterations, against three stages of one.
_WET_STEP = DRY_PASSES * 8 / 3


class Integration(NamedTuple):
    """A kernel: a hashable record of what is compiled in, which is called with the launch's arguments."""

    features: Specialisation
    stepper: Stepper
    records: bool = False
    element_counts: tuple[int, ...] | None = None

    def __call__(self, launch: Launch) -> None:
        stack = Stack(self.features, launch)
        # The bound on folding is for the skin, and a record is of every face.
        folding = Folding(stack, allowed=self.stepper == "explicit" and not self.records)
        mesh = Mesh(stack, time_scales(stack), folding, self.element_counts)
        stepper = (Sdirk2 if self.features.wet else Rkl2 if self.stepper == "explicit" else Sdirk3)(mesh)
        buffer = launch.outputs
        # Unless heat is put in or taken out, the stack gets no colder or hotter than it or its surroundings are.
        buffer[COLDEST] = where(stack.bounds.least_source < 0.0, -math.inf, stack.bounds.coldest)
        buffer[HOTTEST] = where(stack.bounds.most_source > 0.0, math.inf, stack.bounds.hottest)
        buffer[DIGEST] = stack.inputs.digest
        buffer[NODES] = where(mesh.overflows, 0.0, mesh.nodes)
        probes = [Probe(mesh, stepper.node, stepper.body, index) for index in range(len(self.features.probes))]
        fluxes = stepper.fluxes([probe for probe in probes if probe.features.needs_flux])
        readings = stepper.readings() if self.records else []
        recordings = [Recording(mesh, reading, block) for block, reading in enumerate(readings)]
        watchers: list[Probe | Recording] = [*probes, *recordings]
        cooling = Cooling(mesh) if self.features.cools else None
        outputs = stepper.outputs()
        phases = Phases(stepper.state) if self.features.melts else None

        for interval in intervals(mesh):
            for watcher in watchers:
                watcher.restart(interval.opening)
            for output in outputs:
                output.restart(interval.opening)
            fluxes.restart(interval)
            if cooling is not None:
                cooling.observe(interval)
            for step in chain.from_iterable(map(stepper.spans, interval.steps())):
                for watcher in watchers:
                    watcher.observe(step if folding.lumped is None else step.delayed(folding.delay_s))
                if phases is not None:
                    phases.observe(step.active, step.end_s)
                for output in outputs:
                    output.observe(step)
                fluxes.observe(interval, step)

        for probe in probes:
            probe.finish(fluxes.energy(probe) if "energy_j_m2" in probe.features.demanded else 0.0)
        for output in outputs:
            output.finish()
        if cooling is not None:
            _cool(cooling, stepper, probes, recordings, phases)
        for probe in probes:
            probe.finish_cooling()
        buffer[FINAL] = where(buffer[NODES] > 0.0, buffer[FINAL], math.nan)
        buffer[NODE_UPDATES] = stepper.passes.value * buffer[NODES]
        unconverged = stepper.unconverged.value
        buffer[FLAGGED] = unconverged if phases is None else unconverged + phases.late_changes.value
        buffer[PHASES] = 0.0 if phases is None else phases.summary()


def _cool(
    cooling: Cooling,
    stepper: TimeStepper,
    probes: list[Probe],
    recordings: list[Recording],
    phases: Phases | None,
) -> None:
    mesh, ending = stepper.mesh, cooling.ending
    was_held = mesh.outer_held, mesh.inner_held
    interval = cooling.start()
    for node, side in mesh.releasable_nodes():
        stepper.release(node, where(was_held[side], ending[side].equivalent, stepper.node[node]))
    watchers: list[Probe | Recording] = [*probes, *recordings]
    for watcher in watchers:
        watcher.restart(interval.opening)

    def lowest_peak() -> Value:
        return reduce(minimum, (probe.peak_in_cooling for probe in probes))

    def is_waiting() -> Mask:
        return bool(recordings) and recordings[0].is_waiting

    steps = cooling.steps(interval, stepper.settled, lowest_peak, is_waiting)
    for step in chain.from_iterable(map(stepper.spans, steps)):
        for probe in probes:
            probe.observe_cooling(step)
        for recording in recordings:
            recording.observe(step)
        if phases is not None:
            phases.observe(step.active, 0.0)


class CostEstimate(NamedTuple):
    """The rows that `CostEstimation` writes. The last is one for each segment."""

    nodes: Floats
    # A step of a wet stack counts as several.
    steps: Floats
    # If they are explicit.
    stages: Floats
    stiffest_segment: Floats
    elements: Floats

    @property
    def element_counts(self) -> tuple[int, ...]:
        """The elements that each segment needs, for all of these designs."""
        return tuple(self.elements.max(axis=1).astype(int).tolist())


ELEMENT_ROWS = len(CostEstimate._fields) - 1


class CostEstimation(NamedTuple):
    """A kernel that finds what an integration would cost, without doing it."""

    features: Specialisation

    def __call__(self, launch: Launch) -> None:
        stack = Stack(self.features, launch)
        mesh = Mesh(stack, time_scales(stack), Folding(stack, allowed=True))
        steps, stages = variable(0.0), variable(0.0)

        def count(interval: TimeInterval) -> None:
            mean_step_s = interval.length_s / maximum(interval.count, 1.0)
            steps.value = steps.value + interval.count
            stages.value = stages.value + interval.count * stage_count(mesh.rate, mean_step_s)

        for interval in intervals(mesh):
            count(interval)
        if self.features.cools:
            # At its longest.
            count(Cooling(mesh).start())
        dry_steps = _WET_STEP * steps.value if self.features.wet else steps.value
        for row, value in enumerate((mesh.nodes, dry_steps, stages.value, mesh.stiffest)):
            launch.outputs[row] = value
        for segment in loop(0, stack.segments):
            launch.outputs[ELEMENT_ROWS + segment] = mesh.needed[segment]
