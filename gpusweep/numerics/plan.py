"""The time steps of a group of designs, and the Runge-Kutta-Legendre stages of each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusweep.arrays import Floats, Value
from gpusweep.model.forcing import Forcing

# Columns of Plan.steps. RESTART is 1 where the forcing has just jumped or bent. PAYBACK is the time
# over which the mesh's correction is applied. VALUE and SLOPE each start four columns, as in Forcing.
START, LENGTH, RESTART, PAYBACK, VALUE, SLOPE = 0, 1, 2, 3, 4, 8
STEP_COLUMNS = 12

# At the very edge of RKL2's stability interval the fastest mode is not damped at all.
STABILITY_MARGIN = 1.03


@dataclass(frozen=True)
class Plan:
    steps: Floats
    # For the stiffest design of the group; 0 for a step in which the stack is already steady.
    stages: NDArray[np.int32]


def stable_stages(rate: Value, length: Value) -> Value:
    """s stages are stable for (s² + s − 2)/4 Euler steps of 2/rate each. Round the result up."""
    return (2.25 + 2 * STABILITY_MARGIN * rate * length) ** 0.5 - 0.5


def build_plan(
    forcing: Forcing, rate: float, first_age_s: float, growth: float, split: int, rest_s: float, payback_s: float
) -> Plan:
    """Steps of `growth` times the age of the last change in the forcing, each cut in `split`.

    Diffusion has no time scale but that age, so such steps err equally. A full jump counts as
    `first_age_s` old at once, and a smaller jump or a kink as older.
    """
    strength = np.minimum(forcing.jumps + forcing.kinks * first_age_s, 1.0)
    own_age = first_age_s / np.sqrt(np.maximum(strength, 1e-12))
    ages = np.maximum(np.minimum.accumulate(own_age - forcing.starts) + forcing.starts, first_age_s)

    busy = np.where(forcing.level, np.minimum(forcing.lengths, rest_s), forcing.lengths)
    spans = np.log1p(busy / ages)
    # The constant lets a finer plan also cut the short intervals of a measured series.
    marching = np.ceil((spans + 0.02) / growth).astype(np.intp) * split
    counts = marching + (busy < forcing.lengths)

    interval = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(interval)) - (np.cumsum(counts) - counts)[interval]
    age, span = ages[interval], (spans / marching)[interval]
    offset = age * np.expm1(span * number)
    last = number == counts[interval] - 1
    length = np.where(last, forcing.lengths[interval], age * np.expm1(span * (number + 1))) - offset
    length = np.maximum(length, 0.0)
    resting = number == marching[interval]

    steps = np.empty((len(interval), STEP_COLUMNS))
    steps[:, START] = forcing.starts[interval] + offset
    steps[:, LENGTH] = length
    steps[:, PAYBACK] = np.maximum(length, payback_s)
    steps[:, RESTART] = (number == 0) | resting
    steps[:, SLOPE:] = forcing.slopes[interval]
    steps[:, VALUE:SLOPE] = forcing.values[interval] + steps[:, SLOPE:] * offset[:, None]

    needed = np.ceil(stable_stages(rate, length))
    return Plan(steps, np.where(resting, 0, np.clip(needed, 2, 2**30)).astype(np.int32))
