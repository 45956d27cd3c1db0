"""A supplier's sheet as a table of materials, and a table in the place of the layers."""

from pathlib import Path

import pytest
from pytest import approx
from tools import CASES

from gpusweep import InputError, load_scenario, sweep
from gpusweep.readers.cells.opening import read_sheets
from gpusweep.readers.material_table import read_material_table

SUPPLIER = CASES / "tasks/supplier.csv"
COAT = """
duration_s = 40
initial_c = 25
backing = "calorimeter"
outer = { flux_w_m2 = 75600, temperature_c = 25, h = 10, emissivity = 0.9 }
layers = [
    { name = "shell", material = ["Shell 237", "Shell 235"] },
    { name = "barrier", material = ["Membrane 160", "Membrane 186"] },
    { name = "liner", material = ["Quilt 251", "Quilt 261"], thickness_mm = { min = 2, max = 5, step = 0.5 } },
]
cases = { flat = {}, knee = { set = { "liner.compressed_to" = 0.5 } } }
derived.tpp = "2 * min(flat.stoll_s, knee.stoll_s)"
limits.tpp.min = 23
objectives = { minimize = "price", maximize = "thl_w_m2", best.minimize = "price" }
"""


def materials(tmp_path, text):
    (tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
    return read_material_table(read_sheets(tmp_path / "sheet.csv", None)).materials


def test_the_suppliers_sheet():
    found = read_material_table(read_sheets(SUPPLIER, None)).materials
    shell = found["Shell 237"]
    assert len(found) == 6
    numbers = [shell["density"], shell["conductivity"], 0.52 * shell["ret_per_mm"], shell["price_per_m2"]]
    assert numbers == approx([455.8, 0.0433, 4.5, 31.58], rel=1e-3)


def test_one_command_gives_price_against_heat_loss(cli):
    Path("coat.toml").write_text(COAT, encoding="utf-8")
    run = cli("grid", "coat.toml", "--materials", SUPPLIER, "--json", "--no-files")
    frontier = run.json["frontier"]
    assert len(frontier) > 1
    assert [own["thl_w_m2"] for own in frontier] == sorted(own["thl_w_m2"] for own in frontier)
    assert run.json["best"]["price"] == approx(42 / 1.52 + 28 / 1.5 + 22 / 1.52)
    assert all(own["flat.stoll_s"] > own["knee.stoll_s"] >= 11.5 for own in frontier)


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("Insulation (clo)", "0.2", "conductivity", 2e-3 / 0.031),
        ("Rct [10^-3 m²K/W]", "40", "conductivity", 0.05),
        ("Thermal resistance (m²·°C/W)", "0.04", "conductivity", 0.05),
        ("tog", "0.5", "conductivity", 0.04),
        ("R-value (h ft2 F/Btu)", "0.25", "conductivity", 2e-3 / 0.04402755),
        ("Ret (kPa·m²/W)", "0.008", "ret_per_mm", 4),
        ("Water-vapour resistance", "8", "ret_per_mm", 4),
        ("Ret per mm", "2.5", "ret_per_mm", 2.5),
        ("Ret", "Impermeable", "ret", "sealed"),
        ("Price ($/yd),Width (in)", "30,60", "price_per_m2", 30 / (0.9144 * 1.524)),
        ("Preis pro lfm,Breite (m)", "30,1.5", "price_per_m2", 20),
        ("Price per sq yd", "10", "price_per_m2", 10 / 0.83612736),
        ("Price per square metre", "10", "price_per_m2", 10),
        ("Like", "PBI Kevlar Kombat", "like", "pbi-kevlar-kombat"),
    ],
)
def test_columns_as_suppliers_head_them(tmp_path, header, cell, key, value):
    found = materials(tmp_path, f"Fabric,Thickness (mm),oz/yd²,{header}\nA,2,6,{cell}\n")["A"]
    assert found[key] == (value if isinstance(value, str) else approx(value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Fabric,Thickness (mm),Rct\nA,2,0.35\n", "has no unit, and needs one"),
        ("Fabric,Thickness (mm),Price per m,Width\nA,2,30,150\n", "has no unit, and needs one"),
        ("Fabric,Thickness (mm),Rct (m²K/W),Like\nA,,0.03,aralite\n", "only with one thickness"),
        ("Fabric,Thickness (mm),Rct (m²K/W)\nA,2,0\n", "must be above 0"),
        ("Fabric,Thickness (mm),Ret\nA,2,<30\n", "line 2, column 3"),
    ],
)
def test_what_is_unclear_is_asked_for(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        materials(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",48,152", ",,152", "'Shell 237' has no price"),
        (",48,152", ",48,", "'Shell 237' has no price"),
        (",4.5,", ",,", "'Shell 237' has none"),
    ],
)
def test_an_empty_cell_is_never_taken_as_zero(tmp_path, old, new, message):
    (tmp_path / "coat.toml").write_text(COAT, encoding="utf-8")
    (tmp_path / "sheet.csv").write_text(SUPPLIER.read_text("utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        sweep(load_scenario(tmp_path / "coat.toml", materials=tmp_path / "sheet.csv"))


def test_a_table_replaces_the_layers(cli):
    table = CASES / "tasks/my-layers.xlsx"
    run = cli("grid", "problem3", "--layers", table, "--json", "--no-files")
    assert (run.json["designs"], run.json["nearest_miss"]["Felt.thickness_mm"]) == (181, 20)
    assert cli("init", "mine", "--from", "problem3", "--layers", table).status == 0
    mine = load_scenario("mine.toml")
    assert ([own.name for own in mine.layers], mine.idealised) == (["Shell", "Felt", "Lining"], False)
    assert sweep(mine).nearest_miss["peak_c"] == run.json["nearest_miss"]["peak_c"]
    assert "has lost gap" in cli("init", "fire", "--from", "flash-fire", "--layers", table).err


def test_a_layer_that_stands_twice_is_not_dropped(tmp_path):
    (tmp_path / "layers.csv").write_text("Layer,Thickness (mm),Like\nA,1,aralite\nB,1,air\nA,1,aralite\n")
    with pytest.raises(InputError, match="the name 'A' is used twice"):
        load_scenario("tpp", layers=tmp_path / "layers.csv")
