"""What a file says anywhere is used or asked about, and what is beside the point does not stop it."""

import shutil

import pytest
from pytest import approx
from tables import TEMPERATURES, TIMES, assert_clean, rows, saved
from tools import CASES

from gpusweep import InputError, compare, load_scenario, read_measurement, simulate

FOLDER = CASES / "misread"
FAHRENHEIT, MINUTES = [c * 1.8 + 32 for c in TEMPERATURES], [t / 60 for t in TIMES]
SHEET = "Name,Thickness,Density (kg/m3),Specific heat,Conductivity (W/m K)\nfelt,2,100,1300,0.04\n"


@pytest.mark.parametrize(
    ("name", "options", "count", "last"),
    [
        ("unit_beside.txt", {}, 9, (7200, 8)),
        ("time_unit_beside.csv", {}, 8, (840, 31.5)),
        ("depth_header.csv", {}, 7, (30, 46)),
        ("long_preamble.txt", {}, 12, (6600, 5.1)),
        ("dashes.csv", {}, 8, (2700, -61)),
        ("time_of_extreme.dat", {"column": "Air_Max"}, 6, (432_000, 32)),
    ],
)
def test_traces(name, options, count, last):
    found = read_measurement(FOLDER / name, **options)
    assert (len(found.times_s), (found.times_s[-1], found.temperatures_c[-1])) == (count, approx(last, abs=0.01))


@pytest.mark.parametrize(
    ("name", "sheet", "column", "value"),
    [
        ("bare", "sheet_unit_above", "thickness_mm", 2.125 * 25.4),
        ("unused_bad_row", "unused_bad_row", "mass_kg", 0.36),
        # The mean conductivity, times 30 K over 10 mm.
        ("repeated_points", None, "final_flux_w_m2", 99),
        ("step_profile", None, "final_c", 38),
        # 1.7 MJ, less 8 kg at 180 kJ/kg, over 16 kJ/K.
        ("pcm_columns", "pcm_columns", "final_c", 16.25),
        ("humidity_table", None, "final_water_g_m2", 27),
    ],
)
def test_scenarios(name, sheet, column, value):
    scenario = load_scenario(FOLDER / f"{name}.toml", materials=sheet and FOLDER / f"{sheet}.csv")
    assert simulate(scenario, tolerance=0.1).row[column] == approx(value, rel=0.01)


def test_inspect_chooses_a_curve_and_doubts_a_window_inside_its_peak(cli):
    chosen = cli("inspect", FOLDER / "two_curves.csv", "--column", "D", "--plot", "c.png", "--json").json["dsc"]
    assert (chosen["latent_heat_j_g"], chosen["doubt"]) == (approx(120, rel=0.01), None)
    cut = cli("inspect", FOLDER / "window_in_peak.csv", "--baseline=47:73", "--plot", "c.png", "--json").json["dsc"]
    assert "ends inside the peak" in cut["doubt"]


@pytest.mark.parametrize(("name", "unused"), [("designs_remarks.csv", "'Notes'"), ("designs_total.csv", "'Total'")])
def test_what_is_no_design_is_named(name, unused):
    found = compare(load_scenario(FOLDER / "suit.toml"), FOLDER / name, tolerance=0.1)
    assert (found.designs["pad.thickness_mm"].tolist(), unused in found.warnings[0]) == ([3, 4.5], True)


def test_a_mistyped_setting_is_no_remark(tmp_path):
    with pytest.raises(InputError, match="unknown path 'Material'"):
        compare(load_scenario(FOLDER / "suit.toml"), saved(tmp_path, "name,Material\nold,aralite\n"))


@pytest.mark.parametrize(
    "content",
    [
        "time (s),temp\n" + rows("{},{}") + "\nAll readings are in degrees Fahrenheit\n",
        "time (s),temp,unit\n" + rows("{},{},°F"),
        "time (s),temp,unit\n" + rows("{},{},F"),
        "time (s),skin temp,oven (°F)\n" + rows("{},{},200"),
        "Logged every 30 minutes\ntime,temp (°C)\n" + rows("{},{}"),
        {"about": [["Recorder set to kelvin"]], "data": [["time (s)", "temp"], *zip(TIMES, TEMPERATURES, strict=True)]},
    ],
)
def test_no_unit_is_assumed_while_any_text_names_another(tmp_path, content):
    with pytest.raises(InputError, match=r"has no unit, and the text .* suggests"):
        read_measurement(saved(tmp_path, content), column="temp")


@pytest.mark.parametrize(
    "header",
    ["Temp 3mm", "T at 0.5 in", "Temperature (2 mm deep)", "Temperature at 50 kW/m2", "temp_x=4mm", "温度 3 mm"],
)
def test_a_depth_or_a_flux_in_a_header_is_no_unit(tmp_path, header):
    assert_clean(read_measurement(saved(tmp_path, f"time (s),{header}\n" + rows("{},{}"))))
    with pytest.raises(InputError, match="--column"):
        read_measurement(saved(tmp_path, f"time (s),{header},Temperature rear\n" + rows("{},{},20")))


def test_a_place_in_brackets_hides_no_column(tmp_path):
    with pytest.raises(InputError, match="--column"):
        read_measurement(saved(tmp_path, "time,Temperature (shell),Temperature rear\n" + rows("{},{},20")))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Temperature (°C),Dwell (min)\n20,1\n50,2\n", ((0, 20), (60, 20), (60, 50), (180, 50))),
        ("Start (min),Duration (min),T (°C)\n0,2,20\n2,1,50\n", ((0, 20), (120, 20), (120, 50), (180, 50))),
        ("Duration (min),T (°C)\n0,20\n2,50\n", ((0, 20), (120, 50))),
        ("Duration (min),T (°C)\n1,20\n2,50\n", "may be the length of each step"),
        ("T (°C),Ramp (min),Hold (min)\n20,1,5\n50,3,5\n", "not the running sum"),
    ],
)
def test_programmes_of_steps(tmp_path, content, expected):
    values = {"outer.temperature_c": saved(tmp_path, content)}
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            load_scenario("problem1", values=values)
    else:
        assert load_scenario("problem1", values=values).outer.temperature_c.rows == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (SHEET + "\nAll dimensions in inches\n", "suggests inch"),
        ("Units: cm\n" + SHEET, {"thickness_mm": 20}),
        ("Thickness in mm; specific heat in kJ/(kg K)\n" + SHEET.replace("1300", "1.3"), {"specific_heat": 1300}),
        (SHEET.replace("\n", ",Contact,Price per kg,Thickness tolerance\n", 1).replace("04", "04,Ann,ask,0.1"), {}),
        (SHEET.replace("\n", ",Melting point (°C)\n", 1).replace("04", "04,255"), {"phase_change": None}),
        (SHEET.replace("felt", "Summer felt") + "Total,2,100,1300,0.04\n", {"name": "Summer felt"}),
        (SHEET.replace("\n", ",Latent heat (J/g)\n", 1).replace("04", "04,180"), "needs a melting range"),
    ],
)
def test_sheets(tmp_path, content, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            load_scenario(FOLDER / "bare.toml", materials=saved(tmp_path, content))
    else:
        (layer,) = load_scenario(FOLDER / "bare.toml", materials=saved(tmp_path, content)).layers
        assert dict(layer) == dict(layer) | {"thickness_mm": 2} | expected


def test_a_melting_range_in_two_columns_and_another_unit(tmp_path):
    columns = ",Melting start (°F),Melting end (°F),Heat of fusion (J/g)\n"
    content = SHEET.replace("\n", columns, 1).replace("04", "04,-4,14,180")
    change = load_scenario(FOLDER / "bare.toml", materials=saved(tmp_path, content)).layers[0].phase_change
    assert (change.melt_c, change.latent_heat) == (approx((-20, -10)), 180e3)


def test_a_bad_row_is_refused_once_it_is_used(tmp_path):
    shutil.copy(FOLDER / "unused_bad_row.toml", tmp_path)
    path = tmp_path / "unused_bad_row.toml"
    path.write_text(path.read_text().replace("fleece", "spacer"))
    with pytest.raises(InputError, match="line 3, column 2: must be above 0"):
        load_scenario(path, materials=FOLDER / "unused_bad_row.csv")


def test_a_wide_table_is_read_and_one_past_the_limit_is_refused(tmp_path):
    def wide(count):
        return saved(tmp_path, f"time (s),{'x,' * count}skin (°C)\n" + rows("{}," + "0," * count + "{}"))

    assert_clean(read_measurement(wide(300)))
    with pytest.raises(InputError, match="limit of 2,048 columns"):
        read_measurement(wide(2048))
