"""What a design must do and what makes one better: limits, derived columns and objectives."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from gpusweep.errors import InputError
from gpusweep.model.base import KeyInputError, Model, at_key
from gpusweep.model.results.columns import unit_of
from gpusweep.model.results.formulas import parse
from gpusweep.model.results.pairwise import pairwise_weights
from gpusweep.model.units import amount_in
from gpusweep.model.values import Finite, finite


class Limit(Model):
    """Inclusive bounds on a result column."""

    min: Finite | None = None
    max: Finite | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min ({self.min:g}) is above max ({self.max:g}), so nothing can pass.")
        return self

    def joined(self, other: "Limit") -> "Limit":
        """What meets both."""
        least, most = ([x for x in pair if x is not None] for pair in ((self.min, other.min), (self.max, other.max)))
        return Limit(min=max(least, default=None), max=min(most, default=None))


class Goal(NamedTuple):
    """A column to minimise (sign 1) or to maximise (sign -1)."""

    column: str
    sign: float


class Best(Model):
    minimize: str | None = None
    maximize: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise InputError('name one column, as { minimize = "cost" } or { maximize = "first_below_s" }.')
        return self


_Columns = Annotated[tuple[str, ...], BeforeValidator(lambda x: (x,) if isinstance(x, str) else x)]


class Objectives(Model):
    """The columns that span the frontier, and the one that picks the best design."""

    minimize: _Columns = ()
    maximize: _Columns = ()
    best: Best = Best(minimize="cost")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for column in set(self.minimize) & set(self.maximize):
            raise InputError(f"'{column}' is under both minimize and maximize. Keep one.")
        return self


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Undo TOML's nesting of dotted keys, so that a path needs no quotes."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def gather_limits(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    limits: dict[str, dict[str, Any]] = {}
    for key, value in dotted({k: v.to_dict() if isinstance(v, Limit) else v for k, v in table.items()}):
        column, _, end = key.rpartition(".")
        if not column:
            raise KeyInputError(key, f"say which end: {key}.max or {key}.min.")
        if isinstance(value, str):
            with at_key(key):
                value = amount_in(value, unit_of(column))
        limits.setdefault(column, {})[end] = value
    return limits


def parse_derived(table: Any) -> Mapping[str, float] | str:
    """A formula, or weights that are typed in or taken from a pairwise comparison."""
    if isinstance(table, str):
        parse(table)
        return table
    if not isinstance(table, Mapping):
        raise InputError(
            f'must be a formula in quotes or a table of weights, such as "2 * stoll_s", not {table!r:.60}.'
        )
    if "pairwise" not in table:
        return _typed_weights(table)
    columns = table.get("columns")
    if table.keys() != {"columns", "pairwise"} or not isinstance(columns, list | tuple):
        raise InputError("a comparison takes two keys: columns, a list, and pairwise, a matrix.")
    weights = pairwise_weights(table["pairwise"]).weights
    if len({str(column) for column in columns}) != len(weights) or len(columns) != len(weights):
        raise InputError(f"the matrix has {len(weights)} rows. List as many different columns.")
    return dict(zip(map(str, columns), weights, strict=True))


def _typed_weights(table: Mapping[str, Any]) -> dict[str, float]:
    if not (weights := dict(dotted(table))):
        raise InputError("give at least one weight, such as { mass_kg = 1 }.")
    for column, weight in weights.items():
        try:
            weights[column] = finite(weight)
        except InputError as error:
            raise KeyInputError(column, str(error)) from None
    return weights
