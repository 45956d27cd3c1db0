"""Choosing a group's resolution from the tolerance, by solving a sample of its own designs at two."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.engine.columns import HIGH, LOW, MID, TEMPERATURES, intervals, simulated_columns, time_slack
from gpusweep.engine.groups import pick_sample, split_groups
from gpusweep.engine.solver import DEFAULT_TOLERANCE, FLOAT32, FLOAT64, Solver
from gpusweep.errors import InputError
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import melts
from gpusweep.numerics.envelope import Envelope
from gpusweep.numerics.plan import LENGTH
from gpusweep.numerics.scheme import COARSEST_SPACING, Resolution, Scheme

# Shares of the tolerance. The rest is a reserve for the designs that are not in the sample.
ACCEPTED, _AIMED, _WASTEFUL = 0.7, 0.55, 0.3
# Verdicts allow for this many tolerances of error.
_BAND = 1.5
# Cell updates for one design: past the first no scheme is refined, and past the second none is run.
_MOST_REFINED_WORK, MOST_WORK = 2e9, 2e10
_WORTH_SPLITTING, _WORTH_A_TRY, _COARSEST_TRY = 1e6, 4e6, 0.1
_ATTEMPTS = 10
# Solving a sample twice as finely, in designs.
_SAMPLE_COST = 300


@dataclass(frozen=True)
class Group:
    """Designs that share a scheme, which has been checked on `sample`."""

    members: Indices
    scheme: Scheme
    finer: Scheme
    dtype: np.dtype[Any]
    band: float
    error_c: float
    sample: Indices
    sample_values: Floats


def worth_refining(solver: Solver, scheme: Scheme, *, for_verdict: bool = False) -> bool:
    # A sharp melting front at the skin would take any amount, and gain little by it.
    most_work = _MOST_REFINED_WORK / (4 if melts(scheme.envelope.scenario) and not for_verdict else 1)
    most_stages = solver.cpu.most_stages[not scheme.envelope.linear]
    return bool(scheme.work <= most_work and scheme.plan.stages.sum() <= most_stages)


def require_affordable(scheme: Scheme) -> None:
    if scheme.work > MOST_WORK:
        raise InputError(
            f"one design needs about {scheme.work:.0e} cell updates, and the limit is {MOST_WORK:.0e}. "
            "Loosen the tolerance, shorten duration_s, or use fewer rows in the time tables."
        )


def group_cost(solver: Solver, designs: Designs) -> float:
    """How many designs take as long as one attempt at choosing a resolution."""
    cheapness = min(1.0, solver.tolerance / DEFAULT_TOLERANCE) * (1.0 if designs.linear else 0.02)
    return _SAMPLE_COST + solver.backend.group_cost * cheapness


def resolve(solver: Solver, designs: Designs, members: Indices) -> list[Group]:
    """One group of these members, or several if a thin layer turns out to make one expensive."""
    own = designs.take(members)
    envelope = Envelope.of(own)
    guess = Scheme.build(envelope, Resolution.guess(envelope, solver.tolerance))
    if guess.work > _WORTH_SPLITTING:
        parts = split_groups(own, _SAMPLE_COST, every_layer=True)
        if len(parts) > 1:
            return [group for part in parts for group in resolve(solver, designs, members[part])]
    # The guess is for the worst case. Where that is expensive, a coarser one is worth a try.
    while guess.work > _WORTH_A_TRY and guess.resolution.spacing < _COARSEST_TRY:
        guess = Scheme.build(envelope, Resolution(1.5 * guess.resolution.spacing))
    return [_refine(solver, own, members, guess)]


def _refine(solver: Solver, designs: Designs, members: Indices, guess: Scheme) -> Group:
    tolerance, envelope = solver.tolerance, guess.envelope
    sample = pick_sample(designs)
    checked = designs.take(sample)
    resolution, band = guess.resolution, _BAND * tolerance
    accepted: Group | None = None
    group: Group | None = None

    for attempt in range(_ATTEMPTS):
        scheme = Scheme.build(envelope, resolution) if attempt else guess
        finer = Scheme.build(envelope, resolution.halved())
        if group is not None and not worth_refining(solver, finer):
            break
        require_affordable(finer)
        single = solver.backend.float32 and solver.cpu.float32 and attempt < 4 and _fits_float32(scheme, tolerance)
        dtype = FLOAT32 if single else FLOAT64
        finer_dtype = dtype if _fits_float32(finer, tolerance) else FLOAT64
        coarse = intervals(np, checked, solver.readings(checked, scheme, dtype, band), band)
        fine = intervals(np, checked, solver.readings(checked, finer, finer_dtype, band), band)
        errors = _errors(checked, coarse, fine[MID], band, tolerance)
        error = float(errors.max())
        group = Group(members, scheme, finer, dtype, band, error, sample, coarse)

        share = error / tolerance
        hidden = _hidden_crossing(checked, fine[MID], scheme, tolerance)
        if hidden and attempt < 2 and scheme.time_scale_s < resolution.time_scale_s * 1.5:
            resolution = replace(resolution, time_scale_s=scheme.time_scale_s / 100)
            continue
        if share <= ACCEPTED:
            accepted = group
            worthwhile = share < _WASTEFUL and designs.count > group_cost(solver, designs)
            if attempt or not worthwhile or resolution.spacing >= COARSEST_SPACING:
                break
        elif accepted is not None:
            break

        resolution = _next_try(scheme, share, _earliest_crossing(checked, fine[MID], errors > ACCEPTED * tolerance))

    if accepted is not None:
        return accepted
    assert group is not None
    # The work limit came first. Verdicts must then allow for the error that is left.
    return replace(group, band=max(band, 2 * group.error_c))


def _next_try(scheme: Scheme, share: float, earliest_miss_s: float) -> Resolution:
    """`share` is the error over the tolerance."""
    resolution = scheme.resolution
    if 12 * earliest_miss_s < min(scheme.time_scale_s, resolution.time_scale_s):
        return replace(resolution, time_scale_s=4 * earliest_miss_s)
    # The part of a linear stack's error that comes from its mesh falls faster than the rest.
    factor = (_AIMED / max(share, 1e-9)) ** (1 / (3 if scheme.envelope.linear else 2))
    # A smaller change might leave the cell counts as they are.
    factor = min(2.0, factor) if share <= ACCEPTED else min(0.85, max(0.5, factor))
    return replace(resolution, spacing=min(COARSEST_SPACING, resolution.spacing * factor))


def _fits_float32(scheme: Scheme, tolerance: float) -> bool:
    """Rounding grows with the stages of a step and the number of steps. A burn rate would overflow."""
    plan, envelope = scheme.plan, scheme.envelope
    small = plan.stages.max() <= 200 and len(plan.stages) <= 1000
    return bool(small and envelope.swing_k * 3e-5 <= tolerance and not envelope.scenario.watch.burn)


def _errors(designs: Designs, coarse: Floats, fine: Floats, band: float, tolerance: float) -> Floats:
    """The coarse solution's error in °C, by column and design.

    That of a time is the shift in temperature which would explain it, read off the column's interval.
    """
    # Halving removes three quarters of a second-order error. A melting front converges more slowly.
    whole = 2.0 if melts(designs.scenario) else 4 / 3
    count = len(TEMPERATURES)
    with np.errstate(all="ignore"):
        change = fine - coarse[MID]
        errors = whole * np.abs(change)
        room = np.where(change > 0, coarse[HIGH] - coarse[MID], coarse[MID] - coarse[LOW])[count:]
        slack = np.empty_like(room)
        slack[:] = time_slack(designs, tolerance)
        if designs.scenario.watch.burn:
            slack[-1] = 1e-9 * fine[-1]
        shifts = errors[count:] / (room / band + slack / tolerance)
        inside = (coarse[LOW] <= fine) & (fine <= coarse[HIGH])
        errors[count:] = np.where(np.isfinite(shifts), shifts, np.where(inside[count:], 0.0, 2 * band))
        errors[count:] = np.minimum(errors[count:], 20 * band)
    # The skin leaves its initial temperature so gently that no time for a threshold there is wrong by much.
    for row, name in enumerate(simulated_columns(designs.scenario)):
        if name.endswith("_s"):
            level = designs["watch.above_c" if "above" in name else "watch.below_c"]
            errors[row, inside[row] & (abs(level - designs["initial_c"]) < tolerance)] = 0.0
    # A design that failed outright is reported later, and says nothing about the others.
    return np.where(np.isfinite(coarse[MID, 0] + fine[0]), errors, 0.0)


def _hidden_crossing(designs: Designs, values: Floats, scheme: Scheme, tolerance: float) -> bool:
    """Whether the skin crosses within the first step, where two resolutions can agree and both be wrong."""
    first_step, names = scheme.plan.steps[0, LENGTH], simulated_columns(designs.scenario)
    for word, sign in (("above", 1), ("below", -1)):
        if f"first_{word}_s" in names:
            starts_clear = sign * (designs[f"watch.{word}_c"] - designs["initial_c"]) > 0
            early = values[names.index(f"first_{word}_s")] < first_step / 2
            if (starts_clear & early & (first_step > 20 * time_slack(designs, tolerance))).any():
                return True
    return False


def _earliest_crossing(designs: Designs, values: Floats, missed: Any) -> float:
    """Among the designs whose times are too far out."""
    names = simulated_columns(designs.scenario)
    rows = [index for index, name in enumerate(names) if name.endswith("_s")]
    times = values[rows][:, missed[rows].any(axis=0)]
    return float(times[times > 0].min(initial=np.inf))
