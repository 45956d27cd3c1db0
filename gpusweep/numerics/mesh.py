"""Finite-volume cells for a group of designs, as shares of each layer.

A position counts the ladder's resistances from the outside: layer k spans 2k to 2k + 1, and the
contact behind it 2k + 1 to 2k + 2. Designs share positions, so their cells stretch with their layers.
Depth is measured as thermal thickness, d/√α in √s: the root of the time that heat takes to cross it.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.model.phase_change import PhaseChange
from gpusweep.numerics.envelope import Envelope, Ladder

# A melting front is sharper than the profile around it, the more so if it spans only a few kelvin.
_MELTING_DEPTH, _SHARP_DEPTH, _SHARP_K = 2.0, 4.0, 3.0
# As a share of the time that heat takes to cross a cell.
_PAYBACK = 0.42
# A layer may overrun a whole number of cells by this much, since another cell would make all of them stiffer.
_SLACK = 0.15


class Folded(NamedTuple):
    """A stretch of a layer that has no cell of its own, and follows the nodes on either side."""

    edge: int
    layer: int
    centre: float
    width: float


@dataclass(frozen=True)
class Mesh:
    # The position, the layer and the share of that layer, of each cell.
    nodes: Floats
    layers: Indices
    widths: Floats
    folded: tuple[Folded, ...]
    # A factor on all capacities: above 1 only for a lone cell that is too fast to matter.
    slowing: float
    # About the stencil's largest eigenvalue in the group, in 1/s.
    rate: float
    # Applied over less time than this, the correction (see `coefficients`) may be unstable.
    payback_s: float


class _Grading:
    """A coordinate in which cells are even. Their depth is constant within a face's reach, then grows."""

    def __init__(self, total: float, reaches: tuple[float, float]) -> None:
        self.total, (self.outer, self.inner) = total, reaches
        # The depth at which the inner face starts to ask for the smaller cells.
        if max(reaches) <= total / 2:
            self.pivot = total / 2
        else:
            self.pivot = max(0.0, total - self.outer) if self.outer > self.inner else min(total, self.inner)
        self.middle = self._count(self.pivot, self.outer)
        self.end = self.middle + self._count(total - self.pivot, self.inner)

    @staticmethod
    def _count(depth: float, reach: float) -> float:
        return depth / reach if depth <= reach else 1 + math.log(depth / reach)

    @staticmethod
    def _depth(count: float, reach: float) -> float:
        return 0.0 if count <= 0 else reach * (count if count <= 1 else math.exp(count - 1))

    def count(self, depth: float) -> float:
        if depth <= self.pivot:
            return self._count(depth, self.outer)
        return self.end - self._count(self.total - depth, self.inner)

    def depth(self, count: float) -> float:
        if count <= self.middle:
            return self._depth(count, self.outer)
        return self.total - self._depth(self.end - count, self.inner)


def build_mesh(
    envelope: Envelope, reaches: tuple[float, float], stretch: float, spacing: float, split: int, fold_s: float
) -> Mesh:
    """Cells about `spacing` times a face's reach deep, each cut in `split`.

    Cells that respond faster than `fold_s` are folded into their neighbours. Both are stated for the
    group's slowest design, whose reach is `stretch` times the fastest one's.
    """
    ladder = envelope.slowest
    melts = [layer.phase_change is not None for layer in envelope.scenario.layers]
    # A layer is as deep as it is for the design in which it weighs most.
    depths = [
        max(slow, fast * stretch) * _sharpness(layer.phase_change)
        for slow, fast, layer in zip(ladder.depths, envelope.fastest.depths, envelope.scenario.layers, strict=True)
    ]
    faces = [0.0, *accumulate(depths)]
    grading = _Grading(faces[-1], reaches)

    nodes, layers, widths = [], [], []
    for layer, depth in enumerate(depths):
        first, last = grading.count(faces[layer]), grading.count(faces[layer + 1])
        cells = max(1, math.ceil((last - first) / spacing - _SLACK)) * split
        cuts = [i / cells for i in range(1, cells)]
        if cells > split:
            cuts = [(grading.depth(first + (last - first) * cut) - faces[layer]) / depth for cut in cuts]
        for start, end in pairwise([0.0, *cuts, 1.0]):
            nodes.append(2 * layer + (start + end) / 2)
            layers.append(layer)
            widths.append(end - start)

    chain = _Chain(ladder, nodes, layers, widths)
    quickest = _Chain(envelope.fastest, nodes, layers, widths)
    kept = list(range(len(nodes)))

    def folding_error(i: int) -> float:
        return (
            math.inf if melts[layers[kept[i]]] else max(chain.time_constant(i), quickest.time_constant(i) * stretch**2)
        )

    times = [folding_error(i) for i in kept]
    # Turn the fastest cell into a resistance, again and again, so that foil and thin air cost nothing.
    while (least := min(times)) < fold_s and len(kept) > 1:
        i = times.index(least)
        chain.fold(i)
        quickest.fold(i)
        del kept[i], times[i]
        for j in range(max(i - 1, 0), min(i + 1, len(kept))):
            times[j] = folding_error(j)
    # A lone cell may still follow its surroundings at once. Slowing it errs no more than folding does.
    slowing = max(1.0, fold_s / 16 / least)

    folded: list[Folded] = []
    for before, (first, last) in enumerate(pairwise([-1, *kept, len(nodes)])):
        for layer in dict.fromkeys(layers[first + 1 : last]):
            own = [i for i in range(first + 1, last) if layers[i] == layer]
            width = sum(widths[i] for i in own)
            folded.append(Folded(before, layer, nodes[own[0]] + (width - widths[own[0]]) / 2, width))
    deepest = max(ladder.depths[layers[i]] * widths[i] for i in kept)
    arrays = (np.array([values[i] for i in kept]) for values in (nodes, layers, widths))
    return Mesh(
        next(arrays),
        next(arrays),
        next(arrays),
        tuple(folded),
        slowing,
        quickest.rate() / slowing,
        _PAYBACK * deepest**2,
    )


def _sharpness(change: PhaseChange | None) -> float:
    if change is None:
        return 1.0
    span_k = change.melting.spacing_k * (len(change.melting.molten) - 1)
    return _SHARP_DEPTH if span_k < _SHARP_K else _MELTING_DEPTH


class _Chain:
    """The cells of one design: their capacities, and the resistances between them and to the surroundings."""

    def __init__(self, ladder: Ladder, nodes: list[float], layers: list[int], widths: list[float]) -> None:
        self.capacity = [ladder.capacities[layer] * width for layer, width in zip(layers, widths, strict=True)]
        reached = [0.0, *accumulate(ladder.resistances)]
        places = [reached[int(x)] + x % 1 * ladder.resistances[int(x)] for x in nodes]
        self.gaps = [max(b - a, 1e-30) for a, b in pairwise([0.0, *places, reached[-1]])]
        self.gaps[0] += 1 / ladder.films[0]
        self.gaps[-1] += 1 / ladder.films[1]

    def time_constant(self, i: int) -> float:
        return self.capacity[i] / (1 / self.gaps[i] + 1 / self.gaps[i + 1])

    def fold(self, i: int) -> None:
        """The neighbours take over a cell's capacity in the proportion in which they set its temperature."""
        outer, inner = self.gaps[i : i + 2]
        for neighbour, share in ((i - 1, inner), (i + 1, outer)):
            if 0 <= neighbour < len(self.capacity):
                self.capacity[neighbour] += self.capacity[i] * share / (outer + inner)
        self.gaps[i : i + 2] = [outer + inner]
        del self.capacity[i]

    def rate(self) -> float:
        """About the largest eigenvalue: `Coefficients` finds a true bound for each design."""
        return 2 / min(map(self.time_constant, range(len(self.capacity))))
