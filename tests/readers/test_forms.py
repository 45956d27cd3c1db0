"""Tables as people save them: the clean file's result, or a message that names the cause."""

import datetime as dt
import logging

import numpy as np
import pytest
from pytest import approx
from tables import TEMPERATURES, TIMES, assert_clean, rows, saved

from gpusweep import InputError, load_scenario, read_measurement, read_parameters
from gpusweep.readers.cells import text

CLEAN = "time (s),temperature (°C)\n" + rows("{},{}")
PAIRS = list(zip(TIMES, TEMPERATURES, strict=True))
FORMS = {
    "clean": CLEAN,
    "no header": rows("{},{}"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "time (s)   temperature (°C)\n" + rows("  {}   {}"),
    "commented header": "# run 4\n# time temp\n" + rows("{} {}"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": "time,temp\n" + rows('"{}","{}"').replace(".", ","),
    "old line ends": CLEAN.replace("\n", "\r"),
    "title, notes and empty rows": "Test 4: skin temperature\nAir,75\n,\n" + CLEAN.replace("\n", "\n\n") + "mean,40\n",
    "a title and no header": "Skin temperature against time\n" + rows("{},{}"),
    "swapped and extra columns": "No.,Temp,Uc_Temp,Time,note\n" + rows("7,{1},0.1,{0},ok"),
    "a line break in a header": '"时间\n（s）","温度\n（℃）"\n' + rows("{},{}"),
    "a units row": "Time,Temperature\n[min],[K]\n"
    + rows("{},{}", [t / 60 for t in TIMES], [c + 273.15 for c in TEMPERATURES]),
    "units as endings": "time_h,skin_degF\n"
    + rows("{},{}", [t / 3600 for t in TIMES], [c * 1.8 + 32 for c in TEMPERATURES]),
    "clock times past midnight": "Time,T\n" + rows("{},{}", ["23:59:00", "23:59:30", "00:00:00", "00:00:30"]),
    "dates": "timestamp,T\n" + rows("2024-03-01 10:{},{}", ["00:10", "00:40", "01:10", "01:40"]),
    "month names": "when,T\n" + rows("3 Mar 2024 10:{},{}", ["00:10", "00:40", "01:10", "01:40"]),
    "a stopwatch": "time (mm:ss),T\n" + rows("{},{}", ["00:00", "00:30", "01:00", "01:30"]),
    "a missing reading": CLEAN.replace("60,", "45,NaN\n60,"),
    "a workbook": {"notes": [["hello"]], "附件2": [["附件2. 温度"], ["时间 (s)", "温度 (ºC)"], *PAIRS]},
    "numbers as text": {"a": [[], [None, "time", "temp"], *([None, str(t), f" {c} "] for t, c in PAIRS)]},
    "clock cells": {"a": [["time", "temp"], *([dt.time(9, t // 60, t % 60), c] for t, c in PAIRS)]},
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_measurement(tmp_path, form):
    assert_clean(read_measurement(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [(e, "温度 (°F),时间 (s)") for e in ("utf-8-sig", "utf-16", "utf-16-le", "gbk")] + [("cp1252", "Größe (°F),time")],
)
def test_encodings(tmp_path, encoding, header):
    content = f"{header}\n" + rows("{1},{0}", values=[c * 1.8 + 32 for c in TEMPERATURES])
    assert_clean(read_measurement(saved(tmp_path, content, encoding)))


def test_it_says_what_it_used_and_what_it_assumed(tmp_path, caplog):
    caplog.set_level(logging.INFO, "gpusweep")
    read_measurement(saved(tmp_path, {"run 1": [["time (min)", "temp"], *PAIRS]}))
    assert (
        "sheet 'run 1', 4 rows; time from 'time (min)' in min; temperature from 'temp' in °C (assumed)" in caplog.text
    )


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("time,skin temp,air temp\n" + rows("{},{},75"), "several columns.*--column", {"column": "skin temp"}),
        (rows("{},{},75"), "several columns.*--column", {"column": "B"}),
        (rows("{1}"), "no time column.*--time-step", {"time_step_s": 30}),
        (
            "t,T\n" + rows("{},{}", ["0:00", "0:30", "1:00", "1:30"]),
            "mm:ss or hh:mm.*--time-unit",
            {"time_unit": "min"},
        ),
        ("time,temp (Ra)\n" + rows("{},{}"), "'Ra'.*--unit", {"unit": "C"}),
        ({"a": [["time", "temp"], *PAIRS], "b": [["time", "temp"], *PAIRS]}, "'a', 'b'.*--sheet", {"sheet": "b"}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, content, message, options):
    with pytest.raises(InputError, match=message):
        read_measurement(saved(tmp_path, content))
    assert_clean(read_measurement(saved(tmp_path, content), **options))


def test_one_column_with_decimal_commas(tmp_path):
    found = read_measurement(saved(tmp_path, "37,00\n37,01\nNaN\n37,25\n37,5\n"), time_step_s=2)
    assert (found.times_s.tolist(), found.temperatures_c.tolist()) == ([0, 2, 6, 8], [37, 37.01, 37.25, 37.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("60,", "20,"), "line 4, column 1: time goes backwards, from 30 to 20"),
        (CLEAN.replace("40.25", "4O.25") + "120,45\n", "line 4, column 2: expected a number, found '4O.25'"),
        (CLEAN.replace("37.0", "oops"), "line 2, column 2: expected a number"),
        (CLEAN.replace("40.25", "-400"), "below absolute zero"),
        ('time,temp\n0,37\n"1,500",38\n', "decimal or a thousands mark"),
        (CLEAN.replace("0,37.0", "#DIV/0!,37.0"), "line 2, column 1: expected a number"),
        ("time (min),temp\n" + rows("{} s,{}"), "line 2, column 1: .*found '0 s'.*unit in the header"),
        ("time,temp\n" + rows("45365.{:03},{}"), "spreadsheet's date.*--time-unit"),
        ("", "the file is empty"),
        ("time,temp\n", "no columns of numbers"),
        ("PK\x03\x04 broken", "damaged"),
        ("\x01\x02\x00" + "\x03" * 50, "not text"),
    ],
)
def test_broken_measurements(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"table\.csv: .*{message}"):
        read_measurement(saved(tmp_path, content))


def test_a_stray_byte_does_not_hide_a_unit(tmp_path):
    (tmp_path / "table.csv").write_bytes("time,temp ℉\n0,37\n".encode() + b"1,38,\xeb\n")
    with pytest.raises(InputError, match="--encoding"):
        read_measurement(tmp_path / "table.csv")


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_FILE_BYTES", 20)
    with pytest.raises(InputError, match="larger than the limit"):
        read_measurement(saved(tmp_path, CLEAN))


MATERIALS = {
    "Chinese": {
        "附件1": [
            ["附件1. 材料的密度"],
            ["分层", "密度\n(kg/m3)", "比热\n(J/(kg·ºC))", "热传导率\n(W/(m·ºC))", "厚度\n(mm)"],
            ["I层", 310, 1400, 0.08, "0.5-2"],
            ["Ⅱ层", "900", 2000, 0.4, "1～20"],
            [None, None, None, "stray"],
        ]
    },
    "English, in other units": "Layer;Thickness;Density;Specific heat;k\n-;cm;g/cm³;kJ/(kg K);mW/(m K)\n"
    "Layer I;0,05 - 0,2;0,31;1,4;80\nLayer II;0,1~2;0,9;2;400\nSource: a handbook\n",
    "two thickness columns": "name,min_thickness_m,max_thickness_m,density,cp,conductivity\n"
    'I,0.0005,0.002,310,"1,400",0.08\nII,0.001,0.02,900,"2,000",0.4\n',
}


@pytest.mark.parametrize("form", MATERIALS)
def test_materials(tmp_path, form):
    # I keeps the thickness that the scenario fixes.
    values = {"I.density": 310, "I.specific_heat": 1400, "I.conductivity": 0.08, "II.density": 900}
    values |= {"II.specific_heat": 2000, "II.conductivity": 0.4, "II.thickness_mm": {"min": 1, "max": 20, "step": 0.1}}
    assert load_scenario("problem3", materials=saved(tmp_path, MATERIALS[form])) == load_scenario(
        "problem3", values=values
    )


def test_a_scenario_without_layers_takes_the_table_s(tmp_path):
    (tmp_path / "bare.toml").write_text("duration_s = 9\ninitial_c = 37\nouter.h = 0\ninner.h = 0\n")
    scenario = load_scenario(tmp_path / "bare.toml", materials=saved(tmp_path, MATERIALS["Chinese"]))
    assert ([layer.name for layer in scenario.layers], scenario.design_count) == (["I", "II"], 16 * 191)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("layer,density,k\nA,1,2\n", r"none of its layers \(A\)"),
        ("layer,density,k\nI,-1,2\n", "line 2, column 2: must be above 0"),
        ("layer,density,thickness (ft)\nI,1,2\n", "'ft'.*no unit of thickness"),
        ("layer,density,thickness\nI,1,9-2\n", "starts .9. above its end"),
        ({"a": [["layer", "density", "thickness"], ["I", 1, dt.datetime(2024, 1, 5)]]}, "cell C2.*found a date"),
        (CLEAN, "no table of materials"),
    ],
)
def test_broken_materials(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_scenario("problem3", materials=saved(tmp_path, content))


def test_a_dsc_file_and_a_flux_file(tmp_path):
    curve = saved(tmp_path, "Temp./K;Time/min;DSC/(mW/mg)\n303,15;0;-0,1\n293,15;1;-2,5\n283,15;2;-0,1\n")
    scenario = load_scenario("cold-still", values={"pcm.phase_change.dsc": curve})
    assert np.array(scenario.layers[1].phase_change.dsc.rows) == approx(np.array([[10, 0], [20, -2.4], [30, 0]]))
    series = saved(tmp_path, "time,air temp,heat flux (kW/m²)\n0,20,84\n4,20,84\n4,20,0\n")
    scenario = load_scenario("problem1", values={"outer.flux_w_m2": series})
    assert scenario.outer.flux_w_m2.rows == ((0, 84e3), (4, 84e3), (4, 0))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("format_version = 4", "newer gpusweep"),
        ("duration_s = 5", "lacks format_version"),
        ('format_version = 1\n[parameters."outer.h"]\nvalue = "high"', "outer.h.value: must be a number"),
    ],
)
def test_broken_parameter_files(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_parameters(saved(tmp_path, content))
