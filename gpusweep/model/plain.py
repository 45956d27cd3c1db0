"""A scenario as plain data."""

from typing import Any

from gpusweep.model.base import as_data
from gpusweep.model.scenario import Scenario
from gpusweep.model.time_tables import TimeTable, timing_of
from gpusweep.model.values import Curve


def plainly(value: Any, *, inline_files: bool) -> Any:
    """As TOML or JSON can hold it. A curve from a file is its rows or that file's name."""
    if isinstance(value, TimeTable):
        parts = {"table": Curve(value.rows, value.source), **timing_of(value)}
        return plainly(as_data(parts), inline_files=inline_files)
    if isinstance(value, Curve):
        return value.source if value.source and not inline_files else [list(row) for row in value.rows]
    if isinstance(value, dict):
        return {key: plainly(item, inline_files=inline_files) for key, item in value.items()}
    return [plainly(item, inline_files=inline_files) for item in value] if isinstance(value, list) else value


def plain_data(scenario: Scenario, *, inline_files: bool) -> dict[str, Any]:
    return dict(plainly(scenario.to_dict(), inline_files=inline_files))
