"""A scenario as plain data."""

from functools import partial
from typing import Any

from gpusweep.model.base import as_data
from gpusweep.model.scenario import Scenario
from gpusweep.model.time_tables import TIMED_KEYS, as_given
from gpusweep.model.units import StatedCelsius
from gpusweep.model.values import Curve


def plainly(value: Any, *, inline_files: bool, with_units: bool = True, key: str = "") -> Any:
    """As TOML or JSON can hold it. A curve from a file is its rows or that file's name.

    `with_units` keeps the units that were stated, so that loading it again raises no question. `key` is the value's.
    """
    again = partial(plainly, inline_files=inline_files, with_units=with_units)
    if isinstance(value, Curve):
        given = as_given(value)
        if value.source and not inline_files:
            given["table"] = value.source
        else:
            if with_units and value.has_unit and key.rpartition(".")[2] in TIMED_KEYS:
                given.setdefault("time_unit", "s")
            given["table"] = [list(row) for row in given["table"].rows]
        return again(as_data(given) if len(given) > 1 else given["table"])
    if isinstance(value, StatedCelsius) and with_units:
        return f"{float(value)!r} °C"
    if isinstance(value, dict):
        return {name: again(item, key="" if name == "table" else name) for name, item in value.items()}
    return [again(item) for item in value] if isinstance(value, list) else value


def plain_data(scenario: Scenario, *, inline_files: bool, with_units: bool = True) -> dict[str, Any]:
    return dict(plainly(scenario.to_dict(), inline_files=inline_files, with_units=with_units))
