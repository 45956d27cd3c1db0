"""The keys of garments: their paths, their files, their warnings, and what is refused."""

import numpy as np
import pytest
from pytest import approx
from stacks import INSULATED, film, layer, stack

from gpusweep import InputError, calibrate, exact_temperature, load_scenario, robust, simulate, sweep
from gpusweep.reports.scenario_text import scenario_text

GAP = {"outer_emissivity": 0.9, "inner_emissivity": 0.8}
RICH = stack(
    layer("shell", 1, conductivity=[[0, 0.1], [300, 0.3]], specific_heat=[[0, 1500], [300, 2000]], initial_c=20),
    layer("air", 2, 1.1, 1005, 0.03, gap=GAP),
    layer("flesh", 3, heat_w_m3=1e4, perfusion={"w_m3_k": 5e4, "blood_c": 37}, initial_c={"outer": 33, "inner": 36}),
    outer=film(100, [[0, 10], [20, 60]], flux_w_m2=5e3, flux_until_s=10),
    geometry="cylinder",
    radius_mm=8,
    duration_s=40,
    probes={"front": {"after": "shell", "above_c": 50}},
    limits={"front.peak_c.max": 200},
)
PATHS = [
    *("radius_mm", "outer.flux_until_s", "shell.specific_heat.scale", "shell.conductivity.scale", "shell.initial_c"),
    *("air.gap.outer_emissivity", "air.gap.inner_emissivity", "flesh.initial_c.outer", "flesh.initial_c.inner"),
    *("flesh.heat_w_m3", "flesh.perfusion.w_m3_k", "flesh.perfusion.blood_c", "front.above_c"),
]


@pytest.mark.parametrize("path", PATHS)
def test_a_swept_number_gives_what_setting_it_does(path):
    values = [RICH.parameters[path] * share for share in (0.7, 1.1)]
    columns = ["final_c", "front.final_c", "front.time_above_s"]
    table = sweep(RICH.with_values({path: values})).table[columns].to_numpy()
    alone = [sweep(RICH.with_values({path: value})).table[columns].iloc[0] for value in values]
    assert table == approx(np.array(alone), abs=0.02)
    assert np.abs(table[0] - table[1]).max() > 0.02


def test_they_are_fitted_to_several_probes_and_scattered(cli, tmp_path):
    truth = {"air.gap.outer_emissivity": 0.6, "shell.conductivity.scale": 1.4}
    run = simulate(RICH.with_values(truth), tolerance=0.03)
    table = run.probes.assign(skin=run.skin).iloc[::10].round(3)
    table.rename(columns=lambda name: f"{name} (°C)").to_csv(tmp_path / "run.csv")
    (tmp_path / "rich.toml").write_text(scenario_text(RICH))
    compared = ["rich.toml", "--data", "run.csv", "--probe", "front=front", "--column", "skin", "--json"]
    fit = cli("calibrate", *compared, "--fit", *truth, "--samples", 0).json
    assert {path: own["value"] for path, own in fit["parameters"].items()} == approx(truth, rel=0.01)
    found = cli("single", *compared, "--params", "results/rich-fit.toml", "--tolerance", 0.03).json
    assert (found["points"], list(found["probes"])) == (82, ["front", "watch"])
    assert found["rmse_c"] < 0.01
    assert "Did you mean 'front'" in cli("single", "rich.toml", "--data", "run.csv", "--probe", "frnt=B").err
    assert robust(RICH, dict.fromkeys(PATHS, "2%"), samples=16).samples["final_c"].std() > 0.05


def test_tables_come_from_files(tmp_path):
    (tmp_path / "k.csv").write_text("T (K),k_mW_m_K,cp [kJ/(kg K)]\n573.15,300,2\n273.15,100,1.5\n")
    (tmp_path / "h.csv").write_text("time (min);h (W/m²K)\n0;10\n1;60,5\n")
    text = scenario_text(stack(layer("a", 1, conductivity=0.123, specific_heat=1234), outer=film(80, 123.5)))
    text = text.replace("0.123", '{ table = "k.csv", scale = 2 }')
    text = text.replace("1234.0", '"k.csv"').replace("123.5", '"h.csv"')
    (tmp_path / "own.toml").write_text(text)
    scenario = load_scenario(tmp_path / "own.toml")
    (own,) = scenario.layers
    assert np.array(own.conductivity.table.rows) == approx(np.array([[0, 0.1], [300, 0.3]]))
    assert own.conductivity.scale == 2
    assert own.specific_heat.table.y.tolist() == [1500, 2000]
    assert scenario.outer.h.rows == ((0, 10), (60, 60.5))
    (tmp_path / "again.toml").write_text(scenario_text(scenario))
    assert load_scenario(tmp_path / "again.toml").layers == scenario.layers


def test_columns_on_demand_leave_a_user_s_own_alone():
    assert "energy_j_m2" not in stack().columns
    assert "energy_j_m2" in stack().with_best(minimize="energy_j_m2").columns
    own = {"burn_s": {"mass_kg": 2}, "resistance_m2_k_w": {"thickness_mm": 3}}
    row = sweep(stack(derived=own, limits={"burn_s.min": 7, "resistance_m2_k_w.max": 15})).best
    assert (row["burn_s"], row["resistance_m2_k_w"]) == (8, 15)


@pytest.mark.parametrize(("last_c", "warned"), [(40, True), (76, False)])
def test_a_layer_that_is_taken_past_its_table(last_c, warned):
    scenario = stack(layer("a", [1, 2], conductivity=[[20, 0.2], [last_c, 0.3]]), inner=INSULATED, duration_s=3000)
    wanted = ["a reaches 80 °C, but its table of conductivity runs from 20 to 40 °C"] if warned else []
    assert [warning.partition(". ")[0] for warning in sweep(scenario).warnings] == wanted


def test_a_peak_that_has_no_finite_value_is_named():
    scenario = stack(outer=film(80, "fixed"), watch={"before": "slab", "columns": ["peak_flux_w_m2"]})
    assert "peak_flux_w_m2 has no finite value" in sweep(scenario, tolerance=10).warnings[0]


def test_the_exact_solution_does_a_pulse_and_names_what_it_cannot_do():
    scenario = stack(layer("a", 50), outer={"h": 0, "flux_w_m2": 1e3, "flux_until_s": 4}, watch={"before": "a"})
    rise = 2e3 * (3 - np.sqrt(5)) / np.sqrt(np.pi * 800 * 2000 * 0.2)
    assert exact_temperature(scenario, [9])[0] == approx(37 + rise)
    with pytest.raises(InputError, match=r"air\.gap.*perfusion.*a cylinder, a film that changes .*shell\.conductivity"):
        exact_temperature(RICH, [1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("shell.conductivity=[[50, 1], [20, 2]]", "shell.conductivity: row 2 is out of order: 20 °C follows 50 °C"),
        ("shell.specific_heat=[[0, 900], [20, 0]]", "shell.specific_heat: row 2: must be above 0"),
        ("shell.conductivity.scale=0", "shell.conductivity.scale: must be above 0"),
        (f"shell.conductivity={[[c, 1] for c in range(1001)]}", "a table may have 1,000 rows"),
        ("air.gap.inner_emissivity=1.2", "air.gap.inner_emissivity: must be from 0 to 1"),
        ("radius_mm=-1", "radius_mm: must be from 0"),
        ("geometry=flat", "radius_mm: a flat stack has none"),
        ("geometry=spere", "Did you mean 'sphere'"),
        ("probes.front.after=nothing", "probes.front.after: no layer is named 'nothing'"),
        ('watch.columns=["energy"]', "Did you mean 'energy_j_m2'"),
        ('front.columns=["burn_s"]', "'burn_s' needs burn"),
        ("outer.h=[[0, 1], [9, -2]]", "outer.h: must be from 0"),
        ("flesh.counted=no", "must be true or false"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, change, message):
    (tmp_path / "rich.toml").write_text(scenario_text(RICH))
    run = cli("grid", "rich.toml", "--set", change)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


def test_a_fit_needs_to_know_the_case():
    with pytest.raises(InputError, match="several cases: bench, flame"):
        calibrate(load_scenario("turnout"), {})
