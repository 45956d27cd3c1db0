"""A new study gets confirmation and every check without asking for them."""

from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

from gpusweep import InputError, exact_temperature, load_scenario
from gpusweep.engine.evaluation import evaluate
from gpusweep.engine.options import Options
from gpusweep.model.designs import Designs
from gpusweep.results.answer import Answer
from gpusweep.studies.study import run_study


@dataclass(frozen=True, eq=False, kw_only=True)
class Halved(Answer):
    final_c: float


def halved(scenario, path):
    def study(job):
        rows = evaluate(job, Designs(scenario, {path: np.array([scenario.parameters[path] / 2])}, 1))
        return Halved(scenario=scenario, final_c=rows["final_c"][0])

    return run_study(study, [scenario], Options.given(scenario, "auto", None, "auto"))


def test_its_answer_is_confirmed():
    scenario = load_scenario("problem1")
    found = halved(scenario, "II.thickness_mm")
    exact = exact_temperature(scenario.with_values({"II.thickness_mm": 3}), [5400])[0]
    assert (found.final_c, found.confirmed, found.tolerance, found.warnings) == (approx(exact, abs=0.002), 1, 0.01, [])


def test_its_inputs_and_its_results_are_checked():
    values = {"I.specific_heat": 1.377, "II.conductivity": [[20, 0.37], [40, 0.4]]}
    warnings = " ".join(halved(load_scenario("problem1", values=values), "II.thickness_mm").warnings)
    assert "looks like kJ" in warnings
    assert "its table of conductivity runs from 20 to 40 °C" in warnings
    with pytest.raises(InputError, match="too long for backing"):
        halved(load_scenario("flash-fire", values={"duration_s": 5000}), "shell.thickness_mm")
