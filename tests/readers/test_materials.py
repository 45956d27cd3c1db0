"""Tables of materials: what is not used is named."""

import logging

import pytest
from openpyxl import Workbook
from pytest import approx
from tables import saved
from tools import CASES

from gpusweep import InputError, load_scenario, sweep

TABLES = CASES / "tables"


@pytest.fixture
def bare(tmp_path):
    (tmp_path / "bare.toml").write_text("duration_s = 9\ninitial_c = 37\nouter.h = 0\ninner.h = 0\n")
    return tmp_path / "bare.toml"


@pytest.mark.parametrize(("name", "peak_c"), [("scaled_units_III.csv", 48.081), ("ja_columns_ignored.csv", 49.279)])
def test_every_column_counts(name, peak_c):
    assert sweep(load_scenario("problem1", materials=TABLES / name)).table["peak_c"][0] == approx(peak_c, abs=0.001)


@pytest.mark.parametrize(
    "header",
    [
        "Schicht,Dicke [mm],Dichte [kg/m³],spez. Wärmekapazität [J/(kg·K)],Wärmeleitfähigkeit [W/(m·K)]",
        "Couche,Épaisseur (mm),Masse volumique (kg/m3),Chaleur massique (J/kg/K),Conductivité (W/m/K)",
        "Capa,Espesor,Densidad,Calor específico,Conductividad térmica",
        "層,厚度(mm),密度,比熱,熱傳導係數",
        "층,두께(mm),밀도,비열,열전도율",
        "layer,d/mm,rho/kg m-3,cp J/(kg K),k/W m⁻¹ K⁻¹",
    ],
)
def test_languages(tmp_path, bare, header):
    (layer,) = load_scenario(bare, materials=saved(tmp_path, f"{header}\nA,2,300,1400,0.08\n")).layers
    assert (layer.thickness_mm, layer.density, layer.specific_heat, layer.conductivity) == (2, 300, 1400, 0.08)


def test_a_total_is_no_layer(bare):
    scenario = load_scenario(bare, materials=TABLES / "total_row.csv")
    assert [layer.name for layer in scenario.layers] == ["Shell", "Barrier", "Felt", "Air"]
    assert "row 6 ('Total') is no material" in sweep(scenario).warnings[0]


def test_a_code_page_is_found(bare, tmp_path):
    scenario = load_scenario(bare, materials=TABLES / "materials_cp949.csv")
    assert [layer.name for layer in scenario.layers] == ["겉감", "안감"]
    scenario = load_scenario(bare, materials=TABLES / "materials_cp949.csv", encoding="cp949")
    assert [layer.name for layer in scenario.layers] == ["겉감", "안감"]
    chinese = saved(tmp_path, "name,density,cp,k,d\n面料,300,1400,0.08,1\n隔热,70,1400,0.04,3\n", "gbk")
    assert [layer.name for layer in load_scenario(bare, materials=chinese).layers] == ["面料", "隔热"]


def test_a_copy_beside_the_table(caplog):
    assert load_scenario("problem1", materials=TABLES / "side_copy_thickness.xlsx").layers[1].thickness_mm == 5
    assert "(column I) is not used, since the table has 'thickness (mm)' (column E)" in caplog.text
    assert "column F has no header" in caplog.text


def test_each_value_that_is_kept_is_named(tmp_path, caplog):
    caplog.set_level(logging.INFO, "gpusweep")
    load_scenario("problem1", materials=saved(tmp_path, "layer,density,k,colour\nII,900,,red\nV,1000,1,blue\n"))
    for words in ("II.conductivity = 0.37 is kept", "II.specific_heat = 2100", "'colour' (column D)", "no layer for V"):
        assert words in caplog.text


def test_a_merged_cell_holds_for_its_range(tmp_path):
    book = Workbook()
    for row in [
        ["layer", "density", "thickness (mm)", None],
        [None, None, "min", "max"],
        ["II", 80, 1, 9],
        ["IV", None, 2, 3],
    ]:
        book.active.append(row)
    for cells in ("C1:D1", "B3:B4"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "merged.xlsx")
    scenario = load_scenario("problem3", materials=tmp_path / "merged.xlsx")
    assert (scenario.layers[3].density, scenario.design_count) == (80, 81 * 11)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLES / "typo_column.csv", r"'conductivty \(W/\(m K\)\)' \(column D\).*Did you mean 'conductivity'"),
        (TABLES / "width_column.csv", r"'Width' \(column E\) has no unit and was not used"),
        ({"a": [["layer", "density", "k"], ["II", "#N/A", 0.3]]}, "cell B2: expected a number, found '#N/A'"),
        ({"a": [["layer", "density", "k"], ["II", "=2*400", 0.3]]}, "cell B2: this formula has no stored value"),
        ("layer,density (g/cm3),k\nII,860 kg/m3,0.3 W/mK\n", "line 2, column 2: expected a number"),
        ("layer,density,k\nI,0.074,0.045\nII,0.86,0.37\n", "'density' .* look like g/cm³"),
        ("layer,density,cp\nII,860,2.1\n", "look like kJ"),
        ("layer,density,thickness\nII,860,0.006\n", "look like m"),
        ("layer,density,k×10³ (W/m/K)\nII,860,370\n", "multiply or divide"),
        ("layer,density,conductivity (erg/s cm F)\nII,860,0.2\n", "no unit of conductivity"),
        ("layer,density,k\nI,300,0.08\nlayer,density (g/cm3),k\nII,0.86,0.37\n", "line 3.*a second table"),
    ],
)
def test_what_is_asked_about(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_scenario("problem1", materials=saved(tmp_path, content) if isinstance(content, str | dict) else content)


def test_a_missing_column_is_the_table_s_fault(bare):
    with pytest.raises(InputError, match=r"^\S*width_column.csv: it gives no thickness for Brick.*'Width'"):
        load_scenario(bare, materials=TABLES / "width_column.csv")
