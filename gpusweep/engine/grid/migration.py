"""Checkpoints of earlier versions, brought to today's form as they are read. The files stay as they are.

Version 0.1 wrote format 1, whose chunks name neither their columns nor their stepper. Neither it nor 0.2 stored the
member `trust`, and they confirmed less. Up to 0.3, back ends had the names of their libraries, and nothing was added
to a scenario by default.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpusweep import backends
from gpusweep.engine.evaluation import evaluate, hold_to
from gpusweep.engine.grid.chunk import Chunk, SweepSpec
from gpusweep.engine.grid.fingerprint import ADDITIONS
from gpusweep.engine.job import Job
from gpusweep.engine.problem import Problem, bounds_of
from gpusweep.engine.ranking import NUMBER
from gpusweep.engine.unresolved import TEMPERATURES
from gpusweep.model.designs import designs_numbered
from gpusweep.model.origins import crossings_in, is_crossing
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import extent

_BACKENDS = {"numba": backends.COMPILED, "cupy": backends.DEVICE}
# The built-in scenarios whose files were others up to 0.3.
_REWRITTEN = {"problem1", "tpp", "turnout", "breathable", "glove", "cold-box"}
# The columns of format 1, with the key of [watch] that turned each on.
_COLUMNS_1 = {
    **dict.fromkeys(("peak_c", "min_c", "final_c"), ""),
    **dict.fromkeys(("time_above_s", "first_above_s"), "above_c"),
    **dict.fromkeys(("time_below_s", "first_below_s"), "below_c"),
    "burn_integral": "burn",
    **dict.fromkeys(("thickness_mm", "mass_kg", "price"), ""),
}


def _columns_of_format_1(scenario: Scenario) -> list[str]:
    standard = [name for name, key in _COLUMNS_1.items() if not key or getattr(scenario.watch, key) is not None]
    return [*scenario.swept, *standard, *(name for name in scenario.derived if name != "cost"), "cost", "feasible"]


def order_of(scenario: Scenario, format_version: int) -> list[str]:
    """The names that a fingerprint of this format holds."""
    return _columns_of_format_1(scenario) if format_version == 1 else list(scenario.swept)


def manifest(spec: SweepSpec, stored: Mapping[str, Any]) -> dict[str, Any]:
    """The chunks of version 0.1 suit any stepper."""
    backend = _BACKENDS.get(stored["backend"], stored["backend"])
    return {"care": 0, "defaults": {}, "stepper": spec.stepper, **stored, "backend": backend}


def lacks_physics(stored_defaults: Mapping[str, Any], defaults: Mapping[str, Any]) -> bool:
    return ADDITIONS not in stored_defaults and bool(defaults[ADDITIONS])


def is_of_an_earlier_built_in(scenario: Scenario, stored: Mapping[str, Any]) -> bool:
    """No command gives its fingerprint any more, so its size is all that it can be known by."""
    is_old = ADDITIONS not in stored["defaults"] and stored.get("designs") == scenario.design_count
    return is_old and not _REWRITTEN.isdisjoint(scenario._source)


def chunk_arrays(spec: SweepSpec, stored: Mapping[str, Any]) -> dict[str, Any]:
    header = json.loads(stored["header"].item())
    header["backend"] = _BACKENDS.get(header["backend"], header["backend"])
    # Above the tolerance, the error that versions without `trust` stored may be a cap and no estimate.
    shortfalls = {TEMPERATURES: math.inf} if header["error_c"] > spec.tolerance else {}
    usual = {
        "stepper": np.array("explicit"),
        "columns": np.array(json.dumps([*_columns_of_format_1(spec.scenario), NUMBER])),
        "trust": np.array(json.dumps({"care": 0, "doubts": {"shortfalls": shortfalls}})),
    }
    return usual | dict(stored) | {"header": np.array(json.dumps(header))}


def confirmed(job: Job, scenario: Scenario, chunk: Chunk) -> Chunk:
    """A chunk that had no `trust`, once the designs that it may name have been held to the second method."""
    designs = designs_numbered(scenario, chunk.leaders[NUMBER])
    hold_to(job, designs, chunk.leaders, evaluate(job.on_host(counts_failures=False), designs, "all"), chunk.error_c)
    return replace(chunk, confirmed=0)


def flaw_of(scenario: Scenario, stored: Mapping[str, Any]) -> str | None:
    """Why a stored chunk cannot be used, if the version that wrote it had a fault that may have touched it."""
    if "trust" in stored:
        return None
    if "columns" not in stored:
        is_flawed = _outlasts_the_run(scenario)
        return "version 0.1 may have passed designs that need a longer run. Solving again." if is_flawed else None
    if str(stored["stepper"]) != "implicit" and any(
        case.features.plain for case in Problem(scenario, scenario.swept).cases
    ):
        return (
            "the explicit stepper of version 0.2 left out thin layers with no bound on the error, and may have passed "
            "unsafe designs. Solving its chunks again."
        )
    return None


def _outlasts_the_run(scenario: Scenario) -> bool:
    """Version 0.1 let a crossing that never happens meet a limit that lies after the run's end."""
    for column, sign, value, _ in bounds_of(scenario):
        if is_crossing(scenario, column):
            if sign < 0 and value > extent(scenario.parameters["duration_s"])[0]:
                return True
        elif crossings_in(scenario, column):
            return True
    return False
