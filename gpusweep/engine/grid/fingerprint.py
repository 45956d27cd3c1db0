"""What decides a sweep's result: the scenario, the defaults that it relies on, and the code."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import gpusweep
from gpusweep.engine.grid.chunk import SweepSpec
from gpusweep.model.origins import every_layer
from gpusweep.model.plain import plain_data, plainly
from gpusweep.model.scenario import DEFAULT_COST, Scenario, best_goal, exposures_of, frontier_goals, materials_of
from gpusweep.model.stack.layers import PRICES

# The key of `additions_to` among the defaults. Checkpoints of version 0.3 and earlier lack it.
ADDITIONS = "what is assumed"
_DECIDING = ("model", "kernel", "backends", "engine")


def _digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _without_zeros(data: Any) -> Any:
    """Version 0.3 took an emissivity of 0 for none, and so a price of 0 unless a layer named a material."""
    if isinstance(data, list):
        return [_without_zeros(item) for item in data]
    if not isinstance(data, dict):
        return data
    names_a_material = "name" in data and data.keys() & {"material", "like"}
    unsaid = ("emissivity", *(() if names_a_material else PRICES))
    return {key: _without_zeros(value) for key, value in data.items() if not (key in unsaid and value == 0)}


def additions_to(scenario: Scenario) -> list[str]:
    """The rules by which its answers differ from those of version 0.3, each with its case."""
    found = []
    for exposure in exposures_of(scenario):
        keeps_mass = exposure.radius_mm is not None and any(ply.compressed_to for ply in exposure.plies)
        takes_dew = exposure.wet and not exposure.idealised
        rules = [*exposure.notes.assumed, *["pressing keeps the mass"] * keeps_mass, *["open to vapour"] * takes_dew]
        watches = [place.watch for place in exposure.places if place.watch.from_s is not None]
        if any(watch.above_c is not None or watch.below_c is not None for watch in watches):
            rules.append("a first crossing ignores from_s")
        found += [exposure.prefix + rule for rule in rules]
    return found


def fingerprint(spec: SweepSpec, order: list[str]) -> str:
    """Of what the user gave. `order` names the swept paths first."""
    given = _without_zeros(plain_data(spec.scenario, inline_files=True, with_units=False))
    # What the second of these changes is among the defaults.
    for key in ("name", "idealised"):
        given.pop(key, None)
    # A design's number depends on the order of the swept paths, which sorting the keys would hide.
    return _digest([given, order, float(spec.tolerance), spec.keep, spec.chunk_size])


def defaults_of(scenario: Scenario) -> dict[str, Any]:
    """By name, all that it may have left to gpusweep. A later version may know more, but must agree on these."""
    found: dict[str, Any] = {path: value for path, value in scenario.parameters.items() if isinstance(value, float)}
    for layer in every_layer(scenario):
        found[f"{layer.name}.counted"] = layer.counted
        for name, material in materials_of(scenario, layer).items():
            values = {key: value for key, value in material.to_dict().items() if key not in ("source", "measured_c")}
            found[f"the material {name}"] = _digest(
                _without_zeros(plainly(values, inline_files=True, with_units=False))
            )
    goals = {"the best design's goal": best_goal(scenario), "the frontier's goals": frontier_goals(scenario)}
    found |= goals | {"geometry": scenario.geometry, "cost": scenario.derived.get("cost", DEFAULT_COST)}
    found[ADDITIONS] = additions_to(scenario)
    # As they would be read back.
    return dict(json.loads(json.dumps(found)))


@cache
def _source_digest() -> str:
    root = Path(gpusweep.__file__).parent
    paths = sorted(path for name in _DECIDING for ending in ("py", "cu") for path in (root / name).rglob(f"*.{ending}"))
    # Read as text, so that a checkout with Windows's line ends counts as the same.
    return _digest({path.relative_to(root).as_posix(): path.read_text(encoding="utf-8") for path in paths})[:12]


def build() -> str:
    """Two installations with the same build give the same results."""
    return f"{gpusweep.__version__} (source {_source_digest()})"
