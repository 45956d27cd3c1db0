"""The time loop in plain NumPy: the fallback, and the place to learn the scheme.

The state is each cell's enthalpy over its heat capacity, which is its temperature unless it melts.
One step of second-order Runge-Kutta-Legendre (Meyer, Balsara and Aslam 2014) applies the same
three-point stencil s times. With w = 4/(s² + s − 2), step length h and rates F, it is

    E₀ = 0,  E₁ = w·h·F₀,  Yⱼ = Y₀ + bⱼ·Eⱼ
    Eⱼ₊₁ = μ·(Eⱼ + w·h·(F₀ + (F(Yⱼ) − F₀)/bⱼ)) + (1 − μ)·Eⱼ₋₁,  μ = (2j + 1)/(j + 1)

and Y_s is the new state. Marching the change E, and not Y itself, keeps rounding errors small.
"""

import numpy as np

from gpusweep.arrays import Floats, Value
from gpusweep.backends import pointwise
from gpusweep.backends.base import HostBackend, Marched, StopFlag
from gpusweep.numerics import job as layout
from gpusweep.numerics.job import Job
from gpusweep.numerics.plan import LENGTH, RESTART, SLOPE, START, VALUE


class _Stencil:
    """Rates of change for a job. The latest temperatures and fluxes stay here for the probes."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.initial = job.constants[layout.INITIAL]
        self.temperature = np.zeros((job.cells, job.count))
        self.flux = np.zeros((job.cells + 1, job.count))
        self.faces = np.zeros((2, job.count))
        # Cells that share a melting curve lie next to each other.
        melting = np.flatnonzero(job.curves[:, layout.CURVE_PIECES])
        runs = np.split(melting, np.flatnonzero(np.diff(job.curves[melting, layout.CURVE_OFFSET])) + 1)
        self.melting = [slice(run[0], run[-1] + 1) for run in runs if run.size]

    def initial_state(self) -> Floats:
        job, state = self.job, np.zeros_like(self.temperature)
        for cells in self.melting:
            share = pointwise.molten_share(self.initial, job.curves, cells.start, job.molten)
            state[cells] = job.latent[cells] * share
        return state

    def rates(self, state: Floats, step: list[float], elapsed: Value) -> Floats:
        job, flux = self.job, self.flux
        self.temperature = temperature = state.copy() if self.melting else state
        for cells in self.melting:
            temperature[cells] = pointwise.temperature(
                state[cells], job.latent[cells], self.initial, job.curves, cells.start, job.molten
            )
        np.subtract(temperature[:-1], temperature[1:], out=flux[1:-1])
        flux[1:-1] *= job.conductance[1:-1]
        flux[0] = self._inflow(0, step, elapsed)
        flux[-1] = -self._inflow(1, step, elapsed)
        return np.asarray((flux[:-1] - flux[1:]) * job.inverse_capacity)

    def _inflow(self, side: int, step: list[float], elapsed: Value) -> Value:
        constants, conductance, cell = (
            self.job.constants,
            self.job.conductance[-side],
            self.temperature[-side],
        )
        ambient, flux = (
            step[VALUE + k] + (step[SLOPE + k] * elapsed if step[SLOPE + k] else 0.0)
            for k in (2 * side, 2 * side + 1)
        )
        if self.job.linear:
            face = constants[layout.FACES + layout.FACE_ROWS * side :]
            driving = face[layout.AMBIENT] + ambient + (face[layout.FLUX] + flux) / face[layout.FILM]
            return conductance * (driving - cell)
        inflow, self.faces[side] = pointwise.face_inflow(
            constants, side, ambient, flux, cell, conductance, self.faces[side]
        )
        return inflow

    def probes(self) -> Floats:
        cells, edges = self.job.probes.T
        return np.asarray(self.temperature[cells] - self.job.probe_resistance * self.flux[edges])


def _advance(
    stencil: _Stencil, state: Floats, rates: Floats, step: list[float], length: Value, stages: int
) -> Floats:
    euler = length * 4 / (stages * stages + stages - 2)
    push = euler * rates
    older, change = np.zeros_like(state), push
    for j in range(1, stages):
        b, mu = pointwise.legendre_weight(j), (2 * j + 1) / (j + 1)
        newer = stencil.rates(state + b * change, step, euler * (b * j * (j + 1) / 2))
        newer -= rates
        newer *= euler / b
        newer += push
        newer += change
        newer *= mu
        newer += (1 - mu) * older
        older, change = change, newer
    return np.asarray(state + pointwise.legendre_weight(stages) * change)


class NumpyBackend(HostBackend):
    name = "numpy"
    float32 = False
    # Its arrays are too small for a second thread to win more than it loses on the interpreter's lock.
    workers = 1
    speed = 8e7
    group_cost = 1000

    def batch_size(self, cells: int) -> int:
        # Small enough for a stage's arrays to stay in the second-level cache.
        return max(64, 16384 // cells)

    def march(self, job: Job, stop: StopFlag) -> Marched:
        stencil = _Stencil(job)
        readings = np.empty((layout.READING_ROWS, job.count))
        history = np.zeros((len(job.plan.stages) * job.record, 2, len(job.probes), job.count))
        settings = (job.band, job.watch_above, job.watch_below)
        pointwise.reset(readings)
        state = stencil.initial_state()
        rise, last_length = readings[layout.FINAL].copy(), np.inf

        with np.errstate(all="ignore"):
            for number, (step, stages) in enumerate(
                zip(job.plan.steps.tolist(), job.plan.stages.tolist(), strict=True)
            ):
                if stop[0]:
                    break
                length = np.clip(job.constants[layout.DURATION] - step[START], 0, step[LENGTH])
                if step[RESTART]:
                    rates = stencil.rates(state, step, 0.0)
                    closing, last_length = stencil.probes(), np.inf
                opening = closing
                if stages:
                    state = _advance(stencil, state, rates, step, length, stages)
                    rates = stencil.rates(state, step, length)
                    closing = stencil.probes()
                if job.record:
                    history[number] = opening, closing
                last_rise, rise = rise, closing[0] - opening[0]
                bend = pointwise.bend_of(rise, last_rise, length / last_length)
                last_length = step[LENGTH]
                pointwise.observe(
                    readings,
                    job.constants,
                    settings,
                    job.burn,
                    step[START],
                    length,
                    opening[0],
                    closing[0],
                    bend,
                )
        return Marched(readings, history)
