"""A sweep's rows, packed into the room that the page has for them."""

import base64
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Array, scattered
from gpusweep.engine.problem import bounds_of
from gpusweep.model.scenario import Scenario, best_goal, frontier_goals
from gpusweep.model.values import Names
from gpusweep.sweeps.frontier import Rows, column_of, take_rows
from gpusweep.sweeps.margins import worst_for

# Before base64. With the plotting library, the page then stays under 10 MB.
ROOM_BYTES = 3_100_000


class Packed(NamedTuple):
    data: dict[str, Any]
    # The columns for which there was no room.
    left_out: list[str]


def _encoded(values: Array, kind: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        return {"kind": kind, "bytes": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _index_kind(count: int) -> str:
    return "u1" if count <= 2**8 else "u2" if count <= 2**16 else "u4"


def needed_columns(scenario: Scenario) -> list[str]:
    """Those that a verdict and the frontier take, besides the swept ones."""
    goals = [goal.column for goal in (best_goal(scenario), *frontier_goals(scenario))]
    return [name for name in dict.fromkeys([*scenario.limits, *goals, "mass_kg"]) if name not in scenario.swept]


def most_rows(scenario: Scenario, rows: Rows, room_bytes: int = ROOM_BYTES) -> int:
    # A swept parameter's values take about 8 bytes each, if it has very many.
    swept = sum(int(_index_kind(len(own))[1]) + (8 if len(own) > 2**12 else 0) for own in scenario.swept.values())
    judged = sum(own is not None for own in _as_judged(scenario, rows))
    return room_bytes // (1 + swept + 4 * (len(needed_columns(scenario)) + judged))


def thinned(rows: Rows, count: int) -> Rows:
    total = len(rows["feasible"])
    return rows if total <= count else take_rows(rows, np.unique(scattered(count, total)))


def _as_judged(scenario: Scenario, rows: Rows) -> list[Array | None]:
    """By bound, the values that it is held against, or None if they are its column's."""
    found = [
        (worst_for(scenario, rows, bound), column_of(scenario, rows, bound.column)) for bound in bounds_of(scenario)
    ]
    return [None if np.array_equal(worst, own) else worst for worst, own in found]


def pack(scenario: Scenario, rows: Rows, room_bytes: int = ROOM_BYTES) -> Packed:
    """Results are in float32. The page rounds a limit in the same way, so one that is met exactly still is."""
    count, swept = len(rows["feasible"]), {}
    for path, sweep in scenario.swept.items():
        values, positions = np.unique(rows[path], return_inverse=True)
        labels = [sweep[int(index)] for index in values] if isinstance(sweep, Names) else values.tolist()
        swept[path] = {"values": labels, "positions": _encoded(positions, _index_kind(len(values)))}
    needed = needed_columns(scenario)
    others = [name for name in scenario.columns[:-1] if name not in (*needed, *scenario.swept)]
    spare = max(0, room_bytes // count - room_bytes // max(1, most_rows(scenario, rows, room_bytes))) // 4
    kept = sorted([*needed, *others[:spare]], key=lambda name: [*scenario.columns, name].index(name))
    data = {
        "count": count,
        "swept": list(swept.items()),
        "columns": [(name, _encoded(column_of(scenario, rows, name), "f4")) for name in kept],
        "judged": [None if own is None else _encoded(own, "f4") for own in _as_judged(scenario, rows)],
        "feasible": _encoded(rows["feasible"], "u1"),
    }
    return Packed(data, others[spare:])
