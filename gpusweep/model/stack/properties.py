"""A conductivity or a specific heat that changes with temperature."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainValidator, SkipValidation

from gpusweep.errors import InputError, located
from gpusweep.model.base import KeyInputError, Model, at_key
from gpusweep.model.quantities import QUANTITIES, TEMPERATURE, Quantity, Sweepable
from gpusweep.model.values import Curve, Number, Range, extent, is_rows

# A conductivity's rows are all visited at every node, so that more would only be slow.
MOST_ROWS = 1000
# A data sheet's one conductivity is taken to be that at this temperature.
ROOM_C = 20.0


class Table(Model):
    """Rows of [°C, value], linear between them and held beyond. Without rows, it scales `value` or the material."""

    table: Annotated[Curve, PlainValidator(Curve.parse)] | None = None
    value: SkipValidation[Number] | None = None
    scale: Sweepable = 1.0

    @property
    def curve(self) -> Curve:
        assert self.table is not None
        return self.table


def only_scales(value: object) -> bool:
    return isinstance(value, Table) and value.table is None and value.value is None


def rows_of(value: object) -> Curve:
    """A number is a table of one row."""
    return value.curve if isinstance(value, Table) else Curve(((0.0, value if isinstance(value, float) else 1.0),))


def varies(value: object) -> bool:
    """Whether a property changes with temperature. A table of one value does not."""
    return isinstance(value, Table) and len({y for _, y in value.curve.rows}) > 1


def _checked_rows(rows: Any, quantity: Quantity) -> Curve:
    if not is_rows(rows):
        raise InputError(f"must be rows of [°C, value] or, in a scenario file, a file's path, not {rows!r:.60}.")
    curve = Curve.parse(rows, TEMPERATURE.number, quantity.number)
    if len(curve.rows) > MOST_ROWS:
        raise InputError(f"a table may have {MOST_ROWS:,} rows, not {len(curve.rows):,}. Keep fewer.")
    if (backwards := np.diff(curve.x) <= 0).any():
        row = int(backwards.argmax()) + 1
        raise InputError(
            f"row {row + 1} is out of order: {curve.x[row]:g} °C follows {curve.x[row - 1]:g} °C. "
            "Sort the rows by rising temperature. For a step, put two rows 0.1 °C apart."
        )
    for number, (temperature_c, value) in enumerate(curve.rows, 1):
        with located(f"row {number}"):
            TEMPERATURE.check(temperature_c)
            quantity.check(value)
    return curve


def _parse(value: Any, info: Any) -> Number | Table:
    quantity = QUANTITIES[info.field_name]
    given = value.to_dict() if isinstance(value, Table) else value
    if is_rows(given):
        given = {"table": given}
    if not isinstance(given, Mapping) or given.keys() & Range.model_fields.keys():
        return quantity.parse(value)
    if given.get("value") is not None:
        if given.get("table") is not None:
            raise InputError("give either rows or a value. Drop one.")
        with at_key("value"):
            number = quantity.parse(given["value"])
        given = {**given, "value": number}
        if isinstance(number, float):
            given = {**given, "value": None, "table": [[ROOM_C, number]]}
    if given.get("table") is not None:
        given = {**given, "table": _checked_rows(given["table"], quantity)}
    table = Table(**given)
    if extent(table.scale)[0] <= 0:
        raise KeyInputError("scale", "must be above 0.")
    return table


Property: TypeAlias = Annotated[Number | Table, PlainValidator(_parse)]


def property_extent(value: Number | Table) -> tuple[float, float]:
    if not isinstance(value, Table):
        return extent(value)
    least, most = extent(value.scale)
    return least * float(value.curve.y.min()), most * float(value.curve.y.max())
