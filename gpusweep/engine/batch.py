"""A batch of designs as a kernel takes it: constants, and an axis of values for each number that varies."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Array, Floats, Indices, PerDesign
from gpusweep.backends.base import MOST_IN_LAUNCH, Precision
from gpusweep.kernel.entries import Computed, Entry, names_in, value_of
from gpusweep.kernel.inputs import AxisRow, InputTable
from gpusweep.model.designs import Designs
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import values_at


class Axis(NamedTuple):
    """Design i takes `values[(i + phase) // stride % len(values)]`."""

    values: Array
    phase: int = 0
    stride: int = 1

    def at(self, indices: Indices) -> Array:
        return self.values[self.places(indices)]

    def places(self, indices: Indices) -> Indices:
        period = len(self.values)
        steps = indices if (self.phase, self.stride) == (0, 1) else (indices + self.phase) // self.stride
        # NumPy divides by a constant in vectors, but finds a remainder one by one.
        return steps - steps // period * period

    @property
    def pattern(self) -> tuple[int, int, int]:
        """Axes with the same pattern put every design at the same place."""
        return len(self.values), self.stride, self.phase


def grid_positions(scenario: Scenario, numbers: range) -> dict[str, Axis]:
    """The place of consecutive designs along each swept parameter. The last parameter changes fastest."""
    assert len(numbers) <= MOST_IN_LAUNCH
    axes, stride = {}, scenario.design_count
    for path, sweep in scenario.swept.items():
        stride //= len(sweep)
        first, phase = divmod(numbers.start, stride)
        reached = min(len(sweep), (numbers.stop - 1) // stride - first + 1)
        # A longer stride than the batch changes its value at most once, and a shorter one can say where.
        capped = min(stride, MOST_IN_LAUNCH)
        axes[path] = Axis((first + np.arange(reached)) % len(sweep), max(0, capped - (stride - phase)), capped)
    return axes


class Batch(NamedTuple):
    axes: Mapping[str, Axis]
    designs: int

    @classmethod
    def listing(cls, designs: Designs) -> "Batch":
        return cls({path: Axis(values) for path, values in designs.values.items()}, designs.count)

    @classmethod
    def of_grid(cls, scenario: Scenario, numbers: range) -> "Batch":
        """Consecutive designs of a sweep."""
        axes = grid_positions(scenario, numbers)
        chosen = {
            path: axis._replace(values=values_at(scenario.swept[path], axis.values)) for path, axis in axes.items()
        }
        return cls(chosen, len(numbers))

    def values(self, scenario: Scenario, path: str) -> PerDesign:
        """A parameter, whether or not it varies."""
        return self.axes[path].at(np.arange(self.designs)) if path in self.axes else scenario.parameters[path]

    def _places(self, indices: Indices) -> dict[tuple[int, int, int], Indices]:
        """By pattern, so that axes that are alike share the work."""
        alike = {axis.pattern: axis for axis in self.axes.values()}
        return {pattern: axis.places(indices) for pattern, axis in alike.items()}

    def take(self, indices: Indices) -> "Batch":
        places = self._places(indices)
        return Batch({path: Axis(axis.values[places[axis.pattern]]) for path, axis in self.axes.items()}, len(indices))

    def digest_weights(self) -> dict[tuple[int, int, int], int]:
        """By pattern. The longest axis has the least, which keeps the digest exact in float32."""
        patterns = sorted({axis.pattern for axis in self.axes.values()}, reverse=True)
        return {pattern: rank for rank, pattern in enumerate(patterns, 1)}

    def digests(self) -> Indices:
        """What every kernel should find."""
        places, total = self._places(np.arange(self.designs)), np.zeros(self.designs, np.intp)
        for pattern, weight in self.digest_weights().items():
            total += weight * places[pattern]
        return total


class InputList:
    """A kernel's inputs in order."""

    def __init__(self, entries: Sequence[Entry], defaults: Mapping[str, Any]) -> None:
        self._rows: dict[str | Computed, list[int]] = {}
        constants = []
        for row, entry in enumerate(entries):
            if isinstance(entry, str | Computed):
                self._rows.setdefault(entry, []).append(row)
            default = defaults.get(entry) if isinstance(entry, str) else entry
            constants.append(default if isinstance(default, float) else np.nan)
        # One more takes the axes that this kernel has no use for, since the digest is of all of them.
        # The last is the design's place.
        self._constants, self._spare_row = np.array([*constants, 0.0, 0.0]), len(constants)
        self._defaults = defaults
        self._computed = {entry: names_in(entry) for entry in self._rows if isinstance(entry, Computed)}
        # Of those that have been needed while none of their operands varied.
        self._usual: dict[Computed, float] = {}

    def _axis_of(self, entry: Computed, batch: Batch) -> Axis:
        """It has a value for each design if its operands vary unalike."""
        axes = {name: batch.axes[name] for name in self._computed[entry] if name in batch.axes}
        if len({axis.pattern for axis in axes.values()}) > 1:
            axes = {name: Axis(axis.at(np.arange(batch.designs))) for name, axis in axes.items()}
        values = value_of(entry, lambda name: axes[name].values if name in axes else self._defaults[name])
        like = next(iter(axes.values()))
        return like._replace(values=np.broadcast_to(values, like.values.shape))

    def numbers(
        self, batch: Batch, settings: Mapping[str, float | Floats], precision: Precision, order: Indices | None = None
    ) -> InputTable:
        """`settings` are further numbers: one for all designs, or one for each. A kernel takes them in any `order`."""
        constants, rows, axes = self._constants.copy(), list[int](), list[object]()
        parts, start, varying = [constants], len(constants), dict[str | Computed, Axis](batch.axes.items())
        if order is not None:
            rows.append(start - 1)
            axes += AxisRow(start, 0, 1, len(order), 0)
            parts.append(order.astype(float))
            start += len(order)
        for computed, names in self._computed.items():
            if names & batch.axes.keys():
                varying[computed] = self._axis_of(computed, batch)
                continue
            if computed not in self._usual:
                self._usual[computed] = np.ravel(value_of(computed, self._defaults.__getitem__))[0]
            constants[self._rows[computed]] = self._usual[computed]
        for name, value in settings.items():
            if isinstance(value, np.ndarray):
                varying[name] = Axis(value)
            else:
                for row in self._rows[name]:
                    constants[row] = value
        weights = batch.digest_weights()
        for entry, axis in varying.items():
            weight = weights.pop(axis.pattern, 0)
            for row in self._rows.get(entry) or ([self._spare_row] if weight else []):
                rows.append(row)
                axes += AxisRow(start, axis.phase, axis.stride, len(axis.values), weight)
                weight = 0
            parts.append(axis.values)
            start += len(axis.values)
        numbers = np.concatenate(parts, dtype=precision)
        return InputTable(numbers, len(constants), np.array(rows, np.int32), len(rows), np.array(axes, np.int32))
