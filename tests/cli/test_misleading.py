"""Inputs that look right, and would give a hopeful answer."""

import pytest
from pytest import approx
from tables import rows
from tools import CASES, TYPED_COAT

from gpusweep import InputError, load_scenario, sweep

DATA_SHEET = {"shell": 0.0494, "barrier": 0.0372, "liner": 0.0364}
QUIETLY = ("--json", "--no-files")


def test_a_data_sheet_s_conductivity_in_a_fire(cli):
    constants = [f"--set={name}.conductivity={value}" for name, value in DATA_SHEET.items()]
    command = ["single", TYPED_COAT, "--set", "liner.thickness_mm=1.2", *constants]
    refused = cli(*command)
    assert refused.status == 2
    assert all(words in refused.err for words in (*DATA_SHEET, "overstates the protection", 'like = "fabric"'))
    assert "idealised" not in refused.err
    assert cli(*command, "--set", "idealised=true", *QUIETLY).json["tpp"] == approx(53.3, abs=0.05)
    assert cli(*command, *(f"--set={name}.like=fabric" for name in DATA_SHEET), *QUIETLY).json["tpp"] < 30


@pytest.mark.parametrize("name", ["problem1", "problem2", "problem3", "cold-still", "cold-budget"])
def test_the_contest_suits_raise_no_such_warning(name):
    assert not [text for text in sweep(load_scenario(name), keep="frontier").warnings if "conductivity" in text]


def test_fitted_parameters_merge(cli):
    found = cli(
        "single", TYPED_COAT, "--params", CASES / "liner-fit.toml", "--params", CASES / "shell-fit.toml", *QUIETLY
    )
    assert (found.json["tpp"], found.json["feasible"]) == (approx(31.0, abs=0.05), False)


def test_materials_merge(cli, tmp_path):
    (tmp_path / "a.csv").write_text("layer,density,conductivity\nI,600,0.082\n")
    (tmp_path / "b.csv").write_text("layer,density,conductivity\nII,431,0.37\n")
    before = cli("single", "problem1", *QUIETLY).json["mass_kg"]
    after = cli("single", "problem1", "--materials", "a.csv", "--materials", "b.csv", *QUIETLY).json["mass_kg"]
    assert after - before == approx(300 * 0.0006 - 431 * 0.006)


def test_several_traces_must_name_their_cases(cli, tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text("t (s),T (°C)\n" + rows("{},{}", range(4)), encoding="utf-8")
    done = cli("calibrate", "tpp", *(f"--data={name}.csv" for name in "abc"), "--fit", "liner.conductivity.scale")
    assert done.status == 2
    assert "case" in done.err


def test_a_solid_body_that_grows(tmp_path):
    with pytest.raises(InputError, match="Write whole_mass_kg"):
        sweep(load_scenario(CASES / "solid.toml"))
    (tmp_path / "whole.toml").write_text((CASES / "solid.toml").read_text().replace("mass_kg", "whole_mass_kg"))
    whole = sweep(load_scenario(tmp_path / "whole.toml"))
    assert (whole.warnings, whole.best["eps.thickness_mm"]) == ([], 20)
    assert list(whole.table["whole_mass_kg"]) == approx([7.48, 7.69, 8.27], abs=0.005)
