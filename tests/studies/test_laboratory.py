"""Learning ratings from a laboratory's table."""

import numpy as np
import pandas as pd
import pytest
from laboratories import laboratory
from pytest import approx
from tools import CASES

from gpusweep import InputError, Scenario, calibrate, evaluate, load_scenario, read_parameters, sweep

LAB = CASES / "lab"
PATHS = {name: f"{name.lower()}.material" for name in ("Shell", "Barrier", "Liner")}


@pytest.fixture(scope="module")
def coats():
    return load_scenario(LAB / "fabrics.csv", standard="nfpa1971")


@pytest.fixture(scope="module")
def fit(coats):
    return calibrate(coats, results=LAB / "results.csv")


@pytest.fixture
def results():
    return pd.read_csv(LAB / "results.csv")


def untested(scenario):
    truth = pd.read_csv(LAB / "untested.csv").rename(columns=PATHS)
    return evaluate(scenario, truth.drop(columns="TPP")), truth["TPP"]


def test_untested_coats_are_predicted_and_none_that_fails_is_passed(coats, fit):
    stored = coats.with_values(read_parameters(CASES.parent / "stored" / "fit-3.toml").values)
    for scenario in (fit.scenario, stored):
        rows, truth = untested(scenario)
        assert np.sqrt(np.mean((rows["tpp"] / truth - 1) ** 2)) < 0.04
        assert rows["feasible"].any()
        assert (truth[rows["feasible"]] >= 35).all()
    assert (fit.ratings["tpp"].points, fit.ratings["tpp"].allowance) == (14, approx(1.1, abs=0.03))


@pytest.mark.slow
def test_the_error_is_that_of_leaving_each_coat_out(coats, fit, results):
    misses = []
    for index in results.index:
        without = calibrate(coats, results=results.drop(index)).scenario
        coat = results.loc[[index]].rename(columns=PATHS)
        misses.append(evaluate(without, coat.drop(columns="TPP"))["tpp"][index] / coat["TPP"][index] - 1)
    assert fit.ratings["tpp"].error == approx(np.sqrt(np.mean(np.square(misses))), rel=0.03)


def test_a_rating_is_learnt_without_moving_another(coats, fit, results):
    before, after = (sweep(scenario).table for scenario in (coats, fit.scenario))
    assert after["thl_w_m2"].tolist() == before["thl_w_m2"].tolist()
    simulated = evaluate(coats, results.drop(columns="TPP").rename(columns=PATHS))["thl_w_m2"]
    both = sweep(calibrate(coats, results=results.assign(THL=1.08 * simulated)).scenario).table
    assert both["thl_w_m2"].tolist() == approx(1.08 * before["thl_w_m2"], rel=0.003)
    assert both["tpp"].tolist() == approx(after["tpp"], rel=0.003)
    assert (both["cautious_thl_w_m2"] < both["thl_w_m2"]).all()


def test_the_table_is_read_as_it_comes(coats, fit, results, tmp_path):
    messy = results.rename(columns={"Shell": "Outer shell", "Liner": "Quilt", "TPP": "TPP (cal/cm²)"})
    messy = messy.assign(Date="2024-03-01", Remarks="ok", THL=None)[::-1].iloc[:, ::-1]
    messy["Barrier"] = messy["Barrier"].str.upper()
    extra = messy.head(3).assign(**{"TPP (cal/cm²)": [None, "pending", 40]})
    extra.iloc[2, extra.columns.get_loc("Outer shell")] = "Shell Z"
    with pd.ExcelWriter(tmp_path / "lab.xlsx") as book:
        pd.concat([messy, messy.head(2), extra]).to_excel(book, index=False, startrow=2)
        book.book.active["A1"] = "TPP results, 2019 to 2024"
    found = calibrate(coats, results=tmp_path / "lab.xlsx")
    learnt, clean = found.ratings["tpp"], fit.ratings["tpp"]
    assert (learnt.points, learnt.coats, list(found.ratings)) == (16, 14, ["tpp"])
    assert (learnt.factor, learnt.error) == approx((clean.factor, clean.error), rel=0.01)
    assert all(words in " ".join(found.warnings) for words in ("pending", "Shell Z"))


@pytest.mark.parametrize(("factor", "fate"), [(10, "left out"), (0.6, "widens")])
def test_a_row_that_disagrees_is_named(coats, results, factor, fate):
    results.loc[3, "TPP"] *= factor
    found = calibrate(coats, results=results)
    (warning,) = found.warnings
    assert all(words in warning for words in ("5", fate))
    rows, truth = untested(found.scenario)
    assert (rows["cautious_tpp"] < truth).all()


def test_what_was_not_tested_keeps_a_wider_allowance(coats, fit, results):
    tested = {"shell.material": ["Shell A"] * 2, "barrier.material": "Barrier A", "liner.material": "Liner A"}
    thicker = evaluate(fit.scenario, tested | {"liner.thickness_mm": [1.8, 3.5]})["tpp_allowance"]
    assert thicker[0] < 1.15 < 1.3 <= thicker[1]
    table = sweep(calibrate(coats, results=results[results["Liner"] != "Liner D"]).scenario).table
    assert ((table["tpp_allowance"] >= 1.3) == (table["liner.material"] == "Liner D")).all()
    assert calibrate(coats, results=results.head(3)).ratings["tpp"].allowance >= 1.3


def test_other_fabrics_gain_nothing_from_a_calibration(fit):
    plain = load_scenario("tpp")
    before, after = (sweep(scenario).table.iloc[0] for scenario in (plain, plain.with_values(fit.values)))
    assert after["cautious_tpp"] <= before["cautious_tpp"] * 1.001


def test_a_calibration_is_refused_where_it_does_not_hold(coats, fit, results):
    with pytest.raises(InputError, match="no such test"):
        load_scenario(LAB / "fabrics.csv", standard="en469").with_values(fit.values)
    with pytest.raises(InputError, match="holds for no others"):
        fit.scenario.with_values({"conditioned": False})
    with pytest.raises(InputError, match="unit"):
        calibrate(coats, results=results.assign(TPP=41.87 * results["TPP"]))
    with pytest.raises(InputError, match="no column says which liner"):
        calibrate(coats, results=results.drop(columns="Liner"))
    assert Scenario(**fit.scenario.to_dict()) == fit.scenario


def test_two_commands_give_a_shortlist(cli):
    common = LAB / "fabrics.csv", "--standard", "nfpa1971", "--json"
    learnt = cli("calibrate", *common, "--results", LAB / "results.csv").json
    assert learnt["ratings"]["tpp"].keys() >= {"error", "allowance", "points"}
    tested = {tuple(row) for row in pd.read_csv(LAB / "results.csv")[list(PATHS)].itertuples(index=False)}
    assert len({tuple(row[path] for path in PATHS.values()) for row in learnt["test_next"]} - tested) == 5
    assert cli("grid", *common, "--params", "results/fabrics-fit.toml", "--no-files").json["best"]["tpp"] > 38.5


@pytest.mark.parametrize("count", [1, pytest.param(16, marks=pytest.mark.slow)])
def test_the_cautious_end_lies_below_the_truth(count):
    assert pd.concat(map(laboratory, range(count)))["is_safe"].mean() >= 0.95
