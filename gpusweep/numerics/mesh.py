"""Finite-volume cells for a group of designs, as shares of each layer.

A position counts the ladder's resistances from the outside: layer k spans 2k to 2k + 1, and the
contact behind it 2k + 1 to 2k + 2. Designs share positions, so their cells stretch with their layers.
Depth is measured as thermal thickness, d/√α in √s: the root of the time that heat takes to cross it.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.numerics.envelope import Envelope, Ladder

# A melting front is sharper than the profile around it.
_MELTING_DEPTH = 3.0


@dataclass(frozen=True)
class Mesh:
    # The position and the layer of each cell's node.
    nodes: Floats
    layers: Indices
    # (cells, layers): the share of each layer's capacity that a cell holds.
    capacity_shares: Floats
    # (cells + 1, resistances): the share of each resistance between one node, or face, and the next.
    resistance_shares: Floats

    def shares_up_to(self, positions: Floats) -> Floats:
        return _shares_up_to(positions, self.resistance_shares.shape[1])

    def fastest_rate(self, ladder: Ladder) -> float:
        """A bound on the stencil's eigenvalues in 1/s: Gershgorin's, for the symmetric form."""
        resistance = self.resistance_shares @ ladder.resistances
        resistance[0] += 1 / ladder.films[0]
        resistance[-1] += 1 / ladder.films[1]
        conductance, capacity = 1 / resistance, self.capacity_shares @ ladder.capacities
        rates = (conductance[:-1] + conductance[1:]) / capacity
        coupling = conductance[1:-1] / np.sqrt(capacity[:-1] * capacity[1:])
        rates[:-1] += coupling
        rates[1:] += coupling
        return float(rates.max())


def _shares_up_to(positions: Floats, count: int) -> Floats:
    return np.minimum(np.maximum(positions[:, None] - np.arange(count), 0.0), 1.0)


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
    envelope: Envelope, reaches: tuple[float, float], spacing: float, split: int, fold_s: float
) -> Mesh:
    """Cells about `spacing` times a face's reach deep, each cut in `split`.

    Cells that respond faster than `fold_s` are folded into their neighbours.
    """
    ladder = envelope.slowest
    melts = [layer.phase_change is not None for layer in envelope.scenario.layers]
    depths = [
        math.sqrt(capacity * resistance) * (_MELTING_DEPTH if melt else 1)
        for capacity, resistance, melt in zip(ladder.capacities, ladder.resistances[::2], melts, strict=True)
    ]
    faces = [0.0, *accumulate(depths)]
    grading = _Grading(faces[-1], reaches)

    nodes, layers, widths = [], [], []
    for layer, depth in enumerate(depths):
        first, last = grading.count(faces[layer]), grading.count(faces[layer + 1])
        cells = max(1, math.ceil((last - first) / spacing)) * split
        cuts = [i / cells for i in range(1, cells)]
        if cells > split:
            cuts = [(grading.depth(first + (last - first) * cut) - faces[layer]) / depth for cut in cuts]
        for start, end in pairwise([0.0, *cuts, 1.0]):
            nodes.append(2 * layer + (start + end) / 2)
            layers.append(layer)
            widths.append(end - start)

    shares = np.zeros((len(nodes), len(depths)))
    shares[np.arange(len(nodes)), layers] = widths
    reached = _shares_up_to(np.array([0.0, *nodes, len(ladder.resistances)]), len(ladder.resistances))
    mesh = Mesh(np.array(nodes), np.array(layers), shares, reached[1:] - reached[:-1])
    return _fold_fast_cells(mesh, ladder, fold_s, [melts[layer] for layer in layers])


def _fold_fast_cells(mesh: Mesh, ladder: Ladder, fold_s: float, protected: list[bool]) -> Mesh:
    """Turn the fastest cell into a resistance, again and again, so that foil and thin air cost nothing.

    Such a cell follows its neighbours, who take over its capacity in the proportion in which they
    set its temperature. The error is of the order of its time constant.
    """
    capacity = (mesh.capacity_shares @ ladder.capacities).tolist()
    gaps = (mesh.resistance_shares @ ladder.resistances).tolist()
    gaps[0] += 1 / ladder.films[0]
    gaps[-1] += 1 / ladder.films[1]
    kept = list(range(len(capacity)))

    def time_constant(i: int) -> float:
        return math.inf if protected[kept[i]] else float(capacity[i] / (1 / gaps[i] + 1 / gaps[i + 1]))

    times = [time_constant(i) for i in kept]
    shares, between = mesh.capacity_shares.copy(), mesh.resistance_shares.copy()
    while (least := min(times)) < fold_s:
        if len(kept) == 1:
            # The whole stack follows its surroundings at once. Slowing it to `fold_s` errs no more.
            shares *= fold_s / least
            break
        i = times.index(least)
        outwards = gaps[i + 1] / (gaps[i] + gaps[i + 1])
        for neighbour, share in ((i - 1, outwards), (i + 1, 1 - outwards)):
            if 0 <= neighbour < len(kept):
                capacity[neighbour] += share * capacity[i]
                shares[kept[neighbour]] += share * shares[kept[i]]
        between[kept[i + 1] if i + 1 < len(kept) else -1] += between[kept[i]]
        gaps[i + 1] += gaps[i]
        del capacity[i], gaps[i], kept[i], times[i]
        for neighbour in range(max(i - 1, 0), min(i + 1, len(kept))):
            times[neighbour] = time_constant(neighbour)
    return Mesh(mesh.nodes[kept], mesh.layers[kept], shares[kept], between[[*kept, -1]])
