import numpy as np
import pytest
from pytest import approx
from stacks import INSULATED, film, layer, stack

from gpusweep import (
    InputError,
    Measurement,
    Scenario,
    calibrate,
    exact_temperature,
    load_scenario,
    read_measurement,
    simulate,
)

WORKBOOK = "CUMCM-2018-Problem-A-Chinese-Appendix.xlsx"


def synthetic(noise=0.0, seed=0):
    times = np.arange(0, 2000, 10.0)
    error = np.random.default_rng(seed).normal(0, noise, len(times))
    return Measurement(times, exact_temperature(load_scenario("problem1"), times) + error)


def test_it_recovers_the_exact_solver_s_parameters(backend):
    start = load_scenario("problem1", values={"outer.h": 100, "inner.h": 9})
    fit = calibrate(start, synthetic(), backend=backend, tolerance=0.1)
    assert fit.values == approx({"outer.h": 120.28, "inner.h": 8.3646}, rel=1e-3)
    assert not fit.warnings


def test_standard_errors_match_the_scatter_of_repeated_fits():
    fits = [calibrate(load_scenario("problem1"), synthetic(0.05, seed), samples=0) for seed in range(30)]
    for path in ("outer.h", "inner.h"):
        assert np.std([fit.values[path] for fit in fits]) == approx(fits[0].stderr[path], rel=0.35)


def test_parameters_that_the_data_cannot_tell_apart():
    fit = calibrate(
        load_scenario("problem1"), synthetic(0.01), ["II.density", "II.specific_heat", "area_m2", "inner.h"]
    )
    assert "cannot tell II.density and II.specific_heat apart" in fit.warnings[0]
    assert "cannot determine area_m2" in fit.warnings[1]
    assert np.isfinite(list(fit.stderr.values())).tolist() == [False, False, False, True]


def test_a_parameter_on_its_bound():
    fit = calibrate(load_scenario("problem1"), synthetic(), bounds={"outer.h": (20, 80)}, samples=0)
    assert fit.values["outer.h"] == approx(80, rel=1e-3)
    assert "outer.h ended on a bound" in fit.warnings[0]


@pytest.mark.parametrize(
    ("name", "paths", "message"),
    [("problem1", ["outer.hh"], "Did you mean 'outer.h'"), ("problem3", ["outer.h"], "swept")],
)
def test_bad_requests(name, paths, message):
    with pytest.raises(InputError, match=message):
        calibrate(load_scenario(name), synthetic(), paths)


@pytest.mark.parametrize(
    ("name", "factors", "options"),
    [
        (WORKBOOK, (3, 3), {}),
        (WORKBOOK, (1 / 3, 1 / 3), {}),
        ("resaved-no-title.xlsx", (3, 1 / 3), {}),
        ("resaved-renamed-sheets.xlsx", (1 / 3, 3), {}),
        ("resaved-one-column.txt", (1, 1), {"time_step_s": 1}),
    ],
)
def test_the_contest_s_measurement(shared_data, name, factors, options):
    start = load_scenario("problem1", values={"outer.h": 120.28 * factors[0], "inner.h": 8.3646 * factors[1]})
    fit = calibrate(start, read_measurement(shared_data / name, **options))
    assert fit.values["outer.h"] == approx(120.28, abs=0.1)
    assert fit.values["inner.h"] == approx(8.3646, abs=0.001)
    assert fit.misfit.rmse_c <= 0.0031
    assert fit.misfit.points == 5401


def test_from_the_workbook_to_the_design(shared_data, cli):
    assert cli("calibrate", "--data", shared_data / WORKBOOK, "--set", "outer.h=40").status == 0
    run = cli("grid", "--materials", shared_data / WORKBOOK, "--params", "results/problem1-fit.toml", "--json")
    best = run.json["best"]
    assert (best["II.thickness_mm"], best["IV.thickness_mm"]) == (19.3, 6.4)


def test_the_five_layer_model(shared_data):
    data = load_scenario("problem1", values={"outer.h": "fixed", "inner.h": "fixed", "watch.after": "IV"}).to_dict()
    data["layers"].append(layer("skin", 5, 1000, 1000, 0.1))
    fit = calibrate(Scenario(**data), read_measurement(shared_data / WORKBOOK), ["skin.conductivity", "skin.density"])
    assert fit.values == approx({"skin.conductivity": 0.0433, "skin.density": 556}, rel=2e-3)
    assert fit.misfit.rmse_c == approx(0.158, abs=0.001)


def test_the_nist_copper_disc(shared_data):
    layers = [layer("copper", 3.175, 8960, 385, 400), layer("board", 26.06, 256, 1070, 0.0576)]
    outer = film(20.92, 20, emissivity=0.92)
    scenario = stack(*layers, outer=outer, inner=INSULATED, initial_c=20.92, watch={"after": "copper"})
    fit = calibrate(scenario, read_measurement(shared_data / "nist-copper.csv"), ["outer.flux_w_m2", "outer.h"])
    assert fit.values["outer.flux_w_m2"] == approx(43_900, abs=50)
    assert fit.values["outer.h"] == approx(10.9, abs=0.05)
    assert fit.misfit.rmse_c == approx(0.96, abs=0.005)


def test_the_measured_skin_as_the_inner_boundary(shared_data):
    free = load_scenario("problem1", values={"watch.after": "III"})
    values = {"watch.after": "III", "inner.h": "fixed", "inner.temperature_c": shared_data / WORKBOOK}
    skin = simulate(load_scenario("problem1", values=values)).skin
    assert skin.to_numpy() == approx(exact_temperature(free, skin.index), abs=0.02)
