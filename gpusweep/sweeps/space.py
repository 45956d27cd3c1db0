"""The grid of all designs. It is never held whole: designs are made from their numbers."""

import numpy as np

from gpusweep.arrays import Indices
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import values_at
from gpusweep.numerics.envelope import Envelope
from gpusweep.numerics.scheme import Resolution, Scheme

_ESTIMATE_SAMPLE = 6


def positions_at(scenario: Scenario, numbers: Indices) -> dict[str, Indices]:
    """Each design's place along each swept parameter. The last parameter changes fastest."""
    positions, rest = {}, numbers
    for path, sweep in reversed(list(scenario.swept.items())):
        rest, positions[path] = np.divmod(rest, len(sweep))
    return positions


def designs_at(scenario: Scenario, numbers: Indices) -> Designs:
    positions, values = positions_at(scenario, numbers), {}
    for path, sweep in scenario.swept.items():
        if len(sweep) < len(numbers):
            values[path] = values_at(sweep, np.arange(len(sweep)))[positions[path]]
        else:
            values[path] = values_at(sweep, positions[path])
    return Designs(scenario, values, len(numbers))


def typical_work(scenario: Scenario, tolerance: float) -> float:
    """Roughly how many cell updates a design takes, without solving any."""
    generator = np.random.default_rng(0)
    count = _ESTIMATE_SAMPLE if scenario.swept else 1
    values = {path: values_at(x, generator.integers(len(x), size=count)) for path, x in scenario.swept.items()}
    envelopes = [Envelope.of(Designs(scenario, values, count).take(slice(i, i + 1))) for i in range(count)]
    return float(np.mean([Scheme.build(e, Resolution.guess(e, tolerance)).work for e in envelopes]))
