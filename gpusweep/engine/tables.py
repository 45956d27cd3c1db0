"""A layer's tables of temperature, as the kernel takes them."""

import math
from collections.abc import Sequence

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.kernel.fem.element import MIDDLE_SHARE
from gpusweep.kernel.inputs import PieceInputs
from gpusweep.kernel.physics.specific_heat import EnthalpyRow
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import Table
from gpusweep.model.values import Curve

_LEVEL = PieceInputs(start_c=0.0, width_k=1.0, gradient_per_k=0.0)


def rows_of(value: object) -> Curve:
    """A number is a table of one row."""
    if isinstance(value, Table):
        return value.curve
    return Curve(((0.0, value if isinstance(value, float) else 1.0),))


def usual_conductivity(curve: Curve) -> float:
    """The one from which elements and steps are sized."""
    return math.sqrt(curve.y.min() * curve.y.max())


def steepness_per_k(curve: Curve) -> float:
    changes = np.abs(np.diff(curve.y) / np.diff(curve.x)) / np.minimum(curve.y[:-1], curve.y[1:])
    return float(changes.max(initial=0.0))


def lines_of(curves: Sequence[Curve], references: Sequence[float]) -> list[list[PieceInputs[float]]]:
    """By curve, the lines between its rows over its reference. Level ones make up their number."""
    count, found = max(len(curve.rows) for curve in curves) - 1, []
    for curve, reference in zip(curves, references, strict=True):
        widths = np.diff(curve.x)
        own = np.array([curve.x[:-1], widths, np.diff(curve.y) / (widths * reference)]).T.tolist()
        found.append([PieceInputs(*line) for line in own] + [_LEVEL] * (count - len(own)))
    return found


def _knots(ply: Ply) -> tuple[Floats, Floats]:
    """The temperatures at which its enthalpy bends, and the molten share at each."""
    knots = rows_of(ply.specific_heat).x
    if ply.phase_change is None:
        return knots, np.zeros(len(knots))
    melting = ply.phase_change.melting
    own = melting.temperatures_c
    knots = np.union1d(knots, own) if isinstance(ply.specific_heat, Table) else own
    return knots, np.interp(knots, own, melting.molten)


def stores_of(plies: Sequence[Ply]) -> list[Floats]:
    """By ply, rows of `EnthalpyRow`. Each has the same number of them, which is a power of two."""
    bends = list(map(_knots, plies))
    count, found = 1 << max(len(knots) for knots, _ in bends).bit_length(), []
    for ply, (knots, molten) in zip(plies, bends, strict=True):
        spare = count - len(knots)
        knots = np.concatenate([knots[:1] - 1.0, knots, knots[-1] + np.arange(1, spare + 1)])
        molten, widths, curve = np.pad(molten, (1, spare), "edge"), np.diff(knots), rows_of(ply.specific_heat)
        slopes = 1.0 + (np.interp(knots, curve.x, curve.y) / curve.y.min() - 1.0) / MIDDLE_SHARE
        gains = 0.5 * (slopes[:-1] + slopes[1:]) * widths
        row = EnthalpyRow(
            start_c=knots[:-1],
            width_k=widths,
            sensible=knots[0] + np.cumsum(gains) - gains,
            slope=slopes[:-1] * widths,
            bend=0.5 * np.diff(slopes) * widths,
            molten=molten[:-1],
            melting=np.diff(molten),
        )
        found.append(np.array(row).T.ravel())
    return found
