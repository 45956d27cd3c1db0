"""Splitting a batch into groups of like designs, so that a few thin ones do not slow the others."""

import math
from itertools import product

import numpy as np

from gpusweep.arrays import Floats, Indices
from gpusweep.model.designs import Designs
from gpusweep.model.parts import SIDES
from gpusweep.numerics.mesh import Mesh

# Past this ratio in any feature, sharing a mesh wastes too much even for a few designs.
_WIDEST = math.log(6)
_SAMPLE = 16
# A layer far thinner than the whole has one cell or none, and then its thickness seldom matters.
_NEGLIGIBLE = 0.04


def split_groups(designs: Designs, group_cost: float, every_layer: bool = False) -> list[Indices]:
    """Halve the widest feature's range until the waste in a group is less than the cost of another."""
    features = _features(designs, 0.0 if every_layer else _NEGLIGIBLE)
    groups, pending = [], [np.arange(designs.count)] if designs.count else []
    while pending:
        members = pending.pop()
        own = features.take(members, axis=1)
        low, high = own.min(axis=1), own.max(axis=1)
        widest = int((high - low).argmax())
        width = float(high[widest] - low[widest])
        if width > _WIDEST or len(members) * math.expm1(width) > 2 * group_cost:
            lower = own[widest] <= (low[widest] + high[widest]) / 2
            pending += [members[~lower], members[lower]]
        else:
            groups.append(members)
    return groups


def _features(designs: Designs, least_share: float) -> Floats:
    """Logarithms of the quantities, all like the root of a time, that set a mesh and its stiffness."""
    designs = designs.moved(lambda values: values.astype(np.float32))
    capacities, resistances = designs.capacities(), designs.resistances()
    depths = [(c * r) ** 0.5 for c, r in zip(capacities, resistances[::2], strict=True)]
    negligible = least_share * sum(depths)
    films = [designs.film(side) + designs.natural(side) + 1e8 * designs.radiation(side) for side in SIDES]
    response = sum(capacities) * (sum(resistances) + 1 / (sum(films) + sum(capacities) / designs["duration_s"]))
    features = [*(depth + negligible for depth in depths), response**0.5, designs["duration_s"] ** 0.5]
    varying = [feature for feature in features if not isinstance(feature, float)]
    return np.log(np.array(varying or [np.ones(designs.count)], np.float32))


def by_stiffness(designs: Designs, mesh: Mesh) -> Indices:
    """An order in which neighbours, who share a vector register or a warp, need as many stages."""
    capacities, resistances = designs.capacities(), designs.resistances()
    quickest = np.full(designs.count, np.inf)
    for layer, width in dict(zip(mesh.layers.tolist(), mesh.widths.tolist(), strict=True)).items():
        quickest = np.minimum(quickest, capacities[layer] * resistances[2 * layer] * width**2)
    # Few distinct keys let a stable sort run in linear time.
    return np.argsort((8 * np.log(quickest)).astype(np.int16), kind="stable")


def pick_sample(designs: Designs) -> Indices:
    """The designs on which a group's accuracy is checked: its corners, and some spread over its inside."""
    size = _SAMPLE if len(designs.values) <= 3 else 2 * _SAMPLE
    if designs.count <= size or not designs.values:
        return np.arange(min(designs.count, size))
    scaled = np.array([x / (np.ptp(x) or np.inf) for x in designs.values.values()])
    if len(scaled) <= 4:
        corners = np.array(list(product((-1.0, 1.0), repeat=len(scaled))))
    else:
        corners = np.random.default_rng(0).choice((-1.0, 1.0), (size // 4, len(scaled)))
        corners = np.vstack([corners, -corners])
    extremes = np.einsum("cp,pd->cd", corners, scaled).argmax(axis=1)
    # Multiples of the golden ratio fall on no grid's rows or columns.
    spread = np.arange(1, size - len(extremes) + 1) * 0.6180339887498949 % 1 * designs.count
    return np.concatenate([extremes, spread.astype(np.intp)])
