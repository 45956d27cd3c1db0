"""Seeded mixtures of all the physics: the energy balance, and the tolerance against a solver of the tests' own."""

import numpy as np
import pytest
from independent import histories
from pytest import approx
from stacks import INSULATED, first_pass, random_mixture, random_translucent

from gpusweep import Scenario, simulate, steady_state


def one_design(seed, draw=random_mixture):
    scenario = draw(seed)
    return scenario.with_values({path: values[0] for path, values in scenario.swept.items()})


def seeds(quick, in_all):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, in_all))]


@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        (random_mixture, 2),
        *(pytest.param(random_mixture, seed, marks=pytest.mark.slow) for seed in (1, 3, 4, 5, 6, 7)),
        *(pytest.param(random_translucent, seed, marks=pytest.mark.slow) for seed in (2, 3, 5)),
    ],
)
def test_both_steppers_are_within_the_tolerance(draw, seed):
    scenario = one_design(seed, draw)
    stops = [x.flux_until_s or 0 for x in (scenario.outer, scenario.inner)]
    times = np.unique([*np.linspace(0, 30, 1501), *np.geomspace(1e-3, 0.5, 60), *stops])
    truth = histories(scenario, times[1:])
    if max(doubt for _, doubt in truth.values()) > 0.01:
        truth = histories(scenario, times[1:], fineness=2)
    for stepper, tolerance in (("explicit", 0.1), ("implicit", 0.01)):
        row = first_pass(scenario, stepper, tolerance=tolerance)
        for name, (celsius, doubt) in truth.items():
            prefix = f"{name}." if name else ""
            assert doubt < 0.01
            assert row[f"{prefix}final_c"] == approx(celsius[-1], abs=tolerance)
            # An extreme may come before the first of the times.
            for column, sign in (("peak_c", 1), ("min_c", -1)):
                beyond = sign * row[prefix + column] - (sign * celsius).max()
                assert -tolerance < beyond < (tolerance if (sign * celsius).argmax() else np.inf)
    probes = simulate(scenario, tolerance=0.1).probes
    for name in probes:
        assert probes[name][[1.0, 10.0]].tolist() == approx(np.interp([1, 10], times[1:], truth[name][0]), abs=0.1)


def heat_j_m3(layer, celsius):
    grid = np.linspace(0, celsius, 4001)
    table, change = layer.specific_heat, layer.phase_change
    if hasattr(table, "table"):
        heat = np.trapezoid(np.interp(grid, table.table.x, table.table.y), grid)
    else:
        heat = table * celsius
    return layer.density * (heat + (change.latent_heat * np.interp(celsius, change.melt_c, [0, 1]) if change else 0))


@pytest.mark.parametrize("seed", [*(pytest.param(x, marks=pytest.mark.slow) for x in (0, 3, 4, 5)), 2])
def test_what_comes_in_and_is_made_is_what_is_stored(seed, stepper):
    """Long after the exposure only weak sources are left, so a layer's heat is known from its faces' temperatures."""
    data = one_design(seed).to_dict()
    del data["probes"]["inside"]
    for face in ("outer", "inner"):
        ambient_c = 90 if face == "outer" else 10
        data[face] = {
            "temperature_c": ambient_c,
            "h": [[0, 50], [20, 10], [20, 0]],
            "flux_w_m2": 900,
            "flux_until_s": 9,
        }
    data["inner"] = INSULATED if data.get("radius_mm") == 0 else data["inner"]
    for own, heat_w_m3 in zip(data["layers"], (200, 0, -40, 100), strict=True):
        own.pop("perfusion", None)
        own["heat_w_m3"] = heat_w_m3
        data["probes"] |= {f"{side} {own['name']}": {side: own["name"]} for side in ("before", "after")}
    if "contact_resistance" in data["layers"][0]:
        # Across a better contact the air jumps so soon that hours of explicit steps on that mesh are refused.
        data["layers"][0]["contact_resistance"] = 0.05
    scenario = Scenario(**data | {"duration_s": 2e4, "watch": {}})
    # Energy is conserved at any resolution.
    row = first_pass(scenario, stepper, tolerance=3)

    power, stored, made = ["flat", "cylinder", "sphere"].index(scenario.geometry), 0.0, 0.0
    outer_m = radius_m = 1e-3 * ((scenario.radius_mm or 0) + sum(x.thickness_mm for x in scenario.layers))
    for layer in scenario.layers:
        shares, own = (np.arange(50) + 0.5) / 50, scenario.initial_c if layer.initial_c is None else layer.initial_c
        starts = own.outer + shares * (own.inner - own.outer) if hasattr(own, "outer") else [own] * 50
        ends = np.interp(shares, [0, 1], [row[f"{side} {layer.name}.final_c"] for side in ("before", "after")])
        gains = [heat_j_m3(layer, end) - heat_j_m3(layer, start) for start, end in zip(starts, ends, strict=True)]
        volumes = 1e-3 * layer.thickness_mm * (radius_m - 1e-3 * layer.thickness_mm * shares) ** power / 50
        stored, made = stored + volumes @ gains, made + volumes.sum() * layer.heat_w_m3 * scenario.duration_s
        radius_m -= 1e-3 * layer.thickness_mm
    entered, left = row["front.energy_j_m2"] * outer_m**power, row["back.energy_j_m2"] * radius_m**power
    assert made > 0.02 * abs(entered)
    assert entered - left + made == approx(stored, abs=1e-3 * abs(entered))


@pytest.mark.parametrize("seed", seeds(3, 8))
def test_a_long_run_ends_in_the_steady_state(seed):
    scenario = one_design(seed).with_values({"duration_s": 1e5})
    row, steady = first_pass(scenario, "implicit"), steady_state(scenario)
    assert [row[f"{name}.final_c"] for name in steady.probes_c] == approx(list(steady.probes_c.values()), abs=0.01)
    assert (row["final_c"], row["final_flux_w_m2"]) == approx((steady.skin_c, steady.flux_w_m2), rel=1e-3)
