"""Loggers' and instruments' files, as they were saved."""

import datetime as dt
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from pytest import approx
from tables import TEMPERATURES, TIMES, assert_clean, rows, saved
from tools import CASES

from gpusweep import InputError, load_scenario, read_measurement

TABLES = CASES / "tables"
SIX = np.arange(6)


@pytest.mark.parametrize(
    ("name", "options", "times", "temperatures"),
    [
        ("dates_dropped.csv", {}, [0, 86700, 173400], [43, 43, 5]),
        ("dates_daily_us.csv", {"date_order": "mdy"}, [0, 86400, 172800], [5, 6, 7]),
        ("dates_daily_us.csv", {"date_order": "dmy"}, [0, 30 * 86400, 61 * 86400], [5, 6, 7]),
        ("date_and_time_columns.csv", {}, [0, 3600, 93600], [5, 6, 7]),
        ("epochms.csv", {}, [0, 60, 120], [5.1, 5.2, 5.3]),
        ("minutes_tempf.csv", {}, [0, 60, 120], [37, 340 / 9, 40]),
        ("type_k.csv", {}, [0, 1, 2], [37, 38, 40]),
        ("counter_and_stamp.csv", {"column": 4}, 600 * SIX, 30 + SIX / 2),
        ("spaced_header.txt", {"column": "Sample"}, SIX / 2, 40 + SIX / 2),
        ("toa5_units.dat", {"column": "Skin_Avg"}, 60 * SIX, 35 + SIX),
        ("toa5_units.dat", {"column": "C"}, 60 * SIX, 35 + SIX),
        ("benchlink_comma.csv", {"column": "101 (C)"}, 5 * SIX, 30 + 0.7 * SIX),
        ("benchlink_tab.csv", {"column": "101"}, 5 * SIX, 30 + 0.7 * SIX),
        ("labview.lvm", {}, 2 * SIX, 30 + SIX / 2),
        ("hobo_unit.csv", {}, 60 * SIX, 35 + SIX),
        ("two_row_header.xlsx", {"column": "skin"}, 10 * SIX, 37 + SIX / 5),
        ("zh_stamp.csv", {}, [0, 3600, 7200], [5.1, 5.2, 5.3]),
        ("fr.csv", {}, [0, 3600, 7200], [37, 37.9, 40.1]),
        ("ja_sjis.csv", {}, [0, 60, 120, 300], [37, 37.9, 40.1, 44.5]),
        ("rate_column.csv", {}, 30 * SIX, 25 + 5 * SIX),
    ],
)
def test_exports(name, options, times, temperatures):
    found = read_measurement(TABLES / name, **options)
    assert (found.times_s, found.temperatures_c) == (approx(times), approx(temperatures))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dates_daily_us.csv", r"dmy \(61 days\) or mdy \(2 days\).*--date-order"),
        ("sentinel2.csv", r"-127 \(line 3, column 2\), 9999.9 \(line 5"),
        ("mass_only.csv", r"no temperature column among(?!.*--unit)"),
        ("benchlink_comma.csv", r"'101 \(C\)' \(column C\), '102 \(C\)' \(column E\). Choose with --column"),
    ],
)
def test_exports_that_need_an_answer(name, message):
    with pytest.raises(InputError, match=message):
        read_measurement(TABLES / name)


def test_a_flux_takes_its_unit_from_another_row():
    values = {"outer.flux_w_m2": {"file": TABLES / "toa5_units.dat", "column": "Flux_Avg"}}
    assert load_scenario("problem1", values=values).outer.flux_w_m2.y == approx(1500 + 100 * SIX)


FAHRENHEIT, KELVIN = [c * 1.8 + 32 for c in TEMPERATURES], [c + 273.15 for c in TEMPERATURES]
MINUTES = [t / 60 for t in TIMES]
OVER_MIDNIGHT = [dt.datetime(2024, 3, 4, 23, 59) + dt.timedelta(seconds=t) for t in TIMES]
LABVIEW = "LabVIEW Measurement\t\nX_Columns\tNo\n***End_of_Header***\t\n\t\n"
SEGMENT = "Channels\t1\t\nSamples\t2\t\nY_Unit_Label\tDeg F\t\nDelta_X\t30,000000\t\n"
SEGMENT += "***End_of_Header***\t\t\nX_Value\tUntitled\tComment\n"
FORMS = {
    "a unit in the preamble": "Logger 4711\nUnits: °F\nAlarm,104\ntime (s),temp\n" + rows("{},{}", values=FAHRENHEIT),
    "units in a comment": "# temperature in kelvin, time in minutes\nt,T\n" + rows("{},{}", MINUTES, KELVIN),
    "units above the names": "min,°F\ntime,skin\n" + rows("{},{}", MINUTES, FAHRENHEIT),
    "three rows": "Elapsed,Skin\ntime,temperature\nmin,degF\n" + rows("{},{}", MINUTES, FAHRENHEIT),
    "a heading over its columns": "Time (s),Temperature (K),\n,skin,skin error\n" + rows("{},{},1", values=KELVIN),
    "a preamble of numbers": "gain,offset\n1,0\n2,0\ntime,temp\n" + rows("{},{}"),
    "channels that are numbered": "Time,101\n" + rows("{},{}"),
    "tenths": "time (10^-1 s),temp (0.1 °C)\n" + rows("{},{}", [10 * t for t in TIMES], [10 * c for c in TEMPERATURES]),
    "a superscript": "time (10³ s),temp\n" + rows("{},{}", [t / 1e3 for t in TIMES]),
    "a minimum is no time": "time,temp_min\n" + rows("{},{}"),
    "a lettered probe": "time,Probe F\n" + rows("{},{}"),
    "a unit in the middle": "minutes elapsed,Temp °F skin\n" + rows("{},{}", MINUTES, FAHRENHEIT),
    "German": "Zeit (Std);Temperatur (Grad C)\n" + rows("{};{}", [t / 3600 for t in TIMES]).replace(".", ","),
    "Spanish": "Tiempo (minutos),Temperatura (ºF)\n" + rows("{},{}", MINUTES, FAHRENHEIT),
    "Korean": "온도(℉),시간(분)\n" + rows("{1},{0}", MINUTES, FAHRENHEIT),
    "Japanese, where time and hours are one word": "温度,経過時間\n" + rows("{1},{0}"),
    "microseconds since 1970": "time,T\n" + rows("{},{}", [1709550000_000000 + t * 10**6 for t in TIMES]),
    "days beside a clock": "Day,Time,T\n" + rows("{},{}", [f"{x:%j,%H:%M:%S}" for x in OVER_MIDNIGHT]),
    "a date only where it changes": "Date,Time,T\n"
    + rows("{},{}", ["4.3.2024,23:59:00", ",23:59:30", "5.3.2024,00:00:00", ",00:00:30"]),
    "the end of summer time": "time,T\n"
    + rows("2024-10-27T{},{}", ["02:59:00+02:00", "02:59:30+02:00", "02:00:00+01:00", "02:00:30+01:00"]),
    "elapsed days": "time,T\n" + rows("0 days 00:{},{}", ["00:00", "00:30", "01:00", "01:30"]),
    "stamps between spaces": "timestamp temp\n" + rows("{} {}", OVER_MIDNIGHT),
    "names with spaces": "Elapsed time (min)   Skin temp (K)\n" + rows("{:<20} {}", MINUTES, KELVIN),
    "Mettler Toledo": "   Index      t      Ts\n            [min]   [°C]\n" + rows("       7 {:7} {:7}", MINUTES),
    "LabVIEW without times": LABVIEW + SEGMENT + rows("\t{1:.6f}", values=FAHRENHEIT).replace(".", ","),
    "LabVIEW in segments": LABVIEW
    + "".join(SEGMENT + rows("{}\t{}", TIMES[i : i + 2], FAHRENHEIT[i : i + 2]).replace(".", ",") for i in (0, 2)),
    "HOBO with events": '"Plot Title: x"\n"#","Date","Time, GMT-05:00","Temp, (*F)","Coupler"\n'
    + rows("1,{:%m/%d/%y,%I:%M:%S %p},{},", OVER_MIDNIGHT, FAHRENHEIT)
    + "5,03/05/24,12:00:41 AM,,Logged\n",
    "a workbook of dates": {
        "a": [
            ["date", "time", "T"],
            *([x.date(), x.time(), c] for x, c in zip(OVER_MIDNIGHT, TEMPERATURES, strict=True)),
        ]
    },
}
STAMPS = [
    *("%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M:%S.%f", "%y-%m-%d %H:%M:%S", "%Y%m%d%H%M%S"),
    *("%d-%b-%Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", '"%B %d, %Y %I:%M:%S %p"', "%H:%M:%S %d.%m.%Y", "%m/%d %H:%M:%S"),
    *("%Y年%m月%d日 %H時%M分%S秒", "%Y. %m. %d. %H:%M:%S", "%Y-%m-%d %H:%M:%S CET"),
]  # fmt: skip
FORMS |= {form: "time,T\n" + rows("{},{}", [x.strftime(form) for x in OVER_MIDNIGHT]) for form in STAMPS}


@pytest.mark.parametrize("form", FORMS)
def test_everything_that_bears_on_a_value_is_used(tmp_path, form):
    assert_clean(read_measurement(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,temp\n" + rows("{},{}", values=KELVIN), "look like kelvin.*--unit"),
        ("time,temp\n" + rows("{},{}", values=FAHRENHEIT), "look like °F.*--unit"),
        ("High alarm: 104 °F\ntime,temp\n" + rows("{},{}"), "suggests °F.*--unit"),
        ("Interval: 30 min\ntime,temp\n" + rows("{},{}"), "suggests min.*--time-unit"),
        ("time,TC (K)\n" + rows("{},{}"), "type of the thermocouple"),
        ("time,temp_mV\n" + rows("{},{}"), "'mV'.*no unit of temperature"),
        ("time,temp x10 (°C)\n" + rows("{},{}"), "multiply or divide"),
        ("time,temperature rise (K)\n" + rows("{},{}"), "a difference"),
        ("time,temp\n" + rows("{},{}", [0.3333, 0.334, 0.3347, 0.3354]), "time of day, in days"),
        ("date,hour,T\n" + rows("2024-03-0{0},{0},{1}", range(1, 5)), "does not fit 'date'"),
        ("time,T\n13/01/2024 10:00,1\n01/14/2024 10:00,2\n", "no one order"),
        (
            "time,T\n28.02.2023 10:00,1\n29.02.2023 10:00,2\n01.03.2023 10:00,2\n02.03.2023 10:00,2\n",
            "line 3, column 1: expected a date",
        ),
        ("time,T\n2024-10-27 02:50 CEST,1\n2024-10-27 02:55 CET,2\n", "between CEST and CET"),
        ("t,T (°C)\n0,37\n1,38\nt,T (°F)\n2,100\n3,101\n", "rows 2 to 3 and 5 to 6 have different headers.*--rows"),
        ("t,T\n0,21\n1,21\n2,85\n3,21\n4,21\n", r"error codes: 85 \(line 4"),
        ("t,T\n0,21\n1,9.9E+37\n2,21\n", "error codes"),
        (rows("{0},{0}0,{1}", range(4)), "several columns could be the time"),
    ],
)
def test_or_else_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_measurement(saved(tmp_path, content), column=None if content[0] != "0" else "C")


@pytest.mark.parametrize("spelling", ["%Y%m%dT%H%M%S", "%d. März %Y %H:%M:%S", "%Hh%Mm%Ss", "%j/%y %H.%M.%S"])
def test_a_rare_spelling_of_time_is_asked_for_and_then_read(tmp_path, spelling):
    path = saved(tmp_path, "time,T\n" + rows("{},{}", [x.strftime(spelling) for x in OVER_MIDNIGHT]))
    with pytest.raises(InputError, match="--time-format"):
        read_measurement(path)
    assert_clean(read_measurement(path, time_format=spelling))


def test_a_furnace_may_pass_through_an_error_code(tmp_path):
    found = read_measurement(saved(tmp_path, "t,T\n0,20\n1,950\n2,999.9\n3,1010\n"))
    assert found.temperatures_c.tolist() == [20, 950, 999.9, 1010]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp950", "溫度(℉),時間(分鐘)"),
        ("cp949", "온도(℉),시간(분)"),
        ("euc_jp", "温度(°F),時間(分)"),
        ("cp437", "T (°F),t (min)"),
    ],
)
def test_code_pages(tmp_path, encoding, header):
    assert_clean(read_measurement(saved(tmp_path, f"{header}\n" + rows("{1},{0}", MINUTES, FAHRENHEIT), encoding)))


def test_the_encoding_can_be_given(tmp_path):
    path = saved(tmp_path, "time,кожа,воздух\n" + rows("{},{},75"), "koi8-r")
    assert_clean(read_measurement(path, column="кожа", encoding="koi8-r"))
    with pytest.raises(InputError, match="'klingon' is no encoding"):
        read_measurement(path, encoding="klingon")


@pytest.mark.parametrize("number_format", ["h:mm:ss", "[h]:mm:ss", 32, 33])
def test_a_workbook_s_times_past_a_day(tmp_path, number_format):
    book = Workbook()
    book.active.append(["time", "temp"])
    for hours in (0, 12, 24, 36):
        book.active.append([hours / 24, 37])
        book.active.cell(book.active.max_row, 1).number_format = number_format if type(number_format) is str else "h:mm"
    book.save(tmp_path / "first.xlsx")
    with zipfile.ZipFile(tmp_path / "first.xlsx") as first, zipfile.ZipFile(tmp_path / "times.xlsx", "w") as second:
        for name in first.namelist():
            second.writestr(name, first.read(name).replace(b'numFmtId="20"', f'numFmtId="{number_format}"'.encode()))
    assert read_measurement(tmp_path / "times.xlsx").times_s.tolist() == [0, 43200, 86400, 129600]


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_other_workbooks(ending):
    assert_clean(read_measurement(TABLES / f"clock.{ending}"))


@given(
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
    st.sampled_from([None, *STAMPS[:4]]),
    st.sampled_from(["{}", '"{}"']),
    st.integers(0, 2999),
)
def test_a_long_file_reads_the_same_throughout(tmp_path_factory, delimiter, commas, stamp, quoted, gap):
    times, values = 37.0 * np.arange(3000), np.random.default_rng(gap).uniform(20, 60, 3000).round(2)
    if delimiter == " ":
        quoted = "{}"
    elif commas and delimiter == ",":
        quoted = '"{}"'
    firsts = [(OVER_MIDNIGHT[0] + dt.timedelta(seconds=t)).strftime(stamp) if stamp else f"{t:g}" for t in times]
    cells = [str(value).replace(".", "," if commas else ".") for value in values]
    cells[gap] = "NaN"
    lines = [delimiter.join(map(quoted.format, own)) for own in zip(firsts, cells, strict=True)]
    content = "\n".join([f"time{delimiter}temp", *lines, "", f"mean{delimiter}40"])
    found = read_measurement(saved(tmp_path_factory.mktemp("long"), content))
    assert found.times_s.tolist() == np.delete(times, gap).tolist()
    assert found.temperatures_c.tolist() == np.delete(values, gap).tolist()


def test_a_slip_far_down_a_long_file_is_placed(tmp_path):
    content = "time,temp\n\n" + rows("{},{}", range(5000), ["3O" if i == 4000 else 30 for i in range(5000)])
    with pytest.raises(InputError, match="line 4003, column 2: expected a number, found '3O'"):
        read_measurement(saved(tmp_path, content))


def test_inspect(cli):
    found = cli("inspect", TABLES / "toa5_units.dat", "--json").json
    assert (found["encoding"], found["rows"], found["warnings"]) == ("utf-8", 6, [])
    assert [(x["letter"], x["role"], x["unit"]) for x in found["columns"]][1:] == [
        ("B", None, None),
        ("C", "temperature", "°F"),
        ("D", "temperature", "°F"),
        ("E", "flux", "kW/m²"),
    ]
    assert found["last_rows"][-1] == ["2030-01-15 08:05:00", "5", "104.0", "103.0", "2.0"]
    assert "weighs 5 mg" in cli("inspect", TABLES / "ta_dsc_cycle.txt").out
    for path in set(TABLES.iterdir()) - {TABLES / "wax.toml"}:
        assert "header" in cli("inspect", path).out, path
