"""A specific heat that changes with temperature, together with any latent heat.

An element's nodes have the least specific heat of its table. The middle one also holds the excess over that, and the
latent heat, for the whole element. So energy is conserved exactly, and the order in space is two.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.compiler.ops import loop, maximum, sqrt, take, variable, where
from gpusweep.compiler.values import Index, Mask, Value
from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.fem.element import MIDDLE_SHARE
from gpusweep.kernel.physics.phase_change import LatentHeat
from gpusweep.kernel.physics.term import Linearised, Storage
from gpusweep.model.stack.layers import Ply
from gpusweep.model.stack.properties import Table, rows_of, varies

_T = TypeVar("_T")


class _Piece(NamedTuple, Generic[_T]):
    """At the share x of its width, the enthalpy is sensible + slope·x + bend·x², in kelvin, plus latent heat.

    The first and the last piece of a table are straight, and go on for ever.
    """

    start_c: _T
    width_k: _T
    sensible: _T
    slope: _T
    bend: _T
    # The molten share at its start, and what melts within it.
    molten: _T
    melting: _T


_COLUMNS = _Piece(*range(len(_Piece._fields)))


def _knots(ply: Ply) -> tuple[Floats, Floats]:
    """The temperatures at which its enthalpy bends, and the molten share at each."""
    knots = rows_of(ply.specific_heat).x
    if ply.phase_change is None:
        return knots, np.zeros(len(knots))
    melting = ply.phase_change.melting
    melting_c = melting.temperatures_c
    knots = np.union1d(knots, melting_c) if isinstance(ply.specific_heat, Table) else melting_c
    return knots, np.interp(knots, melting_c, melting.molten)


def _pieces(ply: Ply, count: int) -> Floats:
    (knots, molten), curve = _knots(ply), rows_of(ply.specific_heat)
    spare = count - len(knots)
    knots = np.concatenate([knots[:1] - 1.0, knots, knots[-1] + np.arange(1, spare + 1)])
    molten, widths = np.pad(molten, (1, spare), "edge"), np.diff(knots)
    slopes = 1.0 + (np.interp(knots, curve.x, curve.y) / curve.y.min() - 1.0) / MIDDLE_SHARE
    rises = 0.5 * (slopes[:-1] + slopes[1:]) * widths
    sensible, bends = knots[0] + np.cumsum(rises) - rises, 0.5 * np.diff(slopes) * widths
    pieces = _Piece(knots[:-1], widths, sensible, slopes[:-1] * widths, bends, molten[:-1], np.diff(molten))
    return np.array(pieces).T.ravel()


class VariableSpecificHeat(Storage):
    """Each material has a table of 2^halvings pieces, which is searched by bisection."""

    keys = ("specific_heat",)
    inputs = {"first_piece": 0.0}
    indices = ("halvings", "table_length")

    @classmethod
    def acts_in(cls, plies: Sequence[Ply]) -> bool:
        """Also where the materials of a list melt differently, which the one table of `LatentHeat` cannot serve."""
        return any(varies(ply.specific_heat) or ply.phase_change != plies[0].phase_change for ply in plies)

    @classmethod
    def describe(cls, layer: LayerEntries, tables: Tables) -> Mapping[str, Entry]:
        if not (cls.acts_in(layer.plies) or LatentHeat.acts_in(layer.plies)):
            return {}
        halvings = max(len(_knots(ply)[0]) for ply in layer.plies).bit_length()
        firsts = [float(tables.add_constants(_pieces(ply, 1 << halvings))) for ply in layer.plies]
        return {"first_piece": layer.by_material(firsts), "halvings": halvings, "table_length": 1 << halvings}

    def is_curved(self, segment: Index) -> Mask:
        return self.index(segment, "halvings") > 0

    def _latent_k(self, segment: Index) -> Value:
        return next((term.latent_k[segment] for term in self.stack.terms_of(LatentHeat)), 0.0)

    def _last_piece(self, segment: Index, is_reached: Callable[[Callable[[int], Value]], Mask]) -> _Piece[Value]:
        """`is_reached` is given a function that reads a column of the piece that is tried."""
        table, first = self.stack.launch.constants, self.number(segment, "first_piece")

        def reader(piece: Value) -> Callable[[int], Value]:
            return lambda column: take(table, column, len(_COLUMNS) * piece + first)

        piece, stride = variable(0.0), variable(0.5 * self.index(segment, "table_length"))
        for _ in loop(0, self.index(segment, "halvings")):
            tried = piece.value + stride.value
            piece.value, stride.value = where(is_reached(reader(tried)), tried, piece.value), 0.5 * stride.value
        return _Piece(*map(reader(piece.value), _COLUMNS))

    def enthalpy(self, segment: Index, temperature: Value) -> Value:
        celsius, latent_k = temperature + self.stack.conditions.initial_c, self._latent_k(segment)
        piece = self._last_piece(segment, lambda read: read(_COLUMNS.start_c) < celsius)
        x = (celsius - piece.start_c) / piece.width_k
        return piece.sensible + x * (piece.slope + x * piece.bend) + latent_k * (piece.molten + x * piece.melting)

    def temperature(self, segment: Index, enthalpy: Value, guess: Value) -> Linearised:
        latent_k = self._latent_k(segment)
        piece = self._last_piece(
            segment, lambda read: read(_COLUMNS.sensible) + latent_k * read(_COLUMNS.molten) <= enthalpy
        )
        rest, slope = enthalpy - piece.sensible - latent_k * piece.molten, piece.slope + latent_k * piece.melting
        # The slope at the root of the quadratic.
        steepness = sqrt(maximum(slope * slope + 4.0 * piece.bend * rest, 1e-30))
        x = 2.0 * rest / (slope + steepness)
        start = piece.start_c - self.stack.conditions.initial_c
        return Linearised(start + x * piece.width_k, piece.width_k / steepness)
