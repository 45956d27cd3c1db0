"""Real garments and walls, whose skin, metal and air make them stiff; and what is refused as too much work."""

import numpy as np
import pytest
from pytest import approx
from stacks import film, layer, stack
from tools import CASES

from gpusweep import InputError, load_scenario, optimize, robust, simulate, sweep


def case(name, **values):
    return load_scenario(CASES / f"{name}.toml", values=values)


def test_the_flash_coat(stepper):
    result = sweep(case("flash-coat"), stepper=stepper)
    assert (result.feasible, result.designs, result.stats.stepper) == (9566, 9614, stepper)
    assert result.table["peak_c"][0] == approx(54.77, abs=0.015)


def test_the_fire(stepper):
    result = sweep(case("fire"), stepper=stepper)
    assert (result.feasible, result.designs) == (477, 560)
    assert result.best[["shell.thickness_mm", "liner.thickness_mm"]].tolist() == [0.3, 1.6]
    assert result.best["burn_integral"] == approx(0.478, abs=0.001)


def test_the_cold_box():
    result = sweep(case("cold-box"))
    assert (result.feasible, result.designs) == (286, 390)
    assert result.best[["foam.thickness_mm", "pcm.thickness_mm"]].tolist() == [20, 19]
    # The value to which ever finer solutions converge.
    assert result.best["peak_c"] == approx(7.740, abs=0.002)


@pytest.mark.slow
def test_the_cold_box_can_be_optimised_and_scattered():
    scenario = case("cold-box")
    best = optimize(scenario).best
    assert best["cost"] <= 69
    assert 7.9 < best["peak_c"] <= 8
    design = scenario.with_values({"foam.thickness_mm": 20, "pcm.thickness_mm": 22})
    assert robust(design, {"foam.thickness_mm": "2%"}, samples=256, pass_rate=0.9).best["pass_rate"] == 1


def test_single_solves_the_wall(stepper, caplog):
    result = simulate(case("wall"), stepper=stepper)
    assert (result.row["peak_c"], result.skin.max()) == approx((33.745, 33.745), abs=0.002)
    assert [text[:19] for text in caplog.messages] == ["wool reaches 634 °C"]


@pytest.mark.parametrize("name", ["flash-coat", "fire", "cold-box", "wall"])
def test_auto_takes_the_implicit_stepper_for_them(name):
    assert sweep(case(name), keep="frontier").stats.stepper == "implicit"


def test_no_design_pays_for_another_s_extremes(stepper):
    corners = {"shell.thickness_mm": [0.3, 1.2], "liner.thickness_mm": [0.5, 6]}
    together = sweep(case("fire", **corners), stepper=stepper)
    apart = [sweep(case("fire", **dict(row[list(corners)])), stepper=stepper) for _, row in together.table.iterrows()]
    assert together.stats.cell_updates == sum(result.stats.cell_updates for result in apart)


def test_a_skin_microns_from_a_held_face(caplog):
    layers = [layer("steel", [0.04, 12], 7900, 480, 15), layer("water", 9, 1000, 4180, 0.6)]
    scenario = stack(*layers, outer=film(-28, "fixed"), duration_s=17_500, watch={"after": "steel", "below_c": -6})
    assert sweep(scenario).table["first_below_s"][0] < 0.02
    assert not caplog.text


def test_an_absurd_flux_is_solved_or_reported_and_ends():
    result = sweep(stack(outer=film(20, 10, emissivity=0.9, flux_w_m2=1e9)))
    # The face radiates nearly all of it.
    assert result.table["final_c"][0] < (1e9 / 0.9 / 5.67e-8) ** 0.25


def test_a_stack_too_stiff_for_the_explicit_stepper_is_refused_by_name():
    layers = [layer("foil", 1e-3, 2700, 900, 237), layer("felt", 5)]
    scenario = stack(*layers, outer=film(500, 10, emissivity=0.9), duration_s=1e7, watch={"after": "foil"})
    with pytest.raises(InputError, match=r"(foil|felt).thickness_mm makes the stack too stiff.*--stepper auto"):
        sweep(scenario, stepper="explicit", tolerance=1e-4)
    assert sweep(scenario, tolerance=1e-4).stats.error_c <= 1e-4


def test_a_table_with_too_many_rows_is_refused_by_name(monkeypatch):
    monkeypatch.setattr("gpusweep.engine.work.MOST_WORK", 1e4)
    times = np.linspace(0, 600, 601)
    with pytest.raises(InputError, match=r"601 rows of outer.temperature_c"):
        sweep(stack(outer=film(np.column_stack([times, 50 + times / 20]), 10)))
