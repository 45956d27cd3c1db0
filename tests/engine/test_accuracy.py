"""The tolerance, against the exact solution, closed forms and conservation of energy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import independent_error
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erf, erfc
from stacks import INSULATED, exact_error, film, first_pass, layer, random_garment, random_stack, stack

from gpusweep import InputError, exact_temperature, load_scenario, simulate, steady_state, sweep
from gpusweep.engine import resolution
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.outputs.rows import FINAL


@pytest.mark.parametrize(
    ("tolerance", "seeds"),
    [(0.01, [*range(120), 275, 295, 325, 340]), pytest.param(0.001, range(60), marks=pytest.mark.slow)],
)
def test_random_stacks_are_within_the_tolerance(stepper, tolerance, seeds):
    for seed in seeds:
        scenario = random_stack(seed)
        for _, row in sweep(scenario, tolerance=tolerance, stepper=stepper).table.iterrows():
            assert exact_error(scenario, row) <= tolerance, f"seed {seed}"


@pytest.mark.parametrize("seed", [40, 52, 101, 158, 193, 1000, pytest.param(1001, marks=pytest.mark.slow), 1002])
def test_designs_outside_the_checked_sample_are_too(seed, stepper):
    scenario = random_stack(seed, values=46)
    for _, row in sweep(scenario, stepper=stepper).table[::15].iterrows():
        assert exact_error(scenario, row) <= 0.01


@pytest.mark.parametrize(
    ("seed", "values"),
    [
        *((seed, 2) for seed in (0, 2, 4, 5, 8, 11)),
        *(pytest.param(seed, 46, marks=pytest.mark.slow) for seed in (13, 14)),
    ],
)
def test_random_garments_are_within_the_tolerance_of_an_independent_solver(seed, values):
    scenario = random_garment(seed, values)
    explicit, implicit = (sweep(scenario, stepper=stepper).table for stepper in ("explicit", "implicit"))
    for number in (1, len(explicit) // 2):
        assert independent_error(scenario, explicit.loc[number], implicit.loc[number]) <= 0.01


def test_the_independent_solver_can_tell():
    scenario = random_garment(2, 1).with_values(
        {"L0.thickness_mm": 0.4, "L1.thickness_mm": 0.4, "L2.thickness_mm": 0.4}
    )
    row = sweep(scenario).table.loc[0]
    assert independent_error(scenario, row) <= 0.01
    for column, change in (("peak_c", 0.03), ("first_above_s", 0.1), ("burn_integral", 0.03 * row["burn_integral"])):
        assert independent_error(scenario, {**row, column: row[column] + change}) > 0.01


def test_problem3_is_within_the_tolerance_throughout(stepper):
    scenario = load_scenario("problem3")
    for _, row in sweep(scenario, stepper=stepper).table.sample(200, random_state=0).iterrows():
        assert exact_error(scenario, row) <= 0.01


def test_a_peak_just_after_a_pulse_on_a_thin_plate(stepper):
    pulse = film([[0, 37], [37.5, 37], [37.5, 140], [42.5, 140], [42.5, 37]], 56)
    scenario = stack(layer("glass", 0.29, 2500, 800, 1.0), outer=pulse, inner=INSULATED, duration_s=120)
    exact = exact_temperature(scenario, np.linspace(42.5, 42.7, 201)).max()
    assert first_pass(scenario, stepper)["peak_c"] == approx(exact, abs=0.01)


def final_rises(scenario, stepper, splits):
    with Job(Options("auto", 0.01)) as job:
        scheme = Scheme(stepper, target_k=0.1, band_k=1e-6, split=np.array(splits, float))
        return job.outputs(Problem(scenario, ()), Batch({}, len(splits)), scheme, on=job.cpu)[FINAL]


def orders(errors):
    return np.log2(np.abs(errors[:-1] / errors[1:]))


@pytest.mark.parametrize(("stepper", "order"), [("explicit", 2), ("implicit", 3)])
def test_the_order_of_convergence(stepper, order):
    scenario = stack(layer("a", 6), layer("b", 4, 100, 1700, 0.05), duration_s=400)
    errors = 37 + final_rises(scenario, stepper, [8, 16, 32]) - exact_temperature(scenario, [400])
    assert orders(errors) == approx(order, abs=0.25)


@pytest.mark.parametrize(("stepper", "order"), [("explicit", 2), ("implicit", 3)])
def test_the_order_of_convergence_with_radiation(stepper, order):
    scenario = stack(outer=film(400, "natural", emissivity=0.9), duration_s=100)
    assert orders(np.diff(final_rises(scenario, stepper, [8, 16, 32, 64]))) == approx(order, abs=0.25)


def test_the_elements_are_of_fourth_order(monkeypatch):
    settings = resolution._SETTINGS["implicit"]._replace(growth=0.002)
    monkeypatch.setitem(resolution._SETTINGS, "implicit", settings)
    scenario = stack(layer("a", 12), layer("b", 8, 100, 1700, 0.05), duration_s=400)
    errors = 37 + final_rises(scenario, "implicit", [2, 16]) - exact_temperature(scenario, [400])
    assert orders(errors) / 3 == approx(4, abs=0.5)


def test_a_design_does_not_depend_on_its_batch():
    alone = load_scenario("problem3", values={"II.thickness_mm": 12, "IV.thickness_mm": 3})
    crowd = alone.with_values(
        {"II.thickness_mm": [0.02, 12, 50], "IV.thickness_mm": [0.02, 3, 50], "outer.h": [5, 120.28]}
    )
    rows = sweep(crowd).table.set_index(["II.thickness_mm", "IV.thickness_mm", "outer.h"])
    assert rows["peak_c"][12, 3, 120.28] == approx(sweep(alone).table["peak_c"][0], abs=0.01)


def test_the_exact_solver_matches_a_half_space():
    scenario = stack(layer("near", 2), layer("deep", 500), outer=film(80, "fixed"), watch={"after": "near"})
    times = np.array([1.0, 30, 600])
    expected = 37 + 43 * erfc(0.002 / (2 * np.sqrt(0.2 / 1.6e6 * times)))
    assert exact_temperature(scenario, times) == approx(expected, abs=1e-8)


def test_the_exact_solver_refuses_what_it_cannot_solve():
    with pytest.raises(InputError, match="linear"):
        exact_temperature(load_scenario("cold-still"), [1])
    with pytest.raises(InputError, match="swept"):
        exact_temperature(load_scenario("problem3"), [1])


@pytest.mark.parametrize("density", [10, 2000])
def test_flux_is_continuous_across_interfaces(density, stepper):
    layers = [layer(name, 2, density, conductivity=k) for name, k in zip("abc", (0.4, 0.04, 0.4), strict=True)]
    scenario = stack(*layers, outer=film(100, "fixed"), inner=film(20, "fixed"), initial_c=20, duration_s=3000)
    steady = steady_state(scenario)
    assert steady.flux_w_m2 == approx(1333.3, abs=0.05)
    assert steady.faces_c["b"] == approx((93.33, 26.67), abs=0.005)
    ends = [first_pass(scenario.with_values({"watch.after": name}), stepper)["final_c"] for name in "ab"]
    assert ends == approx([93.33, 26.67], abs=0.005)


def test_the_jump_at_a_contact(stepper):
    layers = [layer("hot", 50, conductivity=340, contact_resistance=2e-4), layer("cold", 50, conductivity=340)]
    scenario = stack(*layers, outer=film(1200, "fixed"), inner=film(350, "fixed"), initial_c=350)
    steady, last = steady_state(scenario), simulate(scenario, tolerance=0.1, stepper=stepper).temperatures.iloc[-1]
    assert (steady.faces_c["hot"][1], steady.faces_c["cold"][0]) == approx((947.02, 602.98), abs=0.005)
    assert last[50].tolist() == approx([947.02, 602.98], abs=0.01)


def test_foil_changes_nothing_and_costs_little(stepper):
    conditions = {"outer": film(75, 100), "inner": film(37, 10), "duration_s": 20_000}
    felt = layer("felt", [5.0, 5.03, 5.07], conductivity=0.05)
    plain = sweep(stack(felt, **conditions), stepper=stepper)
    foiled = sweep(stack(layer("foil", 0.02, 2700, 900, 237), felt, **conditions), stepper=stepper)
    assert plain.table["final_c"][0] == approx(55.10, abs=0.005)
    assert foiled.table["final_c"].to_numpy() == approx(plain.table["final_c"].to_numpy(), abs=0.001)
    assert (np.diff(plain.table["final_c"]) < -0.04).all()
    assert foiled.stats.cell_updates < 2 * plain.stats.cell_updates


@pytest.mark.parametrize("seed", range(8))
def test_no_temperature_leaves_the_range_of_its_surroundings(seed, stepper):
    scenario = random_stack(seed, values=1)
    field = simulate(scenario, stepper=stepper).temperatures.to_numpy()
    low, high = sorted([37, scenario.outer.temperature_c])
    assert low - 0.01 <= field.min() <= field.max() <= high + 0.01


@pytest.mark.slow
def test_stefan_front(stepper):
    wax = layer("wax", 20, phase_change={"latent_heat": 2e5, "melt_c": [28, 28.001]})
    root = brentq(lambda x: x * np.exp(x * x) * erf(x) - 0.2 / np.sqrt(np.pi), 0.01, 1)
    front_mm = 2e3 * root * np.sqrt(0.2 / 1.6e6 * 600)
    assert front_mm == approx(5.307, abs=0.001)
    # The profile behind the front is an error function, so one temperature in it places the front.
    layers = [wax | {"name": "molten", "thickness_mm": 3}, wax | {"thickness_mm": 17}]
    scenario = stack(*layers, outer=film(48, "fixed"), inner=INSULATED, initial_c=28, watch={"after": "molten"})
    final = first_pass(scenario, stepper)["final_c"]
    found = brentq(lambda mm: 48 - 20 * erf(3 * root / front_mm) / erf(mm * root / front_mm) - final, 4, 7)
    assert found == approx(front_mm, abs=0.005)


@settings(max_examples=12)
@given(
    layers=st.lists(
        st.tuples(st.floats(0.3, 2), st.floats(200, 2000), st.floats(0.2, 2), st.sampled_from([0, 0, 3e4, 1e5])),
        min_size=1,
        max_size=3,
    ),
    pulse=st.tuples(st.floats(-2000, 8000), st.floats(2, 30)),
    ramp=st.floats(0, 500),
    stepper=st.sampled_from(["explicit", "implicit"]),
)
def test_energy_is_conserved(layers, pulse, ramp, stepper):
    built = [
        layer(f"L{i}", mm, density, conductivity=k)
        | ({"phase_change": {"latent_heat": heat, "melt_c": [21, 27]}} if heat else {})
        for i, (mm, density, k, heat) in enumerate(layers)
    ]
    flux, length = pulse
    outer = {"h": 0, "flux_w_m2": [[0, flux], [length, flux], [length, 0]]}
    inner = {"h": 0, "flux_w_m2": [[0, 0], [10, ramp], [40, 0]]}
    scenario = stack(*built, outer=outer, inner=inner, initial_c=20, duration_s=12_000)
    final = first_pass(scenario, stepper, tolerance=0.5)["final_c"]
    masses = np.array([1e-3 * mm * density for mm, density, _, _ in layers])
    stored = masses @ [2000 * (final - 20) + heat * np.clip((final - 21) / 6, 0, 1) for *_, heat in layers]
    assert stored == approx(flux * length + 20 * ramp, abs=0.005 * 2000 * masses.sum())
