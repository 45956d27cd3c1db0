"""Bench tests and standards by name, and a sheet of fabrics in the place of a scenario."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from stacks import film, layer
from tools import CASES

from gpusweep import (
    InputError,
    Scenario,
    compare,
    evaluate,
    frontier,
    load_scenario,
    read_parameters,
    robust,
    simulate,
    sweep,
)

SHEET = CASES / "lab" / "fabrics.csv"
STORED = CASES.parent / "stored"


def fabric(name, weight_g_m2, thickness_mm, regain, rct=None):
    keys = {"like": "fabric", "thickness_mm": thickness_mm, "density": weight_g_m2 / thickness_mm, "regain": regain}
    return {"name": name, **keys} | ({"conductivity": 1e-3 * thickness_mm / rct} if rct else {})


COAT = [fabric("shell", 240, 0.55, 0.05), fabric("barrier", 160, 0.8, 0.03), fabric("liner", 260, 2.6, 0.05)]
MEASURED = [
    x | {"conductivity": 1e-3 * x["thickness_mm"] / r} for x, r in zip(COAT, (0.013, 0.019, 0.075), strict=True)
]
SHIRT = [fabric("shirt", 200, 0.5, 0.05)]


def row_of(scenario, **options):
    return sweep(scenario, **options).table.iloc[0]


@pytest.mark.parametrize(
    ("layers", "test", "column", "expected"),
    [
        (COAT, "tpp", "tpp", 38.97),
        (COAT, "hti", "hti24_s", 21.22),
        (COAT, "rhti-40", "rhti24_s", 30.09),
        (MEASURED, "tpp", "tpp", 39.18),
        (SHIRT, "htp-contact", "htp_contact", 5.23),
        (SHIRT, "htp-spaced", "htp_spaced", 11.95),
        (SHIRT, "hti", "hti24_s", 4.01),
        (SHIRT, "rhti-20", "rhti24_s", 12.15),
    ],
)
def test_the_fine_mesh_ratings(layers, test, column, expected, backend):
    scenario = Scenario(test=test, layers=layers, duration_s=max(1.2 * expected, 6))
    assert row_of(scenario, backend=backend)[column] == approx(expected, rel=0.005)


def test_a_test_is_the_exposure_that_one_would_type():
    typed = load_scenario(CASES / "moist-coat.toml")
    one = typed.with_values({"shell.thickness_mm": 0.55, "barrier.thickness_mm": 0.8, "liner.thickness_mm": 2.6})
    assert row_of(Scenario(test="tpp", layers=COAT))["tpp"] == approx(2 * row_of(one)["stoll_s"], rel=0.003)


def test_a_table_of_specific_heat_gains_nothing_twice():
    tabled = [x | {"specific_heat": [[20, 1300], [630, 2276]]} for x in COAT]
    ratings = [row_of(Scenario(test="tpp", layers=tabled, conditioned=x))["tpp"] for x in (True, False)]
    assert ratings[0] == approx(ratings[1], rel=1e-6)


def test_an_aluminised_face_reflects_radiation_and_no_flame():
    def gain(test, column):
        shiny = evaluate(Scenario(test=test, layers=COAT), {"shell.emissivity": [0.9, 0.2]})[column]
        by_face = Scenario(test=test, layers=COAT).with_values({"outer.emissivity": 0.2})
        assert shiny[1] == approx(row_of(by_face)[column], rel=0.003)
        return shiny[1] / shiny[0]

    assert gain("rhti-40", "rhti24_s") > 2 > 1.1 > gain("hti", "hti24_s")


def test_a_design_passes_only_with_the_allowance():
    coats = Scenario(standard="xf10", layers=COAT).with_values({"liner.thickness_mm": np.arange(1, 3.1, 0.1)})
    for result in (sweep(coats), frontier(coats)):
        table = sweep(coats).table
        assert (table["feasible"] == (table["tpp"] / 1.3 >= 28)).all()
        hopeful = table[(table["tpp"] >= 28) & ~table["feasible"]]
        assert list(result.worth_testing.index) == [hopeful.index[0]]
        assert result.best.name == hopeful.index[-1] + 1
    assert sweep(coats.with_values({"allowance": 1})).best.name == hopeful.index[0]


@pytest.mark.parametrize("column", ["stoll_s", "half", "bench.tpp"])
def test_no_other_name_for_a_rating_escapes_the_allowance(column):
    scenario = Scenario(cases={"bench": {"test": "tpp"}}, layers=COAT, derived={"half": "bench.tpp / 2"})
    estimate = 38.97 if column == "bench.tpp" else 19.48
    verdicts = [sweep(scenario.with_limits({f"{column}.min": share * estimate})).feasible for share in (0.75, 0.8)]
    assert verdicts == [1, 0]


def test_ratings_that_would_clash_keep_their_cases():
    columns = Scenario(standard=["EN 469", "iso11612"], layers=[x | {"ret": 5} for x in COAT]).columns
    assert {"hti24_s", "rhti-40.rhti24_s", "rhti-20.rhti24_s", "rhti_escape_s"} <= {*columns}
    assert "rhti24_s" not in columns


def test_a_standard_leaves_a_scenario_its_own_exposure_and_tests_its_fabrics_alone():
    air = {"name": "air", "material": "air", "thickness_mm": 6}
    fire = {"duration_s": 8, "initial_c": 32.5, "backing": "skin", "outer": film(25, 10, flux_w_m2=6e4)}
    alone = Scenario(layers=[*COAT, air], limits={"peak_c.max": 60}, **fire)
    both = row_of(alone.with_values({"standard": "xf10"}))
    assert (both["tpp"], both["peak_c"]) == (approx(38.97, rel=0.005), approx(row_of(alone)["peak_c"], abs=0.02))
    assert both["feasible"]


def test_the_saved_scenario_has_only_what_was_given():
    scenario = load_scenario(SHEET, standard="en469", values={"hti.duration_s": 70, "hti.outer.emissivity": 0.5})
    data = scenario.to_dict()
    assert data["cases"] == {"hti": {"test": "hti", "duration_s": 70, "outer": {"emissivity": 0.5}}}
    assert Scenario(**data) == scenario
    assert "tpp" in Scenario(test="hti", layers=COAT).with_values({"test": "tpp"}).columns


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"test": "tpp", "outer": {"flux_w_m2": 5e4}}, "outer.flux_w_m2: the test tpp sets this"),
        ({"test": "tpp", "backing": "skin"}, "backing: the test tpp sets this"),
        ({"test": "tpp", "geometry": "cylinder", "radius_mm": 20}, "flat specimen"),
        ({"test": "ttp"}, "Did you mean 'tpp'"),
        ({"standard": "nfpa1972"}, "nfpa1971"),
        ({"standard": "xf10", "outer": {"temperature_c": 80}}, "a test sets its own exposure"),
        ({"standard": "nfpa1971"}, "shell.ret"),
        (
            {"duration_s": 9, "initial_c": 25, "outer": film(90, 9), "backing": "skin", "allowance": 1.2},
            "only in a test",
        ),
        ({"test": "tpp", "layers": [*COAT, {"name": "gap", "material": "air", "thickness_mm": 6}]}, "htp-spaced"),
    ],
)
def test_what_a_test_cannot_have_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        sweep(Scenario(**{"layers": COAT} | keys))


def test_a_standard_s_limit_can_be_moved_and_not_removed():
    scenario = Scenario(standard="xf10", layers=COAT)
    assert [sweep(scenario.with_limits({"tpp.min": x})).feasible for x in (20, 35)] == [1, 0]
    with pytest.raises(InputError, match="cannot be removed"):
        scenario.with_limits({"tpp.min": None})


def test_an_older_fit_leaves_a_test_s_fabrics_dry_and_in_contact(tmp_path):
    path = tmp_path / "fit.toml"
    path.write_text('format_version = 2\n[parameters]\n"liner.conductivity.scale" = { value = 0.8 }\n')
    fitted, layers = read_parameters(path).values, load_scenario("tpp").layers
    outer = film(25, 42_000 / 1700, emissivity=0.9, flux_w_m2=79_800)
    typed = Scenario(duration_s=40, initial_c=25, backing="calorimeter", outer=outer, layers=layers)
    expected = 2 * row_of(typed.with_values(fitted))["stoll_s"]
    assert row_of(load_scenario("tpp").with_values(fitted))["tpp"] == approx(expected, rel=0.003)


@pytest.mark.parametrize("standard", ["nfpa1971", "en469", pytest.param("en469-1", marks=pytest.mark.slow), "xf10"])
def test_one_command_gives_a_frontier_from_the_sheet(cli, standard):
    run = cli("grid", SHEET, "--standard", standard, "--json", "--no-files")
    front = pd.DataFrame(run.json["frontier"] or run.json["worth_testing"])
    assert (run.json["designs"], run.json["warnings"]) == (48, [])
    assert front["price"].is_monotonic_increasing
    assert front["thl_w_m2"].is_monotonic_increasing
    assert "not modelled" in " ".join(run.json["assumed"])


@pytest.mark.slow
def test_a_sheet_with_nothing_that_passes_shows_what_is_worth_a_test(cli, tmp_path):
    sheet = pd.read_csv(SHEET)
    sheet["Weight (oz/yd²)"] = sheet.pop("Weight (g/m²)") / 33.905747
    sheet.to_excel("us.xlsx", index=False)
    run = cli("grid", "us.xlsx", "--standard", "nfpa1971")
    assert "worth a test" in run.out
    assert "complian" not in run.out.lower()
    designs = openpyxl.load_workbook("results/us-grid.xlsx")["Designs"]
    table = pd.read_excel("results/us-grid.xlsx", "Designs", engine="openpyxl")
    assert (len(table), designs.auto_filter.ref[:3]) == (48, "A1:")
    assert table["weight_oz_yd2 (oz/yd²)"][0] == approx((208 + 126 + 205) / 33.905747)
    assert ((table["verdict"] == "worth a test") == (table["tpp (cal/cm²)"] >= 35)).all()


def test_levels_are_named(cli):
    run = cli("single", "tpp", "--standard", "iso11612", "--no-files")
    assert "level B3" in run.out
    assert "level C2" in run.out


def test_the_rows_order_and_the_types_language_do_not_matter():
    sheet = pd.read_csv(SHEET)
    shuffled = sheet.sample(frac=1, random_state=1)
    shuffled["Type"] = shuffled["Type"].map(
        {"Outer shell": "外层", "Moisture barrier": "防水透气层", "Thermal liner": "隔热层"}
    )
    one, other = (load_scenario(x, standard="xf10") for x in (sheet, shuffled))
    assert [layer.name for layer in other.layers] == ["shell", "barrier", "liner"]
    assert [{*x.material} for x in one.layers] == [{*x.material} for x in other.layers]


def test_a_sheet_without_types_is_one_layer_and_may_give_regain_and_emissivity():
    columns = {
        "Fabric": ["plain", "shiny"],
        "gsm": 200,
        "Thickness (mm)": 0.5,
        "Regain (%)": 5,
        "Emissivity": [None, 0.3],
    }
    table = sweep(load_scenario(pd.DataFrame(columns), standard="nfpa2112")).table
    assert table.loc[0, ["htp_contact", "htp_spaced"]].tolist() == approx([5.23, 11.95], rel=0.005)
    assert table["htp_contact"][1] > 1.2 * 5.23


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("Type", "Zip", "B4: 'Zip' is no known type"),
        ("Type", None, "B4: Shell C has no type"),
        ("Thickness (mm)", None, "D4: a test needs every fabric's thickness"),
        ("Weight (g/m²)", None, "C4: a test needs every fabric's weight"),
        ("Ret (m²Pa/W)", None, "F4: NFPA 1971 limits how a coat breathes"),
        ("Price (€/m²)", "on request", "G4: coats are compared by every fabric's price"),
    ],
)
def test_a_gap_in_the_sheet_is_named_by_its_cell(tmp_path, column, cell, words):
    sheet = pd.read_csv(SHEET).astype(object)
    sheet.loc[2, column] = cell
    sheet.to_excel(tmp_path / "gap.xlsx", index=False)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "gap.xlsx", standard="nfpa1971")


def test_the_contact_test_is_a_held_face_on_dry_cloth():
    plate = layer("pad", 4, 1e-1, 1000, 0.05) | {"gap": False, "conductivity": [[20, 0.05], [500, 0.05]]}
    pad = plate | {"density": 3.5}
    expected = 5515 / 12.5 * np.log(225 / 215)
    assert simulate(Scenario(test="contact", layers=[pad])).row["contact_s"] == approx(expected, abs=0.3)


def test_the_standards_are_listed_with_what_they_leave_out(cli):
    run = cli("standards")
    assert all(words in run.out for words in ("nfpa1971", "Not modelled: flame spread", "B2 from 10", "Source:"))


def test_a_sheet_s_fabrics_are_scattered_round_their_own_numbers():
    coats = load_scenario(SHEET, standard="nfpa1971", values={"allowance": 1})
    found = robust(coats, {"liner.thickness_mm": "5%"}, samples=256, pass_rate=0.9)
    typed_mm = pd.read_csv(SHEET).set_index("Product").loc[found.best["liner.material"], "Thickness (mm)"]
    drawn = found.samples["liner.thickness_mm"]
    assert (drawn.mean(), drawn.std()) == approx((typed_mm, 0.05 * typed_mm), rel=0.02)
    materials = found.best[list(coats.swept)].to_dict()
    alone = robust(coats.with_values(materials), {"liner.thickness_mm": "5%"}, samples=256, pass_rate=0.9)
    assert found.percentiles.loc["tpp"].tolist() == approx(alone.percentiles.loc["tpp"].tolist(), rel=0.003)
    assert found.band.to_numpy() == approx(alone.band.to_numpy(), abs=0.2)


def test_the_sensitivity_of_a_sheet_is_that_of_its_rating(cli):
    assert cli("sensitivity", SHEET, "--standard", "nfpa1971", "--samples", 64, "--json").json["of"] == "tpp"


def test_every_study_leads_with_the_same_design_that_is_worth_a_test():
    coats = Scenario(standard="xf10", layers=COAT).with_values({"liner.thickness_mm": [1.0, 1.5, 1.7, 1.9]})
    swept = sweep(coats)
    assert swept.best is None
    thickness_mm = swept.worth_testing["liner.thickness_mm"].iloc[0]
    assert thickness_mm < swept.nearest_miss["liner.thickness_mm"]
    for row in (simulate(coats).row, compare(coats, {"a": {"liner.thickness_mm": 1}}, best=True).designs.loc["best"]):
        assert (row["liner.thickness_mm"], row["feasible"]) == (thickness_mm, False)
