import re
import subprocess
import sys
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from pytest import approx
from tools import CASES

from gpusweep import exact_temperature, load_scenario, read_parameters
from gpusweep.model import builtin
from gpusweep.model.scenario import frontier_goals
from gpusweep.reports.labels import name_of


def written():
    return sorted(path.name for path in Path().rglob("*.*"))


def test_grid_leads_with_the_question_and_the_answer(cli):
    question, _, answer = cli("grid", "--t-env", 80).out.partition("\n\n")
    assert all(words in question for words in ("30 min", "80 °C", "47 °C", "above 44 °C", "300 s", "least total thick"))
    assert answer.startswith("Best design: II 19.3 mm, IV 6.4 mm\n")
    for words in ("44.78 °C", "292.4 s", "7.62 s to spare", "17.09 kg", "upper end", "Frontier: 39", "*oo", "1,204"):
        assert words in answer
    assert written() == ["problem3-designs.csv", "problem3-grid.png", "problem3-grid.xlsx", "problem3-report.html"]


def test_grid_as_json(cli):
    run = cli("grid", "--json", "--no-files", "--limit", "time_above_s.max=0")
    assert {"designs", "feasible", "best", "frontier", "backend", "solve_s"} <= run.json.keys()
    assert (run.json["best"]["first_above_s"], run.json["best"]["feasible"], written()) == (None, True, [])


def test_nothing_feasible_is_not_a_failure(cli):
    run = cli("grid", "--t-env", 200, "--no-files")
    assert run.status == 0
    assert "Nearest miss: II 25 mm" in run.out
    assert float(run.out.partition("must be at most 47 °C: BROKEN by ")[2].split()[0]) == approx(11.8, abs=0.01)


def test_options_change_the_scenario(cli):
    changes = ["--set", "outer.h={ wind_m_s = 3 }", "--set", "II.thickness_mm=20", "--vary", "IV.thickness_mm=2,5,6"]
    changes += ["--duration", 900, "--limit", "peak_c.max=none", "--maximize", "mass_kg"]
    changes += ["--vary", "I.density=100:300:100"]
    run = cli("grid", *changes, "--json", "--no-files")
    values = {"outer.h": 11.7 + 7 * 3**0.5, "II.thickness_mm": 20, "IV.thickness_mm": 6}
    assert run.json["designs"] == 9
    assert run.json["best"]["peak_c"] == approx(
        exact_temperature(load_scenario("problem3", values=values), [900])[0], abs=0.002
    )


def test_a_layer_named_like_a_formula_can_be_set(cli):
    Path("odd.toml").write_text(builtin.source("problem2").replace('"II"', '"=1+1"'), encoding="utf-8")
    assert cli("grid", "odd.toml", "--set", "=1+1.thickness_mm=20", "--json", "--no-files").json["designs"] == 1


def test_single_takes_the_best_design_and_says_so(cli):
    run = cli("single", "problem2", "--json")
    assert (run.json["II.thickness_mm"], run.json["backend"]) == (17.6, "cpu")
    assert "the best: II.thickness_mm = 17.6" in run.err
    assert written() == ["problem2.png", "problem2.xlsx"]


@pytest.fixture
def measured(cli):
    skin = exact_temperature(load_scenario("problem1", values={"outer.h": 90}), range(0, 1800, 10))
    Path("skin.txt").write_text("\n".join(f"{c:.2f}" for c in skin))
    return ["--data", "skin.txt", "--time-step", 10]


def test_a_fit_feeds_other_commands(cli, measured):
    run = cli("calibrate", "problem1", *measured, "--fit", "outer.h", "inner.h", "--json")
    assert run.json["parameters"]["outer.h"]["value"] == approx(90, abs=0.2)
    assert run.json["points"] == 180
    assert written() == ["problem1-fit.png", "problem1-fit.toml", "problem1-pairs.png", "skin.txt"]
    assert read_parameters("results/problem1-fit.toml").stderr["inner.h"] == run.json["parameters"]["inner.h"]["stderr"]
    fitted = ["--params", "results/problem1-fit.toml", "--json", "--no-files"]
    assert cli("single", *measured, *fitted).json["rmse_c"] == approx(run.json["rmse_c"], abs=2e-4)
    assert cli("robust", "problem2", "--fit-errors", *fitted).json["best"]["pass_rate"] >= 0.99
    assert "± 0." in cli("calibrate", *measured, "--fit", "outer.h,inner.h", "--samples", 0, "--no-files").out


@pytest.mark.parametrize(
    ("arguments", "keys", "words"),
    [
        (["optimize", "problem2", "--resolution", 0.01], {"best", "evaluations"}, "II 17.58 mm"),
        (["optimize", "problem3"], {"best", "evaluations"}, "II 19.242 mm"),
        (["robust", "problem2", "--spread", "II.thickness_mm=0.2"], {"best"}, "II 18.1 mm"),
        (
            ["robust", "problem1", "--spread", "outer.h=2%", "--limit", "peak_c.max=47"],
            {"best"},
            "Passes 0.0% of the time",
        ),
        (["sensitivity", "problem3", "--of", "peak_c"], {"indices"}, "0.55 ("),
        (["sensitivity", "problem1", "--of", "min_c"], {"indices"}, "Nothing is swept"),
    ],
)
def test_the_analyses(cli, arguments, keys, words):
    assert words in cli(*arguments).out
    assert written() == [f"{arguments[1]}-{arguments[0]}.png"]
    assert keys <= cli(*arguments, "--json", "--no-files").json.keys()


def test_init_writes_a_file_that_runs_and_never_overwrites(cli):
    assert cli("init", "suit").status == 0
    assert "# Layers run from the outside in" in Path("suit.toml").read_text(encoding="utf-8")
    assert not load_scenario("suit.toml").idealised
    found = cli("grid", "suit.toml", "--json", "--no-files").json
    assert (0 < found["feasible"] < found["designs"], found["warnings"]) == (True, [])
    assert cli("init", "contest", "--from", "problem3").status == 0
    assert cli("grid", "contest.toml", "--json", "--no-files").json["feasible"] == 1204
    assert cli("init", "suit").status == 2
    assert cli("init", "cold-wind", "--t-env", -20).status == 0
    assert load_scenario("cold-wind.toml") == load_scenario("cold-wind", values={"outer.temperature_c": -20})


@pytest.mark.slow
def test_doctor(cli, gpu, monkeypatch):
    monkeypatch.setattr("gpusweep.studies.doctor.gpu_check.TIMED_VALUES", 4)
    report = cli("doctor", "--json").json
    assert [0 < state["error_c"] < 0.01 for state in report["backends"].values()] == [True] * 3
    assert report["cores"] >= 1
    assert list(report["gpu"]["jobs"]) == ["linear", "stiff", "melting"]
    for job in report["gpu"]["jobs"].values():
        assert job["passed"]
        assert min(job["gpu_designs_a_second"], job["cpu_designs_a_second"]) > 0


def test_doctor_says_why_a_back_end_is_missing(cli, gpu):
    gpu.count = 0
    run = cli("doctor")
    assert run.status == 0
    assert "there is no CUDA device" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["grid", "problem4"], "Did you mean 'problem"),
        (["grid", "missing.toml"], "missing.toml: no such file"),
        (["grid", "--set", "II.thickness=6"], "--set: unknown path 'II.thickness'. Did you mean 'II.thickness_mm'?"),
        (["grid", "--set", "II.density=-1"], "II.density: must be above 0"),
        (["grid", "--set", "II.density"], "write it as PATH=VALUE"),
        (["grid", "--vary", "II.thickness_mm=1:2"], "PATH=MIN:MAX:STEP"),
        (["grid", "--vary", "II.thickness_mm=9:2:1"], "min (9) is above max (2)"),
        (["grid", "--vary", "outer.h=1:1e8:1", "--backend", "cpu"], "--force"),
        (["grid", "--t-env", -300], "--t-env: outer.temperature_c: -300 °C is below absolute zero"),
        (["grid", "--t-env", "nan"], "finite"),
        (["grid", "--limit", "peak.max=45"], "Did you mean 'peak_c'?"),
        (["grid", "--minimize", "mass"], "Did you mean 'mass_kg'?"),
        (["grid", "--backend", "cuda"], "unknown back end"),
        (["grid", "--tolerance", -1], "tolerance"),
        (["grid", "--out", Path(__file__) / "results"], "cannot write to this folder"),
        (["single", "--data", "missing.csv"], "missing.csv: no such file"),
        (["optimize", "problem1"], "nothing is swept"),
        (["optimize", "--method", "bisection"], "at most 1 variable"),
        (["robust", "--spread", "outer.h=1", "--pass-rate", 99], "at most 1"),
        (["sensitivity", "--of", "burn_integral"], "needs watch.burn"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, arguments, message):
    run = cli(*arguments)
    assert (run.status, run.out, run.err.count("\n"), written()) == (2, "", 1, [])
    assert message in run.err


def test_help_imports_nothing_heavy():
    code = "import sys, gpusweep_cli.main; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("source", [CASES / "glove3.toml", CASES / "names.toml"], ids=["glove3", "names"])
def test_the_frontier_keeps_its_objectives_in_80_columns(cli, monkeypatch, source):
    from rich.cells import cell_len

    from gpusweep_cli import output

    monkeypatch.setattr(output.console(), "width", 80)
    table = cli("grid", source, "--no-files").out.partition("Frontier:")[2].partition("\n\n")[0].splitlines()[1:]
    assert 0 < max(map(cell_len, table)) < 80
    for goal in frontier_goals(load_scenario(source)):
        assert name_of(load_scenario(source), goal.column).removesuffix(" thickness") in "".join(table[:2])


def test_grid_says_what_stops_the_next_cheaper_design(cli):
    for keep in ("all", "frontier"):
        out = cli("grid", "--vary", "outer.h=120.28,121", "--keep", keep, "--no-files").out
        assert re.search(r"next cheaper design \(.*\) fails on the time above 44 °C, which is 30\d\.\d s", out)


def test_flags_show_no_type(cli):
    assert not re.search("(?i)<?bool", cli("grid", "--help").out)


@pytest.mark.parametrize(
    "words",
    [["optimize"], ["robust", "--spread", "II.thickness_mm=0.1", "--samples", 512], ["sensitivity", "--samples", 64]],
)
def test_long_work_prints_a_plain_line_when_piped(cli, monkeypatch, words):
    monkeypatch.setattr("gpusweep_cli.notices.time", SimpleNamespace(monotonic=count(10, 10).__next__))
    assert re.search(r"\d of about [\d,]+ designs, .* about [\d.]+ (s|min|h) left\n", cli(*words, "--no-files").err)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name.startswith("problem") else pytest.mark.slow) for name in builtin.NAMES]
)
def test_no_built_in_scenario_warns(cli, name):
    for command in ("grid", "single"):
        assert cli(command, name, "--json", "--no-files").json["warnings"] == []
