"""A mesh's conductances and capacities for each design, written once for NumPy and CuPy.

Edge e runs from node e - 1 to node e, where the surroundings stand for nodes -1 and n.
A small batch is ruled by the number of array operations here, so rows are gathered into few of them.
"""

from collections.abc import Callable
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

from gpusweep.arrays import Array, Floats, Value
from gpusweep.model.designs import Designs
from gpusweep.model.parts import SIDES
from gpusweep.numerics.plan import PAYBACK
from gpusweep.numerics.scheme import Scheme

# The most that a correction may move, as a share of what a cell holds or sheds in a step.
_STABLE_SHARE = 0.4


class Coefficients:
    def __init__(
        self,
        xp: ModuleType,
        upload: Callable[[Array], Array],
        designs: Designs,
        scheme: Scheme,
        dtype: np.dtype[Any],
        spans: list[tuple[float, float]],
    ) -> None:
        """`spans` are further pairs of positions, whose resistances become `self.spans`."""
        self.xp, self.upload, self.count, self.dtype = xp, upload, designs.count, dtype
        self.scheme, mesh, envelope = scheme, scheme.mesh, scheme.envelope
        self.capacities, self.resistances = (self._cast(designs.capacities()), self._cast(designs.resistances()))
        films = [designs.film(side) for side in SIDES] if envelope.linear else envelope.slowest.films
        outer_film, inner_film = self._cast([1 / film for film in films])

        # The films lie from position -1 to 0, and from `end` to `end` + 1.
        cells, end, skin = len(mesh.nodes), len(self.resistances), envelope.skin
        nodes = [-1.0, *mesh.nodes.tolist(), end + 1.0]
        self.skin_edge = edge = int(mesh.nodes.searchsorted(skin))
        pairs = [*pairwise(nodes), (nodes[edge], skin), (skin, nodes[edge + 1])]
        pairs += [(0.0, nodes[1]), (nodes[-2], end)]
        for fold in mesh.folded:
            pairs += [(nodes[fold.edge], fold.centre), (fold.centre, nodes[fold.edge + 1])]
        covered = np.minimum(np.maximum(np.array(pairs + spans)[:, :, None] - np.arange(-1, end + 1), 0.0), 1.0)
        between = self._combine(covered[:, 1] - covered[:, 0], [outer_film, *self.resistances, inner_film])
        self.conductance, self.spans = 1 / between[: cells + 1], between[len(pairs) :]
        self._to_skin, bare = between[cells + 1 : cells + 3], between[cells + 3 : cells + 5]

        self.capacity = self.of_cells(self.capacities, mesh.widths)
        self._folds = []
        for fold, row in zip(mesh.folded, range(cells + 5, len(pairs), 2), strict=True):
            own = self.capacities[fold.layer] * fold.width
            # How closely the stretch follows the inner and the outer node.
            inner, outer = between[row : row + 2] * self.conductance[fold.edge]
            if fold.edge > 0:
                self.capacity[fold.edge - 1] += own * outer
            if fold.edge < cells:
                self.capacity[fold.edge] += own * inner
            self._folds.append((fold, own, outer, inner))
        self.inverse_capacity = (1 / mesh.slowing) / self.capacity

        stiffest = self.conductance
        if not envelope.linear:
            # The time loop solves for the faces' temperatures, so the end edges stop at the faces.
            stiffest = self.conductance.copy()
            for side, film in enumerate(envelope.fastest.films):
                self.conductance[-side], stiffest[-side] = 1 / bare[side], 1 / (bare[side] + 1 / film)
        self._shedding = stiffest[:-1] + stiffest[1:]
        # Gershgorin's bound on the eigenvalues, for the symmetric form of the stencil.
        rates, roots = self._shedding * self.inverse_capacity, xp.sqrt(self.inverse_capacity)
        coupling = stiffest[1:-1] * roots[:-1] * roots[1:]
        rates[:-1] += coupling
        rates[1:] += coupling
        self.rate = rates.max(axis=0)

    def _cast(self, terms: list[Value]) -> list[Value]:
        return [term if isinstance(term, float) else term.astype(self.dtype, copy=False) for term in terms]

    def of_cells(self, by_layer: list[Value], factors: Floats) -> Array:
        table = self.xp.empty((len(by_layer), self.count), self.dtype)
        for index, value in enumerate(by_layer):
            table[index] = value
        rows = table.take(self.upload(self.scheme.mesh.layers), axis=0)
        rows *= self.upload(factors.astype(self.dtype))[:, None]
        return rows

    def _combine(self, shares: Floats, terms: list[Value]) -> Array:
        # Not a matrix product: most terms are one shared number, and BLAS would bring its own threads.
        total = self.xp.empty((len(shares), self.count), self.dtype)
        shared = [term if isinstance(term, float) else 0.0 for term in terms]
        total[...] = self.upload((shares @ shared).astype(self.dtype))[:, None]
        for column, term in enumerate(terms):
            if not isinstance(term, float):
                total += self.upload(shares[:, column].astype(self.dtype))[:, None] * term
        return total

    def correction(self) -> Array:
        """(2, edges + 1, designs): what takes the second-order error out of a linear stack's mesh.

        When the nodes of edge e change by a and b, the heat c[1, e]·b - c[0, e]·a crosses it besides
        what its conductance carries. The last pair, times the rates of the nodes around the skin, adds
        to the skin's temperature. docs/model.md gives the reasoning.
        """
        xp, mesh, g = self.xp, self.scheme.mesh, self.conductance
        result = xp.zeros((2, len(mesh.nodes) + 2, self.count), self.dtype)
        if not self.scheme.resolution.corrected:
            return result
        # A cell's faces trail its mean by `lag` seconds, and the flux through each half leads by `arm`·g.
        resistance = self.of_cells(self.resistances[::2], mesh.widths)
        lag = self.of_cells(self.capacities, mesh.widths / 6)
        lag *= resistance
        arm = lag * resistance
        arm *= 0.25

        outer_part, inner_part = result[0, :-1], result[1, :-1]
        outer_part[1:] -= arm
        outer_part[:-1] -= arm
        outer_part *= g
        outer_part *= g
        spreads = [(self.resistances[2 * f.layer] * (f.width / 12**0.5) * g[f.edge]) ** 2 for f in mesh.folded]
        for (fold, own, outer, inner), spread in zip(self._folds, spreads, strict=True):
            outer_part[fold.edge] += own * (outer * inner - spread)
        inner_part[...] = outer_part
        outer_part[1:] += g[1:] * lag
        inner_part[:-1] += g[:-1] * lag

        if (payback_s := float(self.scheme.plan.steps[:, PAYBACK].min())) < mesh.payback_s:
            result[:, :-1] /= self._excess(outer_part, inner_part, payback_s)
        result[0, -1], result[1, -1] = self._skin_weights(lag, arm, spreads)
        return result

    def _excess(self, outer_part: Array, inner_part: Array, payback_s: float) -> Array:
        """The time loop applies the correction a step late, which is stable only while it is small beside
        what a cell holds or sheds in that time. Past that an edge stays second order."""
        room = _STABLE_SHARE * (self.capacity + self._shedding * (payback_s / 2))
        excess = self.xp.ones_like(outer_part)
        excess[1:] = self.xp.maximum(abs(outer_part[1:]) / room, 1.0)
        excess[:-1] = self.xp.maximum(abs(inner_part[:-1]) / room, excess[:-1])
        return excess

    def _skin_weights(self, lag: Array, arm: Array, spreads: list[Value]) -> tuple[Value, Value]:
        edge, skin, g = self.skin_edge, self.scheme.envelope.skin, self.conductance[self.skin_edge]
        # `tilt` is the part that goes with the difference of the two rates.
        outer_weight = inner_weight = tilt = 0.0
        if edge > 0:
            share = self._to_skin[1] * g
            outer_weight, tilt = -share * lag[edge - 1], share * arm[edge - 1] * g
        if edge < len(lag):
            share = self._to_skin[0] * g
            inner_weight, tilt = -share * lag[edge], tilt - share * arm[edge] * g
        for (fold, own, outer, inner), spread in zip(self._folds, spreads, strict=True):
            if fold.edge == edge:
                reach = own * self._to_skin[int(fold.centre < skin)]
                near = reach * (inner if fold.centre < skin else outer)
                outer_weight, inner_weight = outer_weight - near * outer, inner_weight - near * inner
                tilt = tilt + reach * spread if fold.centre < skin else tilt - reach * spread
        return outer_weight + tilt, inner_weight - tilt
