"""Wet stacks: the reference cases, an independent solver, the balances, and what is refused or warned of."""

from contextlib import nullcontext

import numpy as np
import pytest
from independent_wet import wet_history
from pytest import approx
from stacks import INSULATED, film, layer, random_everything, random_translucent, random_wet, stack
from tools import TYPED_COAT
from wet_cases import BARRIER, FIRE, GAP, LINER, ON_SKIN, REFERENCES, ROOM, SHELL, coat, on_copper, on_the_plate

import gpusweep
from gpusweep import InputError, Scenario, load_scenario, simulate, sweep
from gpusweep.engine.batch import Batch
from gpusweep.engine.cross_check import check_outputs
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.errors import DeviceError
from gpusweep.kernel.outputs.rows import FINAL, FLAGGED
from gpusweep.model.checks.mistakes import likely_mistakes


def slow(*values):
    return [pytest.param(own, marks=pytest.mark.slow) for own in values]


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_cases(name):
    scenario, expected = REFERENCES[name]
    result = sweep(scenario)
    for column, (value, within) in expected.items():
        assert result.best[column] == approx(value, abs=within), column
    assert result.tolerance == 0.1
    assert not any("work limit" in text or "reaches 1" in text for text in result.warnings)


def test_every_back_end_gives_the_same(backend):
    scenario = random_wet(1).with_values({"duration_s": 3})
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(4))
    found = []
    for name in (backend, "cpu"):
        with Job(Options(name, 0.1)) as job:
            found.append(job.outputs(problem, batch, Scheme("implicit", 1.0, 0.1), on=job.backend))
    assert not found[0][FLAGGED].any()
    assert found[0] == approx(found[1], rel=1e-6, abs=1e-6)


@pytest.mark.slow
def test_a_sweep_in_float32_passes_the_checks_of_a_gpu(gpu):
    values = {"liner.thickness_mm": {"min": 2, "max": 5, "step": 0.1}, "liner.water_g_m2": list(range(0, 300, 30))}
    scenario = on_copper(coat(), duration_s=15).with_values(values)
    found, expected = (sweep(scenario, backend=name) for name in ("gpu", "cpu"))
    assert found.backend == "gpu"
    assert found.table["final_c"].to_numpy() == approx(expected.table["final_c"].to_numpy(), abs=0.1)


def random_stack(seed):
    random = np.random.default_rng([29, 1, seed])

    def cloth(name):
        properties = random.uniform([0.5, 80, 1000, 0.04], [2.5, 400, 1800, 0.09])
        vapour = {"ret": random.uniform(3, 20), "regain": random.uniform(0.03, 0.1), "airtight": random.random() < 0.3}
        water = {"water_g_m2": random.choice([0, random.uniform(10, 120)]), "sweat_g_m2_h": random.choice([0, 0, 900])}
        return layer(name, *properties, **vapour, **water)

    layers = [cloth("shell"), cloth("liner"), layer("body", 1, 1000, 3500, 0.4, counted=False)]
    if seed % 3 == 1:
        layers[0]["extinction_per_m"], layers[2]["perfusion"] = 2000, {"w_m3_k": 5e4, "blood_c": 37}
    if seed % 3 == 2:
        layers.insert(2, GAP | {"conductivity": 0.03, "thickness_mm": 1})
    shape = {"geometry": str(random.choice(["cylinder", "sphere"])), "radius_mm": 8} if seed % 2 else {}
    outer = film(random.uniform(20, 80), 15, emissivity=0.8, flux_w_m2=random.uniform(0, 9e3), humidity=random.random())
    return stack(
        *layers, outer=outer, inner=film(33, 50), initial_c=30, duration_s=30, watch={"before": "body"}, **shape
    )


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3, 4, 6, 7)])
def test_random_stacks_agree_with_the_independent_solver(seed):
    scenario, times = random_stack(seed), np.arange(3.0, 31, 3)
    run, (skin_c, water) = simulate(scenario), wet_history(scenario, times, 2)
    assert run.skin[times].to_numpy() == approx(skin_c, abs=0.1)
    assert run.water.sum(axis=1)[times].to_numpy() == approx(water, abs=0.3)
    assert (run.row["final_c"], run.row["final_water_g_m2"]) == (
        approx(skin_c[-1], abs=0.1),
        approx(water[-1], abs=0.3),
    )


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3, 4, 5)])
def test_a_closed_stack_keeps_its_energy_and_its_water(seed):
    data = random_stack(seed).to_dict()
    for own in data["layers"]:
        own.pop("perfusion", None), own.pop("sweat_g_m2_h", None)
    data["layers"][0]["contact_resistance"] = 0.002
    data |= {"outer": INSULATED | {"flux_w_m2": 2e4, "flux_until_s": 6}, "inner": INSULATED, "duration_s": 4000}
    row = sweep(Scenario(**data | {"watch": {"before": "body", "columns": ["energy_j_m2"]}})).best
    power, radius, water, capacities = ["flat", "cylinder", "sphere"].index(data.get("geometry", "flat")), 8.0, 0, []
    for own in reversed(data["layers"]):
        outer = radius + own["thickness_mm"]
        metres, radius = 1e-3 * (outer ** (power + 1) - radius ** (power + 1)) / (power + 1) / 8**power, outer
        water += metres * (own["density"] * own.get("regain", 0) + own.get("water_g_m2", 0) / own["thickness_mm"])
        capacities.append(metres * own["density"] * own["specific_heat"])
    rise_k = 1.2e5 * (radius / 8) ** power / (sum(capacities) + 4186 * water)
    assert row["final_water_g_m2"] == approx(1e3 * water, abs=2e-3)
    assert row["final_c"] == approx(30 + rise_k, abs=0.01)
    assert row["energy_j_m2"] * (9 / 8) ** power == approx(capacities[0] * rise_k, rel=2e-3)


def test_sweat_adds_up_and_the_layers_share_all_water():
    columns = [f"{name}.final_water_g_m2" for name in ("shell", "barrier", "liner", "gap")]
    layers = [*coat(liner=20), GAP | {"sweat_g_m2_h": 360}]
    sealed = ON_SKIN | {"outer": film(90, 20), "watch": {"columns": columns}, "initial_humidity": 0}
    row = sweep(on_copper(layers, **sealed)).best
    assert row["final_water_g_m2"] == approx(20 + 6, abs=1e-6)
    assert row[columns].sum() == approx(26, abs=1e-6)


@pytest.mark.parametrize(
    ("draw", "seed"),
    [(random_translucent, 3), *(pytest.param(random_everything, x, marks=pytest.mark.slow) for x in (1, 2))],
)
def test_without_any_water_the_wet_path_gives_the_dry_answers(draw, seed):
    dry = draw(seed)
    dry = dry.with_values({path: own[0] if isinstance(own, tuple) else own.min for path, own in dry.swept.items()})
    values = {f"{x.name}.ret": "sealed" if x.phase_change else 5 for x in dry.layers}
    wet = dry.with_values(values | {f"{dry.layers[0].name}.water_g_m2": 0, "initial_humidity": 0})
    expected, found = (
        sweep(own.with_limits(dict.fromkeys(f"{x}.{y}" for x in own.limits for y in ("min", "max")))).best
        for own in (dry, wet)
    )
    for column in dry.columns[:-1]:
        if column.endswith(("_c", "energy_j_m2", "final_flux_w_m2")):
            close = {"abs": 0.1} if column.endswith("_c") else {"rel": 0.01, "abs": 20}
            assert found[column] == approx(expected[column], **close), column
    assert found["final_water_g_m2"] == approx(0, abs=1e-6)


def test_dry_air_and_no_regain_give_the_dry_coat():
    wet = on_copper([own | {"regain": 0} for own in coat()], outer=FIRE | {"humidity": 0}, initial_humidity=0)
    expected = sweep(load_scenario(TYPED_COAT, values={"duration_s": 25})).best
    assert sweep(wet, tolerance=0.01).best["final_c"] == approx(expected["final_c"], abs=0.015)


@pytest.mark.parametrize("own", [SHELL, BARRIER, LINER | {"ret": 2, "ret_per_mm": 3, "compressed_to": 0.5}])
def test_a_sweating_plate_gives_back_the_ret(own):
    """ISO 11092: all at 35 °C, under air of 40%, less what the bare plate resists."""
    air = {"temperature_c": 35, "h": 25, "humidity": 0.4, "ret": 3.5}
    row = sweep(on_the_plate([own | {"water_g_m2": 0}], air, 14400)).best
    typed = own["ret"] + own.get("ret_per_mm", 0) * own["thickness_mm"]
    assert 0.6 * 5623 / -row["final_flux_w_m2"] - 3.5 == approx(typed, rel=0.01)


def test_a_large_sweep_is_within_its_band_and_a_dry_case_keeps_its_accuracy():
    cases = {"dry": {}, "wet": {"set": {"liner.water_g_m2": list(range(0, 300, 30))}}}
    thick = {"liner.thickness_mm": {"min": 2, "max": 5, "step": 0.1}}
    scenario = on_copper([SHELL, BARRIER, LINER], cases=cases).with_values(thick)
    table = sweep(scenario).table
    some = table.iloc[::23]
    finer = gpusweep.evaluate(scenario, some, tolerance=0.03)
    assert some["wet.final_c"].to_numpy() == approx(finer["wet.final_c"].to_numpy(), abs=0.2)
    dry = sweep(on_copper([SHELL, BARRIER, LINER]).with_values(thick), tolerance=0.001).table
    assert table["dry.final_c"].to_numpy()[::10] == approx(dry["final_c"].to_numpy(), abs=0.01)


def test_every_command_takes_a_wet_case(tmp_path):
    scenario = on_copper(coat(liner=100), limits={"stoll_s.min": 13.15}, duration_s=16)
    scenario = scenario.with_values({"liner.thickness_mm": {"min": 3, "max": 4, "step": 0.1}})
    best = sweep(scenario).best
    assert best["liner.thickness_mm"] == 3.6 == gpusweep.frontier(scenario).best["liner.thickness_mm"]
    assert 3.52 < gpusweep.optimize(scenario, resolution=0.02).best["liner.thickness_mm"] <= 3.6
    one = scenario.with_values(best)
    assert gpusweep.robust(one, {"liner.water_g_m2": 30}, samples=32, pass_rate=0.5).best["pass_rate"] > 0.5
    assert gpusweep.sensitivity(one, "liner.final_water_g_m2").local.index[0] == "liner.water_g_m2"
    run = simulate(one)
    assert run.water.iloc[0].to_numpy() == approx([11.59, 6.01, 111.99], abs=0.2)
    start = one.with_values({"liner.water_g_m2": 60})
    fit = gpusweep.calibrate(start, run.skin.iloc[::4], ["liner.water_g_m2"], samples=0)
    assert fit.values["liner.water_g_m2"] == approx(100, abs=3)
    compared = gpusweep.compare(one, {"wet": {}, "damp": {"liner.water_g_m2": 10}})
    assert compared.differences.loc["damp", "peak_c"] < -5
    gpusweep.save(run, tmp_path)


def test_the_worst_amount(cli):
    run = cli("grid", "wet-liner", "--vary", "liner.water_g_m2=0,50,170,600")
    assert "Least TPP: liner water 170 g/m²" in run.out
    assert "water's effect is not validated" in run.out
    assert "mildest" not in run.err


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"shell.ret": None}, "shell.ret: a wet case needs the resistance to vapour"),
        (
            {"liner.phase_change": {"latent_heat": 1e5, "melt_c": [30, 32]}},
            "liner.phase_change: .*porous layer that melts",
        ),
        ({"liner.ret": "sealed"}, "liner.water_g_m2: this layer is sealed"),
        ({"outer.h": 0}, "outer.ret: required where h is 0"),
        ({"outer.humidity": 65}, "outer.humidity: must be from 0 to 1"),
        ({"watch.columns": ["lining.final_water_g_m2"]}, "Did you mean 'liner.final_water_g_m2'"),
    ],
)
def test_what_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        on_copper(coat(liner=100)).with_values(values)


def test_the_explicit_stepper_and_the_exact_solvers_refuse_water_and_a_dry_case_ignores_its_keys():
    wet = stack(layer("slab", 2, ret=5, regain=0.1, airtight=True, water_g_m2=0), outer=film(80, 100, humidity=1))
    with pytest.raises(InputError, match="explicit stepper cannot solve a wet case"):
        sweep(wet, stepper="explicit")
    for solve in (gpusweep.steady_state, lambda own: gpusweep.exact_temperature(own, [1])):
        with pytest.raises(InputError, match=r"slab\.water_g_m2"):
            solve(wet)
    dry = wet.with_values({"slab.water_g_m2": None})
    assert sweep(dry).best["final_c"] == sweep(stack(layer("slab", 2))).best["final_c"]
    assert gpusweep.exact_temperature(dry, [600]) == approx(sweep(dry).best["final_c"], abs=0.01)
    with pytest.raises(InputError, match="needs a wet case"):
        dry.with_limits({"final_water_g_m2.max": 1})


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (on_copper(coat(shell=100), outer=film(25, 10, emissivity=0.9, flux_w_m2=75600)), "A wet place reaches 1"),
        (on_copper(coat(shell=100), outer=ROOM | {"temperature_c": -40}, duration_s=200), "below freezing"),
        (on_copper(coat(), outer=ROOM | {"temperature_c": 300}, duration_s=2), "cannot exceed 0.011"),
        (on_copper([*coat(), GAP | {"ret": None, "counted": False}], duration_s=2, idealised=True), "no steam crosses"),
        (
            on_copper([SHELL | {"ret": "sealed"}, *coat()[1:]], outer=ROOM | {"temperature_c": 70}, idealised=True),
            "Dew",
        ),
    ],
)
def test_what_is_warned_of(scenario, words):
    assert any(words in text for text in sweep(scenario, tolerance=1).warnings)


def test_a_wet_coat_comes_out_the_same_beside_any_others():
    """Some of them boil, while others have hardly begun to warm."""
    values = {"outer.flux_w_m2": [100, 80_000], "liner.water_g_m2": [0, 3, 400], "shell.water_g_m2": [0, 150]}
    scenario = on_copper(coat(liner=100)).with_values(values)
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(scenario.design_count))
    with Job(Options("cpu", 0.1)) as job:

        def temperatures(some):
            return job.outputs(problem, some, Scheme("implicit", 0.1, 0.1), on=job.cpu)[problem.layout.temperatures]

        alone = [temperatures(batch.take(np.array([design]))) for design in range(batch.designs)]
        assert np.array_equal(temperatures(batch), np.hstack(alone))


def watched_heater(*lining, inner=None, watch=None, **water):
    heater = layer("heater", 1, 150, 1000, 0.02, ret=5, **{"heat_w_m3": 3e5, "water_g_m2": 0} | water)
    watch = {"after": "heater", "columns": ["peak_rate_k_s"]} | (watch or {})
    return stack(heater, *lining, outer=INSULATED, inner=inner or film(33, 1000), initial_c=33, watch=watch)


@pytest.mark.parametrize("regain", [0, 0.05])
def test_a_heated_wet_layer_warms_fastest_at_once(regain):
    """All the heat then goes to the fibres and to their water. Less than 1 g/m² would dry out, and that is faster."""
    grams = np.append(0, np.linspace(1, 30, 300))
    result = sweep(watched_heater(regain=regain, water_g_m2=grams.tolist()).with_values({"duration_s": 5}))
    expected = 3e5 / (150 * 1000 + 4186 * (grams + 150 * regain))
    assert result.table["peak_rate_k_s"].to_numpy() == approx(expected, rel=0.01)
    assert not result.warnings


LINING = layer("lining", 2, 300, 1300, 0.05, ret=5, regain=0.05)


@pytest.mark.parametrize(
    ("scenario", "is_unbounded"),
    [
        (watched_heater(LINING, water_g_m2=20, regain=0.05), True),
        (watched_heater(LINING | {"water_g_m2": 5}, regain=0.05), True),
        (watched_heater(LINING, sweat_g_m2_h=500, regain=0.05), True),
        (watched_heater(inner=film(33, 10, humidity=0.3), regain=0.05), True),
        (watched_heater(inner=film(33, 10, humidity=0.65), regain=0.05), False),
        (watched_heater(LINING, regain=0.05), False),
        (watched_heater(LINING | {"ret": "sealed"}, water_g_m2=20), False),
        (watched_heater(LINING | {"water_g_m2": 50}, water_g_m2=20), False),
        (watched_heater(LINING, water_g_m2=20, regain=0.05, watch={"from_s": 1}), False),
        (watched_heater(inner=film([[0, 33], [2, 33], [2, 60]], 10)), True),
        (watched_heater(inner=film([[0, 33], [2, 33], [3, 60]], 10)), False),
        (watched_heater(inner=film(33, 10, flux_w_m2=2e3, flux_until_s=2), watch={"from_s": 1}), True),
        (watched_heater(inner=film(33, 10, flux_w_m2=2e3, flux_until_s=2), watch={"from_s": 3}), False),
    ],
)
def test_a_rate_is_said_to_have_no_finite_value_just_where_it_grows_with_the_resolution(scenario, is_unbounded):
    scenario = scenario.with_values({"duration_s": 5})
    problem = Problem(scenario, ())
    (row,) = (output.row + 1 for output in problem.layout.shifted if output.column == "peak_rate_k_s")
    with Job(Options("cpu", 0.1)) as job:
        schemes = (Scheme("implicit", 0.1, 0.1, split) for split in (2.0, 8.0))
        rough, fine = (job.outputs(problem, Batch({}, 1), scheme, on=job.cpu)[row, 0] for scheme in schemes)
    assert (fine > 1.5 * rough) == is_unbounded
    assert any("has no finite value" in text for text in likely_mistakes(scenario)) == is_unbounded


def test_a_jump_elsewhere_does_not_show_as_a_rate():
    """The other face jumps when the place has long passed its fastest."""
    steady = watched_heater(LINING | {"ret": "sealed"}, water_g_m2=20, regain=0.05).with_values({"duration_s": 60})
    jumping = steady.with_values({"outer.h": 10, "outer.temperature_c": [[0, 33], [20, 33], [20, 50]]})
    assert sweep(jumping).best["peak_rate_k_s"] == approx(sweep(steady).best["peak_rate_k_s"], rel=0.01)


def test_a_crossing_just_after_a_cloth_has_dried_out():
    """It warms by 30 K within a tenth of a usual step."""
    cloth = layer("cloth", 1, 100, 1300, 0.05, ret=5, regain=0.01, water_g_m2=[40, 55, 70, 85])
    faces = {"outer": film(95, 12, humidity=0.02), "inner": film(30, 3), "watch": {"above_c": 55}}
    scenario = stack(cloth, **faces, initial_c=30, duration_s=2500)
    result = sweep(scenario)
    assert not result.warnings
    for grams, time_s in result.table[["cloth.water_g_m2", "first_above_s"]].to_numpy():
        design = scenario.with_values({"cloth.water_g_m2": grams})
        # At a front, the independent solver is of first order.
        rough, fine = (wet_history(design, [time_s], fineness)[0][0] for fineness in (2, 4))
        assert 2 * fine - rough == approx(55, abs=0.2)


@pytest.mark.parametrize(("count", "shift_k", "is_refused"), [(3, 0.03, False), (17, 0.03, True), (1, 0.2, True)])
def test_the_check_of_a_gpu_excuses_only_a_few_wet_designs_and_only_a_little(count, shift_k, is_refused):
    scenario = on_copper(coat(shell=np.linspace(5, 300, 32).tolist()))
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(32))
    with Job(Options("cpu", 0.1)) as job:
        expected = job.outputs(problem, batch, Scheme("implicit", 0.1, 0.1), on=job.cpu)
    found = expected.copy()
    found[FINAL, :count] += shift_k
    with pytest.raises(DeviceError) if is_refused else nullcontext():
        check_outputs(problem, batch, found, expected, 0.1)
