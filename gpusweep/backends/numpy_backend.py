"""The time loop in plain NumPy: the fallback, and the place to learn the scheme.

The state is each cell's enthalpy over its heat capacity, which is its temperature unless it melts.
One step of second-order Runge-Kutta-Legendre (Meyer, Balsara and Aslam 2014) applies the same
three-point stencil s times. With w = 4/(s² + s − 2), step length h and rates F, it is

    E₀ = 0,  E₁ = w·h·F₀,  Yⱼ = Y₀ + bⱼ·Eⱼ
    Eⱼ₊₁ = μ·(Eⱼ + w·h·(F₀ + (F(Yⱼ) − F₀)/bⱼ)) + (1 − μ)·Eⱼ₋₁,  μ = (2j + 1)/(j + 1)

and Y_s is the new state. Marching the change E, and not Y itself, keeps rounding errors small.
"""

from abc import ABC, abstractmethod

import numpy as np

from gpusweep.arrays import Floats, Value
from gpusweep.backends import pointwise
from gpusweep.backends.base import HostBackend, Marched, StopFlag
from gpusweep.numerics import job as layout
from gpusweep.numerics.job import Job
from gpusweep.numerics.plan import LENGTH, PAYBACK, RESTART, SLOPE, START, VALUE


class _Stack(ABC):
    def __init__(self, job: Job) -> None:
        self.job = job
        # Of the latest state. The first and the last row lie outside the cells.
        self.temperature = np.zeros((job.cells + 2, job.count))
        self.flux = np.zeros((job.cells + 1, job.count))
        # A correction to the skin's temperature.
        self.shift: Value = 0.0

    @abstractmethod
    def refresh(self, step: list[float], elapsed: Value) -> None:
        """Bring temperatures and fluxes up to date with the state and the surroundings."""

    @abstractmethod
    def advance(self, step: list[float], length: Value, stages: int, ratio: Value) -> None: ...

    def rates(self, flux: Floats) -> Floats:
        return np.asarray((flux[:-1] - flux[1:]) * self.job.inverse_capacity)

    def probes(self) -> Floats:
        cells, edges = self.job.probes.T
        readings = self.temperature[cells + 1] - self.job.probe_resistance * self.flux[edges]
        readings[0] += self.shift
        return np.asarray(readings)


def _forcing(step: list[float], side: int, elapsed: Value) -> list[Value]:
    """What the time tables add to a face's surrounding temperature and to its flux."""
    return [step[VALUE + k] + (step[SLOPE + k] * elapsed if step[SLOPE + k] else 0.0) for k in (2 * side, 2 * side + 1)]


class _LinearStack(_Stack):
    """The outside rows hold the temperatures that drive the same heat through the films.

    F(Yⱼ) − F₀ is the stencil applied to bⱼ·Eⱼ, so a stage needs only the change.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.faces = job.constants[layout.FACES :].reshape(2, layout.FACE_ROWS, job.count)
        self.correction = job.extra.reshape(2, job.cells + 2, job.count)
        # The temperatures up to which the correction has been applied.
        self.earlier, self.lag = self.temperature.copy(), np.zeros(job.count)

    def refresh(self, step: list[float], elapsed: Value) -> None:
        for side, face in enumerate(self.faces):
            ambient, flux = _forcing(step, side, elapsed)
            self.temperature[-side] = face[layout.AMBIENT] + ambient + (face[layout.FLUX] + flux) / face[layout.FILM]
        self.flux = self.job.conductance * (self.temperature[:-1] - self.temperature[1:])

    def advance(self, step: list[float], length: Value, stages: int, ratio: Value) -> None:
        job, euler = self.job, length * 4 / (stages * stages + stages - 2)
        around = slice(job.probes[0, 1], job.probes[0, 1] + 2)
        moved, before = self.temperature - self.earlier, self.temperature[around].copy()
        self.earlier += moved * (step[LENGTH] / step[PAYBACK])
        owed = self.correction[1, :-1] * moved[1:] - self.correction[0, :-1] * moved[:-1]
        push = euler * self.rates(self.flux + owed / step[PAYBACK])
        films = self.faces[:, layout.FILM]
        ramps = [euler * (step[SLOPE + 2 * side] + step[SLOPE + 2 * side + 1] / films[side]) for side in (0, 1)]

        change, older = np.zeros((2, *moved.shape))
        change[1:-1], gain = push, euler * job.inverse_capacity
        for j in range(1, stages):
            if any(step[SLOPE:]):
                change[0], change[-1] = (ramp * (j * (j + 1) / 2) for ramp in ramps)
            flux = change[:-1] - change[1:]
            flux *= job.conductance
            newer = flux[:-1] - flux[1:]
            newer *= gain
            newer += push
            newer += change[1:-1]
            newer -= older[1:-1]
            newer *= (2 * j + 1) / (j + 1)
            older[1:-1] += newer
            change, older = older, change
        self.temperature[1:-1] += pointwise.legendre_weight(stages) * change[1:-1]

        self.refresh(step, length)
        changes = self.temperature[around] - before
        self.lag, self.shift = pointwise.trailing(self.lag, self.correction[:, -1], changes, length, ratio)


class _GeneralStack(_Stack):
    """The outside rows hold the faces' temperatures, from which the next solve for them starts."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.initial, self.state = job.constants[layout.INITIAL], np.zeros((job.cells, job.count))
        # Cells that share a melting curve lie next to each other.
        melting = np.flatnonzero(job.curves[:, layout.CURVE_PIECES])
        runs = np.split(melting, np.flatnonzero(np.diff(job.curves[melting, layout.CURVE_OFFSET])) + 1)
        self.melting = [slice(run[0], run[-1] + 1) for run in runs if run.size]
        for cells in self.melting:
            share = pointwise.molten_share(self.initial, job.curves, cells.start, job.molten)
            self.state[cells] = job.extra[cells] * share

    def refresh(self, step: list[float], elapsed: Value, change: Value = 0.0) -> None:
        job, temperature = self.job, self.temperature[1:-1]
        np.add(self.state, change, out=temperature)
        for cells in self.melting:
            temperature[cells] = pointwise.temperature(
                temperature[cells], job.extra[cells], self.initial, job.curves, cells.start, job.molten
            )
        self.flux[1:-1] = job.conductance[1:-1] * (temperature[:-1] - temperature[1:])
        for side in (0, 1):
            ambient, flux = _forcing(step, side, elapsed)
            inflow, self.temperature[-side] = pointwise.face_inflow(
                job.constants, side, ambient, flux, temperature[-side], job.conductance[-side], self.temperature[-side]
            )
            self.flux[-side] = -inflow if side else inflow

    def advance(self, step: list[float], length: Value, stages: int, ratio: Value) -> None:
        euler, first = length * 4 / (stages * stages + stages - 2), self.rates(self.flux)
        older, change = np.zeros_like(first), euler * first
        for j in range(1, stages):
            b, mu = pointwise.legendre_weight(j), (2 * j + 1) / (j + 1)
            self.refresh(step, euler * (b * j * (j + 1) / 2), b * change)
            rates = first + (self.rates(self.flux) - first) / b
            older, change = change, mu * (change + euler * rates) + (1 - mu) * older
        self.state += pointwise.legendre_weight(stages) * change
        self.refresh(step, length)


class NumpyBackend(HostBackend):
    name = "numpy"
    float32 = False
    # Its arrays are too small for a second thread to win more than it loses on the interpreter's lock.
    workers = 1
    speed = 1e8
    group_cost = 12000
    most_stages = (3e6, 2.5e5)

    def batch_size(self, cells: int) -> int:
        # Small enough for a stage's arrays to stay in the second-level cache.
        return max(64, 16384 // cells)

    def march(self, job: Job, stop: StopFlag) -> Marched:
        stack = _LinearStack(job) if job.linear else _GeneralStack(job)
        readings = np.empty((layout.READING_ROWS, job.count))
        history = np.zeros((len(job.plan.stages) * job.record, 2, len(job.probes), job.count))
        settings = (job.band, job.watch_above, job.watch_below)
        pointwise.reset(readings)
        rate = float(np.fmax.reduce(job.constants[layout.RATE], initial=0.0))
        rise, last_length = np.zeros(job.count), np.inf

        with np.errstate(all="ignore"):
            for number, (step, planned) in enumerate(
                zip(job.plan.steps.tolist(), job.plan.stages.tolist(), strict=True)
            ):
                if stop[0]:
                    break
                length = np.clip(job.constants[layout.DURATION] - step[START], 0, step[LENGTH])
                if step[RESTART]:
                    stack.refresh(step, 0.0)
                    closing, last_length = stack.probes(), np.inf
                opening, ratio = closing, length / last_length
                if planned:
                    stages = pointwise.stage_count(rate, step[LENGTH], planned)
                    stack.advance(step, length, stages, ratio)
                    readings[layout.STAGES] += stages
                    closing = stack.probes()
                if job.record:
                    history[number] = opening, closing
                last_rise, rise = rise, closing[0] - opening[0]
                bend = pointwise.bend_of(rise, last_rise, ratio)
                last_length = step[LENGTH]
                pointwise.observe(
                    readings, job.constants, settings, job.burn, step[START], length, opening[0], closing[0], bend
                )
        return Marched(readings, history)
