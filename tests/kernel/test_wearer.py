"""The person inside, and a hot coat that is pressed."""

import numpy as np
import pytest
from independent_wearer import pressure, worn
from pytest import approx
from stacks import INSULATED, film, layer, stack

from gpusweep import InputError, Scenario, evaluate, load_scenario, robust, simulate, sweep

COLUMNS = ["final_c", "core.final_c", "sweat_kg", "heat_strain_s", "cold_strain_s"]
COAT = [(0.8, 322, 1250, 0.056, 4), (0.5, 317, 1840, 0.049, 8), (3.6, 74, 1330, 0.039, 10), (6, 1e-6, 1000, 0.056, 14)]
WADDED = [(0.5, 400, 1300, 0.06, 10), (15, 30, 1300, 0.04, 40)]


def dressed(layers=COAT, air_c=35, h=8, work=250, duration_s=2400, **more):
    layers = [layer(f"l{index}", *numbers, ret=ret) for index, (*numbers, ret) in enumerate(layers)]
    keys = {"outer": film(air_c, h, emissivity=0.95, humidity=0.5), "wearer": {"metabolic_w_m2": work}} | more
    return Scenario(duration_s=duration_s, backing="wearer", layers=layers, **keys)


def assert_close(row, expected):
    for column, value, within in zip(COLUMNS, expected, (0.01, 0.01, 0.002, 10, 10), strict=True):
        assert row[column] == approx(value, abs=within, nan_ok=True), column


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (([(5, 1e-6, 1000, 0.04, 17)], 24, 3.1, 60, 3600), [33.822, 36.839, 0.0433, np.nan, np.nan]),
        ((COAT, 35, 8, 250, 2400), [38.231, 39.303, 0.4099, 1677.8, np.nan]),
        ((WADDED, -25, 12, 90, 7200), [22.395, 36.726, 0.0736, np.nan, 2601.2]),
    ],
)
def test_the_reference_wearers(arguments, expected, backend):
    result = sweep(dressed(*arguments), backend=backend)
    assert_close(result.best, expected)
    assert not result.warnings


def test_explicit_steps_give_the_same_wearer():
    short = dressed(WADDED, duration_s=300)
    assert_close(sweep(short, stepper="explicit").best, worn(short))


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))])
def test_random_wearers_agree_with_the_independent_solver(seed):
    draw = np.random.default_rng(seed).uniform
    layers = [(draw(0.3, 8), draw(30, 400), draw(1000, 1900), draw(0.03, 0.07), draw(2, 30)) for _ in range(2)]
    outer = film(draw(-40, 55), draw(3, 20), emissivity=draw(0.1, 1), humidity=draw(0.1, 1), flux_w_m2=draw(0, 100))
    person = {"metabolic_w_m2": draw(50, 350), "mass_kg": draw(50, 110), "skin_m2": draw(1.5, 2.3)}
    scenario = dressed(layers, duration_s=draw(1000, 8000), outer=outer, wearer=person | {"area_factor": draw(1, 1.5)})
    assert_close(sweep(scenario).best, worn(scenario))


def test_the_energy_balance_closes():
    """In a sealed suit no sweat evaporates, so the body keeps all that it makes and is given, but for its breath."""
    work = {"table": [[0, 100], [600, 300], [1500, 150]], "hold": True}
    suit = dressed([(3, 200, 1300, 0.05, "sealed")], 45, work=work, watch={"columns": "energy_j_m2"})
    row = sweep(suit).best
    made = (100 * 600 + 300 * 900 + 150 * 900) * (1 - 0.0014 * (34 - 45) - 1.725e-5 * (5866 - 0.5 * pressure(45)))
    stored = 3490 * 75 / 1.9 * (0.2 * (row["final_c"] - 33.7) + 0.8 * (row["core.final_c"] - 36.8))
    assert stored == approx(made + row["energy_j_m2"], rel=2e-4)


def test_a_chilled_vest_adds_minutes():
    wax = layer("vest", 1, 880, ret=2, initial_c=15, phase_change={"latent_heat": 2.2e5, "melt_c": [26, 28]})
    data = dressed(duration_s=4000).to_dict()
    data["layers"] = [*data["layers"], wax]
    assert sweep(Scenario(**data), tolerance=0.1).best["heat_strain_s"] > 1677.8 + 600


def test_the_history_has_the_core_and_the_skin():
    result = simulate(dressed(), every_s=60)
    assert (result.skin[0], result.probes["core"][0]) == approx((33.7, 36.8))
    assert (result.skin[2400], result.probes["core"][2400]) == approx((38.231, 39.303), abs=0.01)
    assert result.probes["core"][1620] < 38.5 < result.probes["core"][1680]


def test_every_number_of_a_wearer_can_be_set_swept_and_scattered():
    designs = {"wearer.mass_kg": [60, 90], "wearer.metabolic_w_m2": [250, 300], "outer.humidity": [0.3, 0.8]}
    for _, row in evaluate(dressed(), designs).iterrows():
        assert_close(row, worn(dressed().with_values(row)))
    limited = dressed().with_limits({"heat_strain_s.min": 1677.8})
    assert robust(limited, {"wearer.mass_kg": 5}, samples=256).nominal["pass_rate"] == approx(0.5, abs=0.05)


def test_cases_may_have_wearers_of_their_own():
    cases = {"easy": {"set": {"wearer.metabolic_w_m2": "moderate"}}, "hard": {"wearer": {"metabolic_w_m2": 300}}}
    row = sweep(dressed(cases=cases)).best
    for case, work in (("easy", 165), ("hard", 300)):
        assert row[f"{case}.core.final_c"] == approx(worn(dressed(work=work))[1], abs=0.01)


def test_never_is_no_pass_at_very_light_work_in_the_warm():
    def passes(air_c, work):
        scenario = dressed(WADDED[:1], air_c, work=work, duration_s=7200).with_limits({"heat_strain_s.min": 3600})
        row = sweep(scenario).table.iloc[0]
        assert np.isnan(row["heat_strain_s"])
        return row["feasible"]

    assert [passes(28, "rest"), passes(10, "rest"), passes(22, "moderate")] == [False, True, True]
    assert sweep(dressed(air_c=50, work=120, duration_s=7200).with_limits({"heat_strain_s.min": 600})).feasible


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"outer.temperature_c": 80}, "outer.temperature_c: the wearer has been compared only from -40 to 55"),
        ({"wearer.metabolic_w_m2": 400}, "from 50 to 350"),
        ({"outer.flux_w_m2": 5000}, "burns before"),
        ({"l0.water_g_m2": 50}, "l0.water_g_m2: a wearer"),
        ({"geometry": "cylinder", "radius_mm": 100}, "geometry: a wearer"),
        ({"watch.burn": "henriques"}, "says nothing of a burn"),
        ({"outer.h": "fixed"}, "stands in air"),
        ({"l1.ret": None}, "l1.ret: a wearer needs"),
        ({"backing": "skin", "initial_c": 33}, 'only with backing = "wearer"'),
        ({"wearer.metabolic_w_m2": "havy"}, "heavy"),
    ],
)
def test_what_a_wearer_cannot_have_is_refused_by_name(values, words):
    with pytest.raises(InputError, match=words):
        sweep(dressed().with_values(values))


def test_a_long_run_on_skin_is_offered_the_wearer():
    with pytest.raises(InputError, match='backing = "wearer"'):
        sweep(load_scenario("flash-fire", values={"duration_s": 3600}))


def test_a_hot_coat_burns_when_it_is_pressed(backend):
    air = layer("air", 6.4, 1.1, 1005, [[20, 0.026], [700, 0.066]], gap={"inner_emissivity": 0.94})
    layers, outer = [*load_scenario("tpp").layers, air], film(25, 10, emissivity=0.9, flux_w_m2=7650, flux_until_s=90)
    left = Scenario(idealised=True, duration_s=400, initial_c=32.5, backing="skin", outer=outer, layers=layers)
    shares = {"liner.compressed_to": [0.5, 1], "air.compressed_to": [0.01, 1]}
    rows = evaluate(
        left.with_values(dict.fromkeys(shares, 1) | {"liner.compressed_from_s": 90, "air.compressed_from_s": 90}),
        shares,
        backend=backend,
        tolerance=0.03,
    )
    assert rows["peak_c"].tolist() == approx([52.44, 44.66], abs=0.03)
    assert rows["second_degree"].tolist() == approx([3.05, 0.008], rel=0.03)
    assert rows["second_degree_s"][0] == approx(102.2, abs=0.1)


def test_pressing_changes_a_lumped_plate_s_time_constant_when_it_is_told_to(stepper):
    pad = layer("pad", 10, 1e-2, 1000, 0.05, compressed_to=0.25, compressed_from_s=[0, 20, 70])
    plate = stack(pad, layer("plate", 1, 1000, 1000, 50), outer=film(80, "fixed"), inner=INSULATED, duration_s=100)
    if stepper == "explicit":
        plate = plate.with_values({"pad.density": 0.5, "pad.conductivity": 0.05, "plate.conductivity": 5})
    table = sweep(plate, stepper=stepper, tolerance=0.03).table
    from_s = table["pad.compressed_from_s"]
    assert table["final_c"].tolist() == approx(80 - 43 * np.exp(-from_s / 200 - (100 - from_s) / 50), abs=0.1)
