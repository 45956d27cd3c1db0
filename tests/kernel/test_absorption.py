"""A flux that is absorbed in depth, against closed forms and the tests' own solver."""

import numpy as np
import pytest
from independent import histories
from pytest import approx
from scipy.special import erfc
from stacks import INSULATED, film, first_pass, layer, stack

from gpusweep import InputError, exact_temperature, simulate, steady_state, sweep

FLOWS = ["final_flux_w_m2", "energy_j_m2"]
SUN = film(20, 20, flux_w_m2=2000)


def clear(name, thickness_mm, extinction_per_m, **more):
    return layer(name, thickness_mm, 300, 1300, 0.05, extinction_per_m=extinction_per_m, **more)


@pytest.mark.parametrize("extinction", [0, 1, 1500, 1e5])
def test_a_slab_ends_in_its_closed_form(extinction, stepper):
    """All the heat leaves by the front. So conduction carries outwards just what radiation carries inwards."""
    slab = clear("slab", 2, extinction)
    probes = {"front": {"before": "slab"}}
    row = first_pass(stack(slab, outer=SUN, inner=INSULATED, initial_c=20, duration_s=1200, probes=probes), stepper)
    lit_m = -np.expm1(-extinction * 2e-3) / extinction if extinction else 2e-3
    assert (row["front.final_c"], row["final_c"]) == approx((120, 120 + 2000 * lit_m / 0.05), abs=0.01)


def test_the_face_of_a_thick_slab_warms_as_in_the_closed_form(stepper):
    thick = stack(clear("slab", 30, 2000), outer=film(20, 0, flux_w_m2=2e4), initial_c=37, duration_s=5)
    row = first_pass(thick.with_values({"watch.before": "slab"}), stepper)
    depth = 2000 * np.sqrt(0.05 / (300 * 1300) * 5)
    rise = 2e4 / (0.05 * 2000) * (2 * depth / np.sqrt(np.pi) - 1 + np.exp(depth**2) * erfc(depth))
    assert row["final_c"] == approx(37 + rise, abs=0.01)


def test_a_probe_counts_what_is_radiated_past_it(stepper):
    """In the first moments nothing has been conducted to the middle of the stack yet."""
    layers = clear("a", 3, 200, contact_resistance=0.01), clear("b", 3, 200), layer("dark", 3)
    probes = {name: {side: "b", "columns": FLOWS} for name, side in (("middle", "before"), ("back", "after"))}
    row = first_pass(stack(*layers, outer=film(37, 0, flux_w_m2=2e4), duration_s=0.01, probes=probes), stepper)
    assert row["middle.final_flux_w_m2"] == approx(2e4 * np.exp(-0.6), rel=2e-3)
    assert row["middle.energy_j_m2"] == approx(200 * np.exp(-0.6), rel=2e-3)
    # What is absorbed at the dark face is shared between its two sides by their effusivities.
    into_dark = 1 / (1 + np.sqrt(300 * 1300 * 0.05 / (800 * 2000 * 0.2)))
    assert row["back.energy_j_m2"] == approx(200 * np.exp(-1.2) * into_dark, rel=0.02)


WAX = {"latent_heat": 5e4, "melt_c": [40, 44]}
PULSE = film(30, 15, flux_w_m2=2e4, flux_until_s=3)
SCENARIOS = {
    "a pulse on skin": stack(clear("shell", 0.6, 5000), layer("skin", 4), outer=PULSE, watch={"before": "skin"}),
    "a contact": stack(clear("shell", 1, 800, contact_resistance=0.01), layer("dark", 1), outer=PULSE),
    "a held face": stack(clear("shell", 3, 600), outer=film(37, "fixed", flux_w_m2=[[0, 0], [4, 1e4]])),
    "a held back": stack(
        clear("a", 1, 900), clear("b", 2, 300), outer=PULSE, inner=film(37, "fixed"), watch={"after": "a"}
    ),
    "a cylinder": stack(clear("shell", 2, 700), layer("core", 2), outer=PULSE, geometry="cylinder", radius_mm=1),
    "melting": stack(clear("wax", 2, 900, phase_change=WAX), layer("dark", 1), outer=PULSE),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_it_is_within_the_tolerance_of_a_second_solver(name, stepper):
    scenario = SCENARIOS[name].with_values({"duration_s": 10})
    celsius, doubt = histories(scenario, np.linspace(0, 10, 1001)[1:], fineness=3)[""]
    row = first_pass(scenario, stepper, tolerance=0.02)
    assert doubt < 0.005
    assert (row["peak_c"], row["final_c"]) == approx((celsius.max(), celsius[-1]), abs=0.02)


def test_it_can_be_swept_and_a_clearer_shell_protects_less():
    scenario = SCENARIOS["a pulse on skin"].with_values(
        {"shell.extinction_per_m": [0, 1e3, 1e4, 1e7], "duration_s": 10}
    )
    peaks = sweep(scenario).table["peak_c"]
    opaque = scenario.with_values({"shell.extinction_per_m": None})
    assert peaks.is_monotonic_decreasing
    assert peaks.iloc[-1] == approx(exact_temperature(opaque, np.linspace(3, 10, 701)).max(), abs=0.02)


def test_a_history_has_it_too():
    scenario = SCENARIOS["a contact"].with_values({"duration_s": 10})
    celsius, _ = histories(scenario, np.array([2.0, 10.0]), fineness=3)[""]
    assert simulate(scenario).skin[[2.0, 10.0]].tolist() == approx(celsius, abs=0.01)


@pytest.mark.parametrize("solve", [steady_state, lambda scenario: exact_temperature(scenario, [1.0])])
def test_the_exact_solvers_refuse_it_by_name(solve):
    with pytest.raises(InputError, match="extinction_per_m"):
        solve(stack(clear("slab", 2, 1500), outer=SUN))


def test_a_solid_body_needs_an_opaque_core():
    with pytest.raises(InputError, match=r"ball\.extinction_per_m.*infinitely hot"):
        sweep(stack(clear("ball", 2, 100), outer=SUN, inner=INSULATED, geometry="sphere", radius_mm=0))


GAP = {"outer_emissivity": 0.9, "inner_emissivity": 0.9}


@pytest.mark.parametrize(
    ("layers", "more", "warning"),
    [
        ([clear("a", 1, 100)], {"outer": film(80, 10, emissivity=0.9)}, "acts only on outer.flux_w_m2"),
        ([layer("a", 1), clear("b", 1, 100)], {}, "b.extinction_per_m does nothing, since a lies before it"),
        ([clear("a", 1, 100), layer("air", 1, gap=GAP)], {}, "air is a gap, but has no extinction_per_m"),
        ([clear("a", 1, 100)], {"watch": {"columns": ["peak_rate_k_s"]}}, "peak_rate_k_s has no finite value"),
    ],
)
def test_what_is_doubtful_is_said(layers, more, warning, caplog):
    sweep(stack(*layers, **{"outer": SUN, "duration_s": 1} | more), tolerance=1)
    assert warning in caplog.text
