"""A short table of a property, as a sum of straight lines. All lanes visit the same, so none needs an address."""

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from gpusweep.compiler.ops import clip, loop, maximum, variable, when
from gpusweep.compiler.values import Index, Value
from gpusweep.kernel.physics.term import Linearised

if TYPE_CHECKING:
    from gpusweep.kernel.inputs import Inputs

_T = TypeVar("_T")


class Line(NamedTuple, Generic[_T]):
    """The line between two rows of a table, over the layer's reference value."""

    start_c: _T
    width_k: _T
    gradient_per_k: _T


def integral(line: Line[Value], past_k: Value) -> Linearised:
    """Of what the line adds to the property, up to a temperature that lies `past_k` above its start."""
    within = clip(past_k, 0.0, line.width_k)
    rise = line.gradient_per_k * within
    return Linearised(rise * (past_k - 0.5 * within), rise)


def integrals(
    inputs: "Inputs", first_value: Value, first_line: Index, lines: Index, temperatures: Sequence[Value]
) -> list[Linearised]:
    """Of a property over temperature. `first_line` is where its lines start in `Tables.numbers`."""
    found = [(variable(first_value * temperature), variable(first_value)) for temperature in temperatures]
    temperatures_c = [temperature + inputs.conditions.initial_c for temperature in temperatures]
    hottest_c = reduce(maximum, temperatures_c)
    for number in loop(0, lines):
        position = first_line + number * len(Line._fields)
        start_c = inputs.tabled(Line[Value], position).start_c
        for _ in when(hottest_c > start_c):
            line = inputs.tabled(Line[Value], position)
            for celsius, (value, slope) in zip(temperatures_c, found, strict=True):
                added = integral(line, celsius - start_c)
                value.value, slope.value = added.value + value.value, slope.value + added.slope
    return [Linearised(value.value, slope.value) for value, slope in found]
