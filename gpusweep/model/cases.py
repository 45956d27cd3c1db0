"""A case's `set`: the scenario as that case has it, and the numbers in which it differs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from gpusweep.errors import InputError
from gpusweep.model.base import KeyInputError
from gpusweep.model.exposure import conditions_of
from gpusweep.model.parts import Case
from gpusweep.model.paths import Paths
from gpusweep.model.settings import Settings
from gpusweep.model.values import Number

if TYPE_CHECKING:
    from gpusweep.model.scenario import Scenario

# What describes the stack, as opposed to its exposure and to what is asked of it.
_STACK_KEYS = ("idealised", "area_m2", "geometry", "radius_mm", "materials", "layers")


class Variant(NamedTuple):
    # It has no cases, and no limits or goals.
    scenario: "Scenario"
    # The paths, without the case's name, at which the case does not share the scenario's number.
    changed: frozenset[str]


def variant_of(scenario: "Scenario", name: str, shared: Case, numbers: Mapping[str, Number]) -> Variant:
    """`shared` and `numbers` are the scenario's own conditions and parameters."""
    case, whole = scenario.cases[name], scenario.to_dict()
    data = {key: whole[key] for key in _STACK_KEYS if key in whole} | conditions_of(case, shared).to_dict()
    try:
        paths = Paths(data)
        for path in (path for path in case.set if paths[path].keys == ("name",)):
            raise KeyInputError(path, "a name is the same in every case. Drop it.")
        values = {paths[path]: value for path, value in case.set.items()}
        variant = type(scenario)(**Settings(data, values).resolved())
    except InputError as error:
        raise KeyInputError(f"cases.{name}.set", str(error)) from None
    given = [*map(str, values), *(key for key, x in case if x is not None), *(case.probes or ())]
    starts = tuple(f"{path}." for path in given)
    changed = {
        path
        for path in variant.parameters.keys() | numbers.keys()
        if f"{path}.".startswith(starts) or variant._shared_numbers.get(path) != numbers.get(path)
    }
    return Variant(variant, frozenset(changed))
