"""A result's rows, given back as designs: which of their columns are settings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gpusweep.arrays import is_frame
from gpusweep.errors import InputError
from gpusweep.model.results.columns import COLUMN_UNITS, last_key
from gpusweep.model.values import is_list

if TYPE_CHECKING:
    from gpusweep.model.scenario import Scenario

_VERDICTS = ("cost", "feasible", "pass_rate", "pass_rate_low", "pass_rate_high")
# A workbook keeps 15 digits, and a CSV file may keep 6.
_ROUNDING = 1e-5


def without_results(scenario: "Scenario", values: Any) -> dict[str, Any]:
    """Of one row, or of whole columns. They are told apart by name, so a column may be added anywhere."""
    if not (isinstance(values, Mapping) or (is_frame(values) and values.ndim == 1)):
        cause = "None, which is `best` where nothing is feasible" if values is None else type(values).__name__
        raise InputError(f"values must be a dictionary by path, or a row of a result, not {cause}.")
    given = {str(path): value for path, value in values.items()}
    if "feasible" not in given:
        return given
    return {name: value for name, value in given.items() if not _is_result(scenario, name, given)}


def _is_result(scenario: "Scenario", name: str, given: Mapping[str, Any]) -> bool:
    if name in scenario._formulas or name in _VERDICTS:
        return True
    if any(name in (rating.factor_column, rating.allowance_column) for rating in scenario._ratings.all):
        return True
    if name in scenario._by_material and name in scenario.columns:
        return _follows_material(scenario, name, given)
    return last_key(name) in COLUMN_UNITS and scenario._paths.find(name) is None


def _follows_material(scenario: "Scenario", name: str, given: Mapping[str, Any]) -> bool:
    """A column such as liner.density is a result, unless someone has typed another number into it."""
    path, numbers = scenario._by_material[name]
    listed: Any = scenario.parameters[path]
    of_material = dict(zip(listed, numbers, strict=True))
    rows = [given.get(column) for column in (path, name)]
    pairs = zip(*(cells if is_list(cells) or is_frame(cells) else [cells] for cells in rows), strict=False)
    return all(
        isinstance(number, int | float) and abs(number - of_material[material]) <= _ROUNDING * abs(number)
        for material, number in pairs
        if material in of_material
    )
