"""What the rest of the kernel knows of a stepper."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Protocol

from gpusweep.compiler.ops import Values, variable, where
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.fem.mesh import Mesh
from gpusweep.kernel.fem.state import State
from gpusweep.kernel.outputs.body import BodyOutputs
from gpusweep.kernel.outputs.flux import FluxRecovery, energy, energy_probes
from gpusweep.kernel.outputs.history import Reading, temperatures
from gpusweep.kernel.outputs.probes import Probe
from gpusweep.kernel.physics.boundary import Surroundings
from gpusweep.kernel.stepping.time_grid import Step, TimeInterval


class Output(Protocol):
    """Columns that are no probe's."""

    def restart(self, surroundings: Surroundings) -> None:
        """Where the exposure jumps or bends."""

    def observe(self, step: Step) -> None: ...

    def finish(self) -> None:
        """Writes them, at the end of the run."""


class Fluxes(Protocol):
    """It hands each of some probes the heat that passes there."""

    def restart(self, interval: TimeInterval) -> None: ...

    def observe(self, interval: TimeInterval, step: Step) -> None: ...

    def energy(self, probe: Probe) -> Value: ...


class TimeStepper(ABC):
    # Where layers start apart, the first step is taken in this many parts, which damps the fastest modes far more.
    FIRST_PARTS: ClassVar[float] = 3.0
    # The end nodes' temperatures after the last step.
    node: Values
    # The same for the unknowns and the totals of a `Body`.
    body: Values

    def __init__(self, mesh: Mesh, state: State) -> None:
        """Between steps, `state` may be a guess of the next stage."""
        self.mesh, self.state = mesh, state
        # How often the mesh has been passed.
        self.passes = variable(0.0)
        # How many stages Newton's method has given up on. A design with any is solved again, or reported.
        self.unconverged = variable(0.0)

    @abstractmethod
    def spans(self, step: Step) -> Iterator[Step]:
        """Advances over a step, and pauses after each span of it that is to be watched."""

    def first_parts(self, step: Step) -> Value:
        return where(self.mesh.stack.any_jump & (step.start_s == 0.0), self.FIRST_PARTS, 1.0)

    def settled(self) -> State:
        """After the last step."""
        return self.state

    @abstractmethod
    def release(self, node: Index, temperature: Value) -> None:
        """Between two steps, for an end node that may have been held until now, and has its own capacity again."""

    @abstractmethod
    def fluxes(self, probes: list[Probe]) -> Fluxes: ...

    def outputs(self) -> list[Output]:
        return [BodyOutputs(self.mesh, self.node, self.body)] if self.mesh.stack.body else []

    def readings(self) -> list[Reading]:
        """What a history records at every face."""
        return [temperatures(self.mesh, self.node, self.body)]


class DryStepper(TimeStepper):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh, State(mesh))
        # By probe: the energy that has flowed to it from outside.
        self.inflow = {probe: variable(0.0) for probe in energy_probes(mesh)}

    @abstractmethod
    def advance(self, step: Step) -> None: ...

    def spans(self, step: Step) -> Iterator[Step]:
        for part in step.in_parts(self.first_parts(step)) if self.mesh.stack.features.initial_profile else [step]:
            self.advance(part)
        yield step

    def fluxes(self, probes: list[Probe]) -> Fluxes:
        return _DryFluxes(self, probes)


class _DryFluxes:
    def __init__(self, stepper: DryStepper, probes: list[Probe]) -> None:
        self._stepper, self._probes = stepper, probes

    def restart(self, interval: TimeInterval) -> None:
        if self._probes:
            opening = FluxRecovery(self._stepper.settled(), interval.opening)
            for probe in self._probes:
                probe.restart_flux(opening.flux(probe.face, interval.held_rates))

    def observe(self, interval: TimeInterval, step: Step) -> None:
        if self._probes:
            recovery = FluxRecovery(self._stepper.settled(), step.closing)
            for probe in self._probes:
                probe.observe_flux(step, recovery.flux(probe.face, interval.held_rates))

    def energy(self, probe: Probe) -> Value:
        return energy(self._stepper.mesh, probe.face, self._stepper.inflow[probe.index].value, probe.final)
