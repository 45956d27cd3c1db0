"""What every back end must compute, with either stepper. `pytest -m gpu` runs this on a real device."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from stacks import INSULATED, exact_error, film, first_pass, layer, random_stack, stack

from gpusweep import exact_temperature, load_scenario, simulate, steady_state, sweep

WAX = {"latent_heat": 2e5, "melt_c": [28, 28.1]}


def test_problem1(backend, stepper):
    result = simulate(load_scenario("problem1"), backend=backend, stepper=stepper)
    expected = [37.865, 40.085, 44.451, 47.110, 48.012, 48.081]
    assert result.skin[[60, 120, 300, 600, 1200, 5400]].to_numpy() == approx(expected, abs=0.002)
    assert result.row["time_above_s"] == approx(5126.7, abs=0.3)


def test_problem2(backend, stepper):
    result = sweep(load_scenario("problem2"), backend=backend, stepper=stepper)
    assert result.best["II.thickness_mm"] == 17.6
    assert result.best["peak_c"] == approx(44.076, abs=0.001)
    assert result.best["time_above_s"] == approx(288.6, abs=0.3)
    assert result.table.set_index("II.thickness_mm")["time_above_s"][17.5] == approx(329.7, abs=3)


def test_problem3(backend, stepper):
    result = sweep(load_scenario("problem3"), backend=backend, stepper=stepper)
    pairs = result.frontier[["II.thickness_mm", "IV.thickness_mm"]].to_numpy().tolist()
    assert (result.designs, result.feasible, len(pairs), result.stats.unsettled) == (14455, 1204, 39, 0)
    assert (pairs[0], pairs[-1]) == ([19.3, 6.4], [24.9, 2.6])
    assert result.best[["II.thickness_mm", "IV.thickness_mm"]].tolist() == [19.3, 6.4]
    assert result.best["peak_c"] == approx(44.782, abs=0.001)
    assert result.best["time_above_s"] == approx(292.4, abs=0.2)
    assert result.table["feasible"].sum() == 1204


def test_cold_wind(backend, stepper):
    scenario = load_scenario("cold-wind", values={"duration_s": 80})
    assert first_pass(scenario, stepper, backend, tolerance=0.05)["first_below_s"] == approx(69.9, abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_random_stacks(backend, stepper, seed):
    scenario = random_stack(seed, values=2)
    for _, row in sweep(scenario, backend=backend, stepper=stepper).table.iterrows():
        assert exact_error(scenario, row) <= 0.01


def test_any_number_can_be_swept(backend, stepper):
    values = {"duration_s": [130, 450], "initial_c": [30, 37], "outer.h": [30, 200], "slab.conductivity": [0.1, 0.3]}
    values |= {"outer.temperature_c": [70, 90], "watch.above_c": [42, 50]}
    scenario = stack(inner=film(37, 4)).with_values(values)
    table = sweep(scenario, backend=backend, stepper=stepper).table
    assert len(table) == 64
    assert max(exact_error(scenario, row) for _, row in table.iterrows()) <= 0.01


def test_pulses_peak_after_the_source_stops_and_cross_twice(backend, stepper):
    pulses = [[0, 9e3], [5, 9e3], [5, 0], [200, 0], [200, 6e3], [204, 12e3], [204, 0]]
    scenario = stack(
        layer("cloth", [1.5, 2, 2.5], conductivity=0.1),
        layer("felt", 1, 100, 1500, 0.05),
        outer=film(37, 20, flux_w_m2=pulses),
        inner=film(37, 40),
        duration_s=400,
        watch={"above_c": 39.5, "below_c": 38},
    )
    times = np.linspace(0, 400, 8001)
    for _, row in sweep(scenario, backend=backend, stepper=stepper).table.iterrows():
        skin = exact_temperature(scenario.with_values({"cloth.thickness_mm": row["cloth.thickness_mm"]}), times)
        assert times[skin.argmax()] > 10
        assert np.count_nonzero(np.diff(skin > 39.5)) == 4
        assert row["peak_c"] == approx(skin.max(), abs=0.01)
        assert row["final_c"] == approx(skin[-1], abs=0.01)
        assert 400 * (skin > 39.51).mean() - 0.1 <= row["time_above_s"] <= 400 * (skin > 39.49).mean() + 0.1
        assert 400 * (skin < 37.99).mean() - 0.1 <= row["time_below_s"] <= 400 * (skin < 38.01).mean() + 0.1
        assert row["first_below_s"] == 0


def test_time_tables_on_the_inner_face(backend, stepper):
    inner = film([[0, 37], [100, 60], [100, 20], [250, 45]], 30, flux_w_m2=[[0, 0], [300, 900]])
    scenario = stack(layer("a", 3), layer("b", 2, conductivity=0.1), inner=inner, duration_s=300, watch={"after": "a"})
    result = simulate(scenario, backend=backend, stepper=stepper)
    exact = exact_temperature(scenario, result.skin.index)
    assert result.skin.to_numpy() == approx(exact, abs=0.01)
    assert result.row[["peak_c", "final_c"]].tolist() == approx([exact.max(), exact[-1]], abs=0.01)


def test_nafems_t3(backend, stepper):
    times = np.linspace(0, 32, 161)
    steel = {"density": 7200, "specific_heat": 440.5, "conductivity": 35}
    scenario = stack(
        layer("far", 80, **steel),
        layer("near", 20, **steel),
        outer=film(0, "fixed"),
        inner=film(np.column_stack([times, 100 * np.sin(np.pi * times / 40)]), "fixed"),
        initial_c=0,
        duration_s=32,
        watch={"after": "far"},
    )
    assert first_pass(scenario, stepper, backend)["final_c"] == approx(36.6, abs=0.02)


def test_contact_resistance(backend, stepper):
    copper = {"density": 8900, "specific_heat": 385, "conductivity": 340}
    scenario = stack(
        layer("hot", 50, **copper, contact_resistance=2e-4),
        layer("cold", 50, **copper),
        outer=film(1200, "fixed"),
        inner=film(350, "fixed"),
        initial_c=350,
        watch={"after": "hot"},
    )
    assert first_pass(scenario, stepper, backend, tolerance=0.1)["final_c"] == approx(947.02, abs=0.01)


def test_latent_heat_is_not_skipped(backend, stepper):
    heater = {"h": 0, "flux_w_m2": [[0, 1000], [400, 1000], [400, 0]]}
    scenario = stack(layer("wax", 2, phase_change=WAX), outer=heater, inner=INSULATED, initial_c=20, duration_s=600)
    assert first_pass(scenario, stepper, backend, tolerance=0.2)["final_c"] == approx(45, abs=0.005)


def test_radiation_and_natural_convection_cool_a_thin_plate(backend, stepper):
    plate = layer("plate", 1, 2700, 900, 1e5)
    faces = {"outer": film(20, "natural", emissivity=0.8), "inner": film(60, {"wind_m_s": 4}, flux_w_m2=500)}
    scenario = stack(plate, **faces, initial_c=200, duration_s=100)

    def rate(_, c):
        radiated = 0.8 * 5.670374419e-8 * ((c + 273.15) ** 4 - 293.15**4)
        return (500 + 25.7 * (60 - c) - 2.38 * (c - 20) ** 1.25 - radiated) / 2430

    expected = solve_ivp(rate, (0, 100), [200.0], rtol=1e-10).y[0, -1]
    assert first_pass(scenario, stepper, backend)["final_c"] == approx(expected, abs=0.01)


def test_a_non_linear_stack_reaches_its_steady_state(backend, stepper):
    scenario = stack(layer("a", 1), outer=film(300, "natural", emissivity=0.9), inner=film(37, 30), duration_s=900)
    assert first_pass(scenario, stepper, backend, tolerance=0.1)["final_c"] == approx(
        steady_state(scenario).skin_c, abs=0.001
    )


@pytest.mark.parametrize(
    ("model", "skin_c", "frequency", "activation"),
    [
        ("henriques", 55, 3.1e98, 75000),
        ("henriques", 43.9, 0, 75000),
        ("weaver-stoll", 47, 2.185e124, 93534.9),
        ("weaver-stoll", 50, 1.823e51, 39109.8),
        ("takata", 49, 4.32e64, 50000),
        ("takata", 60, 9.39e104, 80000),
    ],
)
def test_burn_at_a_constant_temperature(backend, stepper, model, skin_c, frequency, activation):
    scenario = stack(inner=film(skin_c, "fixed"), duration_s=5.87, watch={"burn": model})
    expected = 5.87 * frequency * np.exp(-activation / (skin_c + 273.15))
    assert first_pass(scenario, stepper, backend)["burn_integral"] == approx(expected, rel=1e-4)
    if skin_c == 55:
        assert expected == approx(1, abs=0.002)


def test_burn_across_both_bands(backend, stepper):
    scenario = stack(layer("slab", 3), duration_s=70, watch={"burn": "takata"})
    times = np.linspace(0, 70, 20001)
    skin = exact_temperature(scenario, times)
    assert skin.max() > 55

    def damage(c):
        rate = np.where(c < 50, 4.32e64 * np.exp(-50000 / (c + 273.15)), 9.39e104 * np.exp(-80000 / (c + 273.15)))
        return np.trapezoid(rate * (c > 44), times)

    assert damage(skin - 0.01) < first_pass(scenario, stepper, backend)["burn_integral"] < damage(skin + 0.01)


def test_a_large_mesh(backend, stepper):
    layers = [layer(f"L{i}", 1, conductivity=0.1 + 0.1 * (i % 3)) for i in range(40)]
    scenario = stack(*layers, duration_s=3000, watch={"above_c": 40})
    assert exact_error(scenario, first_pass(scenario, stepper, backend)) <= 0.01


@pytest.mark.parametrize("name", ["problem1", pytest.param("problem2", marks=pytest.mark.slow), "problem3"])
def test_the_contest_s_problems_run_on_explicit_stencils(backend, name):
    assert sweep(load_scenario(name), backend=backend).stats.stepper == "explicit"
