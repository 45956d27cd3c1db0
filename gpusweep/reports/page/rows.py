"""A sweep's rows, packed into the room that the page has for them."""

import base64
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Array, Rows, scattered
from gpusweep.engine.problem import bounds_of
from gpusweep.engine.ranking import take_rows
from gpusweep.engine.readings import column_of
from gpusweep.model.checks.scope import stoll_columns
from gpusweep.model.origins import shown_columns, sought_columns
from gpusweep.model.results.columns import last_key
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names
from gpusweep.results.margins import worst_for

# Before base64. With the plotting library, the page then stays under 10 MB.
_ROOM_BYTES = 3_100_000
_RESULT = np.dtype(np.float32)
_VERDICT = np.dtype(np.uint8)
# If a parameter has more values, each row may bring one of its own.
_FEW_LABELS = 4096
# The text of such a value takes about so many.
_LABEL_BYTES = 8


class Packed(NamedTuple):
    data: dict[str, Any]
    # The columns for which there was no room.
    left_out: list[str]


def _encoded(values: Array, kind: np.dtype[Any]) -> dict[str, str]:
    with np.errstate(over="ignore"):
        raw = values.astype(kind.newbyteorder("<")).tobytes()
    return {"kind": f"{kind.kind}{kind.itemsize}", "bytes": base64.b64encode(raw).decode()}


def _index_type(count: int) -> np.dtype[Any]:
    return np.min_scalar_type(min(count, 2**32) - 1)


def needed_columns(scenario: Scenario) -> list[str]:
    """Those that a verdict and the frontier take, besides the swept ones."""
    names = dict.fromkeys([*sought_columns(scenario), "mass_kg"])
    return [name for name in names if name not in scenario.swept]


def page_columns(scenario: Scenario) -> list[str]:
    """The Stoll curve is mentioned only where it applies."""
    return [x for x in shown_columns(scenario) if last_key(x) != "stoll_s" or x in stoll_columns(scenario)]


def _bytes_a_row(scenario: Scenario, limited: list[Array | None]) -> int:
    """For its verdict, its swept values, and the columns that it cannot do without."""
    positions = sum(_index_type(len(sweep)).itemsize for sweep in scenario.swept.values())
    labels = sum(_LABEL_BYTES for sweep in scenario.swept.values() if len(sweep) > _FEW_LABELS)
    columns = len(needed_columns(scenario)) + sum(column is not None for column in limited)
    return 1 + positions + labels + _RESULT.itemsize * columns


def _as_limited(scenario: Scenario, rows: Rows) -> list[Array | None]:
    """By bound, the values that it is held against, or None if they are its column's."""
    found = [
        (worst_for(scenario, rows, bound), column_of(scenario, rows, bound.column)) for bound in bounds_of(scenario)
    ]
    return [None if np.array_equal(worst, column) else worst for worst, column in found]


def pack(scenario: Scenario, rows: Rows, room_bytes: int = _ROOM_BYTES) -> Packed:
    """All rows if they fit, and else a sample. Any room that is left goes to further columns.

    Results are in float32. The page rounds a limit in the same way, so one that is met exactly still is.
    """
    limited, total = _as_limited(scenario, rows), len(rows["feasible"])
    row_bytes = _bytes_a_row(scenario, limited)
    if total * row_bytes > room_bytes:
        chosen = np.unique(scattered(room_bytes // row_bytes, total))
        rows, limited = take_rows(rows, chosen), [None if column is None else column[chosen] for column in limited]
    count, swept = len(rows["feasible"]), {}
    for path, sweep in scenario.swept.items():
        values, positions = np.unique(rows[path], return_inverse=True)
        labels = [sweep[int(index)] for index in values] if isinstance(sweep, Names) else values.tolist()
        swept[path] = {"values": labels, "positions": _encoded(positions, _index_type(len(values)))}
    needed = needed_columns(scenario)
    others = [name for name in page_columns(scenario) if name not in (*needed, *scenario.swept)]
    spare = (room_bytes // count - row_bytes) // _RESULT.itemsize
    wanted = [*needed, *others[:spare]]
    kept = [name for name in dict.fromkeys([*scenario.columns, *needed]) if name in wanted]
    data = {
        "count": count,
        "swept": list(swept.items()),
        "columns": [(name, _encoded(column_of(scenario, rows, name), _RESULT)) for name in kept],
        "needed": needed,
        "limited": [None if column is None else _encoded(column, _RESULT) for column in limited],
        "feasible": _encoded(rows["feasible"], _VERDICT),
    }
    return Packed(data, others[spare:])
