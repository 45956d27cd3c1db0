"""A scenario's numbers by dotted path."""

from collections.abc import Iterator

from gpusweep.model.base import Model
from gpusweep.model.values import QUANTITIES, Number, Range


def numbers_in(part: Model, prefix: str) -> Iterator[tuple[str, Number]]:
    for key, value in part:
        if isinstance(value, Model) and not isinstance(value, Range):
            yield from numbers_in(value, f"{prefix}{key}.")
        elif key in QUANTITIES and isinstance(value, float | Range | tuple):
            yield f"{prefix}{key}", value
