"""What the name of a standard or a test adds to a scenario's dictionary, and the dictionary without that."""

from collections.abc import Mapping
from typing import Any

from gpusweep.model.base import KeyInputError, Model, at_key
from gpusweep.model.standards.catalogue import bench_test, parse_standards, parse_test, tests_of

# A standard's case watches only its calorimeter, whatever the scenario watches.
_UNWATCHED: dict[str, Any] = {"watch": {}, "probes": {}}


def _keys(part: Any) -> Any:
    return part.to_dict() if isinstance(part, Model) else part


def _is_partial(face: Any) -> bool:
    return isinstance(face, Mapping) and "h" not in face


def _with_conditions(table: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    """`shared` is the scenario, if this is a case. One that changes only a key of its face keeps the test."""
    outer = _keys(table.get("outer"))
    if (name := table.get("test") or (shared.get("test") if _is_partial(outer) else None)) is None:
        return dict(table)
    with at_key("test"):
        test = bench_test(parse_test(name))
    if table.get("inner") is not None:
        raise KeyInputError("inner", f"the test {test.name} ends in its calorimeter. Drop this, or the test.")
    usual = {key: shared[key] for key in test.conditions} if shared.get("test") == test.name else test.conditions
    given = {key: value for key, value in table.items() if value is not None}
    if isinstance(outer, Mapping):
        given["outer"] = {**usual["outer"], **outer}
    return usual | given | {"test": test.name}


def with_cases(data: Mapping[str, Any]) -> dict[str, Any]:
    """With a case for each test of its standards, unless the scenario is itself that test."""
    with at_key("standard"):
        tests = tests_of(parse_standards(data.get("standard") or ()))
    if not tests or not isinstance(given := data.get("cases", {}), Mapping):
        return dict(data)
    cases = {name: case for name, case in given.items() if name not in tests}
    is_one_test = not cases and data.get("test") in tests and data["test"] not in given
    for name in (name for name in tests if not (is_one_test and name == data["test"])):
        if not isinstance(case := _keys(given.get(name, {"test": name})), Mapping) or case.get("test") != name:
            raise KeyInputError(f"cases.{name}", f'the standard needs this name. Rename it, or add test = "{name}".')
        cases[name] = _UNWATCHED | dict(case)
    return {**data, "cases": cases}


def filled(data: Mapping[str, Any]) -> dict[str, Any]:
    """With those cases, and with every test's exposure."""
    found = _with_conditions(with_cases(data), {})
    if isinstance(cases := found.get("cases"), Mapping):
        found["cases"] = {}
        for name, case in cases.items():
            with at_key(f"cases.{name}"):
                keys = _keys(case)
                found["cases"][name] = _with_conditions(keys, found) if isinstance(keys, Mapping) else case
        outer: Any = found.get("outer")
        if _is_partial(outer) and any("test" in _keys(x) for x in found["cases"].values()):
            fix = "Drop it. For an aluminised face, give the outermost layer an emissivity."
            raise KeyInputError(".".join(["outer", *outer][:2]), f"a test sets its own exposure. {fix}")
    return found


def _without_conditions(table: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    if "test" not in table:
        return dict(table)
    usual = bench_test(table["test"]).conditions
    usual = {key: shared[key] for key in usual} if shared.get("test") == table["test"] else usual
    outer = {key: value for key, value in table["outer"].items() if value != usual["outer"].get(key)}
    found = {**table, "outer": outer}
    return {key: x for key, x in found.items() if x != usual.get(key) and (key != "outer" or outer)}


def unfilled(data: Mapping[str, Any]) -> dict[str, Any]:
    """Without all that `filled` would add again."""
    found, tests, cases = _without_conditions(data, {}), tests_of(tuple(data.get("standard", ()))), {}
    for name, whole in data.get("cases", {}).items():
        case = _without_conditions(whole, data)
        if name in tests:
            case = {key: value for key, value in case.items() if value != _UNWATCHED.get(key)}
        if name not in tests or case != {"test": name}:
            cases[name] = case
    return {key: value for key, value in (found | {"cases": cases}).items() if key != "cases" or cases}
