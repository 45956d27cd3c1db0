"""Skin burns and bench tests, against the exposure table of the manikin standards and a fine-mesh solution."""

import numpy as np
import pytest
from pytest import approx
from stacks import first_pass
from tools import TYPED_COAT

from gpusweep import Measurement, Scenario, calibrate, load_scenario, simulate, sweep

BARE_SKIN = [
    (3935, 35.9, 1.01),
    (5903, 21.09, 1.03),
    (11805, 8.3, 1.06),
    (15740, 5.55, 1.09),
    (23609, 3.0, 0.96),
    (31479, 1.95, 0.94),
    (39348, 1.41, 0.96),
    (47218, 1.08, 0.96),
    (55088, 0.862, 0.93),
    (62957, 0.713, 0.94),
    (70827, 0.603, 0.93),
    (78697, 0.522, 0.95),
]
FLASH = load_scenario("flash-fire", values={"duration_s": 90, "idealised": True})


@pytest.mark.parametrize(("flux", "seconds", "damage"), BARE_SKIN)
def test_bare_skin_just_burns(stepper, flux, seconds, damage):
    outer = {"h": 0, "flux_w_m2": flux, "flux_until_s": seconds}
    row = first_pass(Scenario(backing="skin", outer=outer, initial_c=32.5, duration_s=120), stepper)
    assert row["second_degree"] == approx(damage, abs=0.015)
    assert np.isfinite(row["second_degree_s"]) == (damage > 1)
    assert row["mass_kg"] == 0


def test_the_coat_on_the_calorimeter(backend, stepper):
    row = first_pass(load_scenario(TYPED_COAT, values={"duration_s": 21}), stepper, backend, tolerance=0.05)
    assert row[["stoll_s", "rise_12_s", "rise_24_s"]].tolist() == approx([18.68, 14.95, 19.71], abs=0.03)
    assert row["tpp"] == approx(37.4, abs=0.1)


def test_cool_properties_double_the_apparent_protection():
    measured = {"shell": (0.0494, 0.0844), "barrier": (0.0372, 0.0472), "liner": (0.0364, 0.0514)}
    held = {f"{name}.conductivity": [[20, cool], [70, warm]] for name, (cool, warm) in measured.items()}
    result = sweep(load_scenario(TYPED_COAT, values=held | {"idealised": True}))
    assert result.best[["stoll_s", "rise_12_s", "rise_24_s"]].tolist() == approx([38.19, 25.49, 36.31], abs=0.02)
    assert any("measured only from 1 to 30 s" in warning for warning in result.warnings)


def test_the_coat_over_a_gap_on_the_skin(backend, stepper):
    row = first_pass(FLASH, stepper, backend, tolerance=0.01 if backend != "numpy" else 0.1)
    assert row[["peak_c", "final_c", "second_degree_s"]].tolist() == approx([53.36, 48.31, 30.45], abs=0.04)
    assert row[["second_degree", "third_degree"]].tolist() == approx([5.93, 0.080], rel=0.015)
    assert np.isnan(row["third_degree_s"])


def test_without_radiation_no_burn_is_predicted(stepper):
    row = first_pass(FLASH.with_values({"gap.gap": None}), stepper)
    assert (row["peak_c"], row["second_degree"]) == (approx(46.66, abs=0.015), approx(0.070, rel=0.02))


def test_on_a_finger(stepper):
    row = first_pass(FLASH.with_values({"geometry": "cylinder", "radius_mm": 9.085}), stepper)
    assert row[["peak_c", "second_degree_s"]].tolist() == approx([65.42, 19.83], abs=0.02)


def test_the_built_in_fire_lasts_until_the_skin_has_cooled():
    whole, short = simulate(load_scenario("flash-fire")), sweep(FLASH)
    assert whole.row["final_c"] < 44
    assert not any("still being damaged" in warning for warning in whole.warnings)
    assert any("second_degree is too low" in warning for warning in short.warnings)
    damage = whole.damage["second_degree"]
    assert np.interp(whole.row["second_degree_s"], damage.index, damage) == approx(1, abs=0.02)
    assert whole.skin.iloc[0] == 32.5
    assert whole.temperatures.iloc[0, -1] == approx(33.5)


@pytest.mark.parametrize("name", ["tpp", "flash-fire"])
def test_a_run_says_once_what_it_is(cli, name):
    run = cli("single", name)
    text = run.out + run.err
    assert (run.status, text.count("screening estimate"), text.count("arc flash")) == (0, 1, 1)
    assert "its table of" not in text
    assert not any(word in text.lower() for word in ("complies", "compliant", "certified"))


def test_a_trace_gives_a_fabric_s_conductivity():
    scenario = load_scenario(TYPED_COAT, values={"duration_s": 25})
    trace = simulate(scenario.with_values({"liner.conductivity.scale": 1.3})).skin[::5]
    fit = calibrate(scenario, Measurement(trace.index, trace.round(2)), ["liner.conductivity.scale"])
    assert fit.values == {"liner.conductivity.scale": approx(1.3, abs=0.002)}
