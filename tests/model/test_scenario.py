"""Building, changing, loading and refusing scenarios."""

import pickle
import tomllib
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from stacks import layer, stack

import gpusweep
from gpusweep import Face, InputError, Layer, Range, Scenario, load_scenario, pairwise_weights
from gpusweep.model import builtin
from gpusweep.reports.scenario_text import scenario_text

PROBLEM3 = builtin.source("problem3")


def test_every_public_name_loads():
    assert all(getattr(gpusweep, name).__name__ == name for name in gpusweep.__all__)


def test_built_in_python_and_changed_by_path():
    cloth = Layer(
        name="cloth", thickness_mm=Range(min=1, max=2, step=0.5), density=300, specific_heat=1400, conductivity=0.1
    )
    scenario = Scenario(
        duration_s=60, initial_c=37, outer=Face(temperature_c=80, h=50), inner=Face(h=0), layers=[cloth]
    )
    changed = scenario.with_values({"outer.h": [10, 20]}).with_limits({"peak_c.max": 45})
    assert (scenario.design_count, changed.design_count, changed.limits["peak_c"].max) == (3, 6, 45)
    assert not changed.with_limits({"peak_c.max": None}).limits


@given(st.integers(1, 5000), st.integers(1, 400), st.integers(0, 300), st.sampled_from([10, 100, 1000]))
def test_a_range_holds_the_decimals_that_a_person_would_write(start, step, steps, scale):
    wanted = [float(Decimal(start + i * step) / scale) for i in range(steps + 1)]
    values = Range(min=wanted[0], max=wanted[-1], step=step / scale)
    assert values.at(np.arange(len(values))).tolist() == wanted


def test_a_range_includes_its_end_when_the_step_does_not_fit():
    assert Range(min=1, max=2, step=0.4).at(np.arange(4)).tolist() == [1, 1.4, 1.8, 2]


@pytest.mark.parametrize("name", builtin.NAMES)
def test_a_scenario_survives_toml_and_pickle(name):
    scenario = load_scenario(name)
    assert Scenario(name=name, **tomllib.loads(scenario_text(scenario))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("conductivity = 0.37", "conductivty = 0.37", "II.conductivty: unknown key. Did you mean 'conductivity'?"),
        ("duration_s =", "duration =", "Did you mean 'duration_s'?"),
        ("density = 862", "density = -862", "II.density: must be above 0"),
        ("density = 862", "density = 0", "II.density: must be above 0"),
        ("density = 862", "density = nan", "II.density: must be a finite number"),
        ("density = 862", "density = true", "II.density: must be a number"),
        ("density = 862", 'density = "862 mm"', "II.density: 'mm' is not a unit that this takes. Use kg/m³"),
        ("density = 862", "density = []", "II.density: the list is empty"),
        ("density = 862\n", "", "II.density: this key is required"),
        ("min = 0.6, max = 25", "min = 26, max = 25", "min (26) is above max (25)"),
        ("max = 25, step = 0.1", "max = 25, step = 0", "step must be above 0"),
        ("temperature_c = 80", "temperature_c = -300", "outer.temperature_c: -300 °C is below absolute zero"),
        ("temperature_c = 80", "temperature_c = [[5, 80], [1, 70]]", "time goes backwards in row 2"),
        ("temperature_c = 80", 'temperature_c = "hot"', "must be a finite number"),
        ("temperature_c = 80", 'temperature_c = "air.csv"', "air.csv: no such file"),
        ('name = "III"', 'name = "II"', "duplicate name 'II'"),
        ("h = 120.28", 'h = "fxed"', "Did you mean 'fixed'?"),
        ("h = 120.28", "h = 120,28", "Write decimals with a point"),
        ("[outer]", "[outer", "not valid TOML"),
        ("peak_c.max", "peek_c.max", "Did you mean 'peak_c'?"),
        ("peak_c.max", "peak_c", "say which end"),
        ("above_c = 44", "", "'time_above_s' needs watch.above_c"),
        ("above_c = 44", 'above_c = 44\nafter = "V"', "no layer is named 'V'"),
        ("duration_s = 1800", "duration_s = 1e9", "duration_s: must be from"),
        ("[limits]", "[derived]\na = { b = 1 }\nb = { a = 1 }\n[limits]", "in a circle"),
    ],
)
def test_bad_files_are_named_with_place_and_cause(tmp_path, old, new, message):
    assert old in PROBLEM3
    path = tmp_path / "suit.toml"
    path.write_text(PROBLEM3.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_scenario(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_too_many_layers():
    with pytest.raises(InputError, match="1 to 100"):
        stack(*(layer(f"L{i}", 1) for i in range(101)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "gb18030"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_resaved_file_is_the_same_scenario(tmp_path, encoding, line_end):
    text = "\n".join(line.partition("#")[0] for line in PROBLEM3.splitlines()).replace('"I"', '"外层"')
    (tmp_path / "problem3.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_scenario(tmp_path / "problem3.toml") == load_scenario("problem3", values={"I.name": "外层"})


def test_files_are_found_beside_the_scenario(tmp_path):
    (tmp_path / "air.csv").write_text("t (min),air (K),wall (K)\n0,300,1\n1,350,2\n")
    text = PROBLEM3.replace("temperature_c = 80", 'temperature_c = { file = "air.csv", column = "air" }')
    (tmp_path / "suit.toml").write_text(text, encoding="utf-8")
    rows = load_scenario(tmp_path / "suit.toml").outer.temperature_c.rows
    assert np.array(rows) == approx(np.array([[0, 26.85], [60, 76.85]]))


def test_pairwise_weights():
    found = pairwise_weights([[1, 3, 5], [1 / 3, 1, 3], [1 / 5, 1 / 3, 1]])
    assert found.weights == approx([0.637, 0.258, 0.105], abs=5e-4)
    assert found.consistency_ratio == approx(0.033, abs=5e-4)


def test_contradictory_comparisons_warn(caplog):
    matrix = [[1, 9, "1/9"], ["1/9", 1, 9], [9, "1/9", 1]]
    scenario = stack(derived={"cost": {"columns": ["mass_kg", "price", "thickness_mm"], "pairwise": matrix}})
    assert scenario.derived["cost"]["price"] == approx(1 / 3)
    assert "consistency ratio" in caplog.text
