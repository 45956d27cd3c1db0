"""Conductivity that changes with temperature, and radiation across a gap.

Heat flows down the gradient of Kirchhoff's potential, the integral of the conductivity over temperature. So an
element conducts between its nodes' potentials as a plain one does between their temperatures, and is as accurate.
"""

from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Value
from gpusweep.compiler.ops import Index, clip, loop, variable
from gpusweep.kernel.inputs import segment_row
from gpusweep.kernel.stack import Stack
from gpusweep.model.films import STEFAN_BOLTZMANN
from gpusweep.model.values import ZERO_C_IN_K

# Where heat is put in, a gap is taken to stay below this. A design that gets hotter fails explicitly, and is then
# solved implicitly.
_HOTTEST_GAP_C = 2000.0


class Potential(NamedTuple):
    """In kelvin, for the segment's own conductivity."""

    value: Value
    slope: Value


def potentials(stack: Stack, segment: Index, *temperatures: Value) -> list[Potential]:
    row, first = segment_row(stack.launch, segment), stack.inputs.interior(segment).first_ratio
    found = [(variable(first * temperature), variable(first)) for temperature in temperatures]
    for index in loop(row.first_line, row.end_line):
        piece = stack.inputs.piece(index)
        start = piece.start_c - stack.conditions.initial_c
        for temperature, (value, slope) in zip(temperatures, found, strict=True):
            past = temperature - start
            within = clip(past, 0.0, piece.width_k)
            rise = piece.gradient_per_k * within
            value.value, slope.value = rise * (past - 0.5 * within) + value.value, slope.value + rise
    return [Potential(value.value, slope.value) for value, slope in found]


class GapRadiation(NamedTuple):
    """The heat that crosses a gap inwards, and how it changes with the temperature of either face, in size."""

    gain_w_m2: Value
    outer_slope: Value
    inner_slope: Value


def _gap_radiation(stack: Stack, segment: Index) -> Value:
    """Between two grey surfaces, of which the outer encloses the inner. `segment` opens the gap."""
    assert stack.interior is not None
    own, inner_area = stack.inputs.interior(segment), stack.interior.area(segment_row(stack.launch, segment).gap_end)
    outer, inner = own.outer_emissivity, own.inner_emissivity
    reflected = inner * (1.0 - outer) * (inner_area / stack.interior.area(segment))
    return STEFAN_BOLTZMANN * inner_area * outer * inner / np.maximum(outer + reflected, 1e-30)


def shine(stack: Stack, segment: Index, outer: Value, inner: Value) -> GapRadiation:
    radiation, zero_k = _gap_radiation(stack, segment), stack.conditions.initial_c + ZERO_C_IN_K
    outer_k, inner_k = np.maximum(outer + zero_k, 0.0), np.maximum(inner + zero_k, 0.0)
    # Factored, since a difference of fourth powers loses its digits in float32.
    gain = radiation * (outer_k + inner_k) * (outer_k * outer_k + inner_k * inner_k) * (outer - inner)
    return GapRadiation(gain, *(4.0 * radiation * own * own * own for own in (outer_k, inner_k)))


def steepest_shine(stack: Stack, segment: Index) -> Value:
    hottest_c = stack.extremes.hottest + stack.conditions.initial_c
    hottest_k = np.maximum(hottest_c, _HOTTEST_GAP_C * np.minimum(stack.extremes.most_heat, 1.0)) + ZERO_C_IN_K
    return 4.0 * _gap_radiation(stack, segment) * hottest_k * hottest_k * hottest_k
