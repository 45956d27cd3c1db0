"""Temperatures through time, at the skin and at any depth, within the tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.backends.pointwise import bend_of
from gpusweep.engine.accuracy import ACCEPTED, require_affordable, worth_refining
from gpusweep.engine.solver import FLOAT64, Solver
from gpusweep.errors import BackendError
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import melts
from gpusweep.numerics.envelope import Envelope
from gpusweep.numerics.plan import LENGTH, RESTART, START, Plan
from gpusweep.numerics.scheme import COARSEST_SPACING, Resolution, Scheme


@dataclass(frozen=True)
class History:
    # (times, 1 + positions, designs) in °C. The skin comes first.
    temperatures: Floats
    resolution: Resolution
    error_c: float


def accurate_history(solver: Solver, designs: Designs, times: Floats, positions: Sequence[float] = ()) -> History:
    """Refine until every temperature is within the solver's tolerance."""
    envelope, tolerance = Envelope.of(designs), solver.tolerance
    # Near a face, the first time that is asked for after a jump is the hardest to get right.
    jumps = envelope.forcing.starts[envelope.forcing.jumps > 0.01]
    later = np.searchsorted(times, jumps, "right")
    soonest = (times[later[later < len(times)]] - jumps[later < len(times)]).min(initial=np.inf)
    spacing = min(COARSEST_SPACING, 2 * Resolution.guess(envelope, tolerance).spacing)
    resolution = Resolution(spacing, time_scale_s=4 * soonest if positions else math.inf, corrected=False)
    while True:
        result = history(solver, designs, times, resolution, positions)
        if not result.error_c > ACCEPTED * tolerance:
            return result
        if resolution.time_scale_s > 4 * soonest and result.error_c > 4 * tolerance:
            resolution = replace(resolution, time_scale_s=4 * soonest)
        else:
            factor = max(0.5, 0.9 * math.sqrt(ACCEPTED * tolerance / result.error_c))
            resolution = replace(resolution, spacing=resolution.spacing * factor)
        if not worth_refining(solver, Scheme.build(envelope, resolution.halved())):
            return result


def history(
    solver: Solver, designs: Designs, times: Floats, resolution: Resolution, positions: Sequence[float] = ()
) -> History:
    """Two solutions, one twice as fine, extrapolated. The error is that of the finer one by itself."""
    envelope = Envelope.of(designs)
    schemes = [Scheme.build(envelope, resolution), Scheme.build(envelope, resolution.halved())]
    require_affordable(schemes[1])

    def solve(scheme: Scheme, on_cpu: bool = False) -> Floats:
        on = solver.cpu if on_cpu else solver.backend
        marched = solver.march(designs.moved(on.upload), scheme, FLOAT64, 0.0, on=on, positions=positions)
        return _sample(scheme.plan, on.download(marched.history), times)

    def solve_both() -> list[Floats]:
        if solver.backend is solver.cpu:
            return solver.map(solve, schemes)
        both = [solve(scheme) for scheme in schemes]
        if not np.allclose(both[0], solve(schemes[0], on_cpu=True), atol=0.2 * solver.tolerance, equal_nan=True):
            raise BackendError("its temperatures differ from the CPU's, so they were not used")
        return both

    coarse, fine = solver.guarded(solve_both)
    correction = (fine - coarse) / 3
    error = float(np.abs(correction).max(initial=0.0)) * (1.5 if melts(designs.scenario) else 1.0)
    return History(fine + correction + designs["initial_c"], resolution, error)


def _sample(plan: Plan, kept: Floats, times: Floats) -> Floats:
    """Interpolate within steps, on the parabolas that the running readings use."""
    starts, lengths = plan.steps[:, START], plan.steps[:, LENGTH]
    step = np.maximum(np.searchsorted(starts, times, "left") - 1, 0)
    before = np.maximum(step - 1, 0)
    x = ((times - starts[step]) / lengths[step])[:, None, None]
    ratio = np.where(plan.steps[step, RESTART], 0.0, lengths[step] / lengths[before])[:, None, None]
    rise = kept[step, 1] - kept[step, 0]
    bend = bend_of(rise, kept[before, 1] - kept[before, 0], ratio)
    return np.where(times[:, None, None] > 0, kept[step, 0] + x * (rise + (x - 1) * bend), 0.0)
