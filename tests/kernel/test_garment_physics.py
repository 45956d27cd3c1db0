"""Hot properties, gaps, curved bodies, starting temperatures and living tissue, against published and closed forms."""

import numpy as np
import pytest
from pytest import approx
from stacks import FLOWS, INSULATED, film, first_pass, layer, stack

from gpusweep import Measurement, Scenario, read_measurement, simulate, steady_state, sweep


def gap(name, thickness_mm, outer, inner, conductivity=1e-6):
    emissivities = {"outer_emissivity": outer, "inner_emissivity": inner}
    return layer(name, thickness_mm, 1e-3, 1005, conductivity, gap=emissivities)


@pytest.mark.parametrize(
    ("shape", "front_c", "back_c"),
    [
        ({"inner": film(0, 10)}, 158.62, 5.00),
        ({"geometry": "cylinder", "radius_mm": 0}, 182.40, 20.03),
        ({"geometry": "sphere", "radius_mm": 0}, 209.98, 45.39),
    ],
    ids=["slab", "cylinder", "sphere"],
)
def test_properties_that_change_with_temperature(backend, stepper, shape, front_c, back_c):
    """FDS's verification case heat_conduction_kc."""
    body = layer("body", 10, 1e4, [[0, 1000], [100, 1200], [200, 1000]], [[0, 0.1], [100, 0.15], [200, 0.2]])
    probes = {"front": {"before": "body"}}
    outer = film(700, 10, emissivity=0)
    scenario = Scenario(layers=[body], duration_s=999, initial_c=0, outer=outer, probes=probes, **shape)
    row = first_pass(scenario, stepper, backend)
    assert [row["front.final_c"], row["final_c"]] == approx([front_c, back_c], abs=0.05)


PIPE = stack(
    layer("a", 20, 20, 500, 0.2),
    layer("steel", 10, 100, 500, 50),
    layer("b", 20, 20, 500, 0.2),
    outer=film(480, 10),
    inner=film(20, 10),
    duration_s=6000,
    geometry="cylinder",
    radius_mm=10,
    probes={"p0": {"before": "a"}, "p1": {"after": "a"}, "p2": {"after": "steel"}},
)
SHIELD = stack(
    gap("hot", 10, 1, 0.48),
    layer("shield", 0.1, 1000, 500, 1),
    gap("cold", 10, 0.48, 1),
    outer=film(500, "fixed"),
    inner=film(20, "fixed"),
    duration_s=60,
    watch={"after": "shield", "columns": ["final_flux_w_m2"]},
)
TISSUE = stack(
    layer("tissue", 50, 1000, 3600, 0.5, heat_w_m3=400, perfusion={"w_m3_k": 5000, "blood_c": 37}),
    outer=film(0, 10),
    inner=INSULATED,
    duration_s=20_000,
    watch={"before": "tissue"},
)


def test_an_insulated_steel_pipe(backend, stepper):
    """FDS's verification case of that name."""
    row, steady = first_pass(PIPE, stepper, backend, tolerance=0.02), steady_state(PIPE)
    reached = np.cumsum([1 / 0.6, np.log(1.5) / 0.2, np.log(4 / 3) / 50, np.log(3) / 0.2, 10])
    faces_c = 480 - 460 * reached[:-1] / reached[-1]
    assert faces_c == approx([440.05, 391.46, 391.33, 259.68], abs=0.01)
    assert [*steady.probes_c.values(), steady.skin_c] == approx(faces_c, abs=1e-9)
    assert [row[f"{name}final_c"] for name in ("p0.", "p1.", "p2.", "")] == approx(faces_c, abs=0.02)


def test_a_radiation_shield(backend, stepper):
    row, steady = first_pass(SHIELD, stepper, backend), steady_state(SHIELD)
    # The shield itself drops 0.48 K.
    for found_c, flux in ((row["final_c"], row["final_flux_w_m2"]), (steady.skin_c, steady.flux_w_m2)):
        assert (found_c, flux) == (approx(380.32 - 0.24, abs=0.02), approx(4762, rel=2e-3))


def test_perfused_tissue(backend, stepper):
    assert first_pass(TISSUE, stepper, backend)["final_c"] == approx(30.90, abs=0.015)
    assert steady_state(TISSUE).skin_c == approx(30.90, abs=0.005)


def test_bodies_of_equal_effusivity_touch_at_their_mean(backend, stepper):
    layers = layer("hot", 30, 2000, 800, 1, initial_c=70), layer("hand", 10, 1000, 4000, 0.4)
    scenario = stack(*layers, outer=INSULATED, inner=INSULATED, initial_c=33, duration_s=5, watch={"after": "hot"})
    assert first_pass(scenario, stepper, backend)[["peak_c", "min_c", "final_c"]].tolist() == approx(
        [51.5] * 3, abs=0.01
    )


def test_a_hot_foil_gives_the_skin_its_temperature_for_an_instant():
    """The foil has cooled within a millisecond, and the run takes ten minutes."""
    layers = layer("foil", 0.01, 8960, 385, 400, initial_c=133), layer("hand", 10, 1000, 4000, 0.4)
    scenario = stack(*layers, outer=INSULATED, inner=INSULATED, initial_c=33, duration_s=600, watch={"after": "foil"})
    foil, hand = (8960 * 385 * 400) ** 0.5, (1000 * 4000 * 0.4) ** 0.5
    assert sweep(scenario).table["peak_c"][0] == approx(33 + 100 * foil / (foil + hand), abs=0.01)


@pytest.mark.parametrize("lining", [[], [layer("lining", 2, 1000, 4000, 0.4)]], ids=["a strong film", "a lining"])
def test_a_heated_layer_warms_fastest_at_once(lining):
    """Until anything has taken heat from it. A layer that it touches takes a share at once, by their effusivities."""
    heater = layer("heater", 1, 150, 1000, 0.02, heat_w_m3=3e5)
    watch = {"after": "heater", "columns": ["peak_rate_k_s"]}
    scenario = stack(heater, *lining, outer=INSULATED, inner=film(33, 1000), initial_c=33, duration_s=600, watch=watch)
    own, other = (150 * 1000 * 0.02) ** 0.5, (1000 * 4000 * 0.4) ** 0.5 * len(lining)
    assert sweep(scenario).table["peak_rate_k_s"][0] == approx(2.0 * own / (own + other), rel=0.005)


def test_blood_warms_a_cold_layer_fastest_at_once():
    cold = layer("cold", 1, 150, 1000, 0.02, initial_c=20, perfusion={"w_m3_k": 1e4, "blood_c": 33})
    watch = {"after": "cold", "columns": ["peak_rate_k_s"]}
    scenario = stack(cold, outer=INSULATED, inner=film(20, 1000), initial_c=33, duration_s=600, watch=watch)
    assert sweep(scenario).table["peak_rate_k_s"][0] == approx(1e4 * 13 / (150 * 1000), rel=0.005)


def test_ice_differs_from_water(backend, stepper):
    """Neumann's solution. The melting range of 0.1 K lowers it by less than 0.02 °C."""
    water = {
        "density": 1000,
        "specific_heat": [[-0.05, 2000], [0.05, 4000]],
        "conductivity": [[-0.05, 2], [0.05, 0.5]],
        "phase_change": {"latent_heat": 3e5, "melt_c": [-0.05, 0.05]},
    }
    layers = layer("near", 5) | water, layer("far", 55) | water
    scenario = stack(*layers, outer=film(-50, "fixed"), inner=INSULATED, initial_c=10, watch={"after": "near"})
    tolerance = 1 if backend == "numpy" else 0.2
    assert first_pass(scenario, stepper, backend, tolerance)["final_c"] == approx(-35.28, abs=tolerance)


def test_a_limit_on_the_heat_that_is_lost(backend, stepper):
    felt = layer("felt", {"min": 5, "max": 30, "step": 1}, 40, 1000, 0.04)
    limits = {"final_flux_w_m2.min": -61}
    scenario = stack(felt, outer=film(0, 10), inner=film(30, "fixed"), initial_c=30, duration_s=9000, limits=limits)
    result = sweep(scenario, backend=backend, stepper=stepper)
    assert (result.feasible, result.best["felt.thickness_mm"]) == (15, 16)
    assert result.best["final_flux_w_m2"] == approx(-60, abs=0.01)


def test_a_lumped_plate_warms_fastest_at_first(backend, stepper):
    plate = layer("plate", [0.25, 0.5, 1], 2000, 1000, 20)
    scenario = stack(plate, outer=film(220, 20), inner=INSULATED, initial_c=20, duration_s=2)
    scenario = scenario.with_limits({"peak_rate_k_s.max": 5})
    table = sweep(scenario, backend=backend, stepper=stepper, tolerance=0.03).table
    assert table["peak_rate_k_s"].tolist() == approx([8, 4, 2], rel=0.01)
    assert table["feasible"].tolist() == [False, True, True]


def insulation_board(conductivity):
    depths = {"a": 5.72, "b": 5.72, "c": 5.72, "rest": 11.44}
    shares = zip((5, 35, 90, 150, 210, 270), (0.9401, 0.9598, 0.9831, 0.9946, 0.9987, 1), strict=True)
    return stack(
        *(layer(name, own, 256, 1070, conductivity) for name, own in depths.items()),
        outer=film(20, 13.5, emissivity=0.95, flux_w_m2=[[t, 47_500 * share - 398] for t, share in shares]),
        inner=film(17.2, "fixed"),
        initial_c=17.2,
        duration_s=1200,
        probes={name: {"after": name} for name in "abc"},
    )


BOARD = [[20, 0.03364], [260, 0.0576], [538, 0.085], [816, 0.125], [1093, 0.183]]


@pytest.mark.parametrize(("conductivity", "least_k", "most_k"), [(BOARD, 0, 6.5), (0.0576, 25, 99), (0.085, 25, 99)])
def test_nist_s_insulation_board(backend, shared_data, conductivity, least_k, most_k):
    data = {
        x: read_measurement(shared_data / "nist-insulation.csv", column=y) for x, y in zip("abc", "BCD", strict=True)
    }
    misfit = simulate(insulation_board(conductivity), data=data, backend=backend, tolerance=1).misfit
    assert least_k < misfit.rmse_c < most_k
    assert list(misfit.probes) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("kilowatts", "thickness_mm", "shares", "time_s", "measured_c", "predicted_c"),
    [
        (25, 6.15, (0.9326, 0.9521, 0.977, 0.9916), 120, 82.4, 84.2),
        (50, 6.25, (0.9401, 0.9598, 0.9831, 0.9946), 60, 44.0, 46.9),
    ],
)
def test_nist_s_pmma_discs_with_nothing_fitted(
    shared_data, kilowatts, thickness_mm, shares, time_s, measured_c, predicted_c
):
    """Until the front begins to decompose, which the model leaves out."""
    traces = [read_measurement(shared_data / f"nist-pmma-{kilowatts}kw.csv", column=column) for column in "BC"]
    times = np.arange(time_s + 1.0)
    mean_c = np.mean([np.interp(times, trace.times_s, trace.temperatures_c) for trace in traces], axis=0)
    specific_heat = [[17, 1027], [121.8, 1900], [121.9, 2064], [450, 3071]]
    disc = layer("disc", thickness_mm, 1210, specific_heat, [[121.8, 0.16], [121.9, 0.174], [450, 0.036]])
    flux = [[t, 960 * kilowatts * share] for t, share in zip((5, 35, 90, 150), shares, strict=True)]
    scenario = stack(
        disc,
        layer("board", 28.5, 256, 1070, BOARD),
        outer=film(20, 10, emissivity=0.96, flux_w_m2=flux),
        inner=INSULATED,
        initial_c=mean_c[0],
        duration_s=time_s,
        watch={"after": "disc"},
    )
    run = simulate(scenario, data=Measurement(times, mean_c), tolerance=0.1)
    assert (mean_c[-1], run.row["final_c"]) == approx((measured_c, predicted_c), abs=0.15)
    assert run.misfit.rmse_c == approx({25: 2.5, 50: 1.9}[kilowatts], abs=0.1)


@pytest.mark.parametrize("geometry", ["flat", "cylinder", "sphere"])
def test_a_held_face_passes_what_the_body_stores(stepper, geometry):
    body = layer("body", 4, 1000, [[0, 1000], [100, 3000]], [[0, 0.2], [100, 0.5]], heat_w_m3=1e4)
    shape = {} if geometry == "flat" else {"geometry": geometry, "radius_mm": 0}
    watch = {"before": "body", "columns": FLOWS[1:]}
    scenario = stack(body, outer=film(100, "fixed"), inner=INSULATED, initial_c=0, duration_s=900, watch=watch, **shape)
    row, volume = first_pass(scenario, stepper), 4e-3 / (1 + ["flat", "cylinder", "sphere"].index(geometry))
    assert row["final_flux_w_m2"] == approx(-1e4 * volume, rel=2e-3)
    assert row["energy_j_m2"] == approx(volume * (1000 * 2e5 - 1e4 * 900), rel=2e-3)


def test_a_pulse_is_swept_in_level_and_length(stepper):
    pulse = {"h": 0, "flux_w_m2": [1000, 3000], "flux_until_s": [0, 2.5, 10, 99]}
    watch = {"before": "slab", "columns": FLOWS}
    table = sweep(stack(outer=pulse, inner=INSULATED, duration_s=10, watch=watch), stepper=stepper).table
    level, length = table["outer.flux_w_m2"], table["outer.flux_until_s"].clip(upper=10)
    assert table["energy_j_m2"].to_numpy() == approx(level * length, abs=1e-3)
    assert table["peak_flux_w_m2"].to_numpy() == approx(level * (length > 0), abs=1e-3)
    # The surface of a body that is too thick for the heat to cross.
    assert table["peak_c"].to_numpy() == approx(37 + 2 * level * np.sqrt(length / (np.pi * 800 * 2000 * 0.2)), abs=0.01)


def test_a_film_that_changes(stepper):
    foil = layer("foil", 0.1, 2000, 1000, 20)
    row = first_pass(stack(foil, outer=film(137, [[0, 0], [10, 40], [10, 5]]), inner=INSULATED, duration_s=20), stepper)
    assert row["final_c"] == approx(137 - 100 * np.exp(-(200 + 50) / 200), abs=0.01)


def test_a_curved_stack_is_weighed_by_its_volume():
    layers = layer("a", 2, price_per_m2=3, contact_resistance=0.01), layer("b", 3, 500, conductivity=[[0, 1], [74, 3]])
    layers = (*layers, layer("flesh", 5, counted=False))
    scenario = stack(*layers, geometry="cylinder", radius_mm=5, area_m2=2, watch={"columns": ["resistance_m2_k_w"]})
    row = sweep(scenario).best
    assert row["thickness_mm"] == 5
    assert row["mass_kg"] == approx(2 * (800 * (15**2 - 13**2) + 500 * (13**2 - 10**2)) / (2 * 5) * 1e-3)
    assert row["price"] == approx(2 * 3 * 14 / 5)
    assert row["resistance_m2_k_w"] == approx(5e-3 * (np.log(15 / 13) / 0.2 + np.log(1.3) / 2) + 0.01 * 5 / 13)
