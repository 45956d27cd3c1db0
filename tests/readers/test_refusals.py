"""Rarer faults in a user's file or options. Each gets one message that names its cause."""

import pytest
from tables import saved

from gpusweep import InputError, compare, load_scenario, read_measurement

TRACE = "time (s),skin (°C)\n0,37\n30,38\n60,39\n"
FABRICS = "name,weight (g/m²),thickness (mm)\nA,200,0.5\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TRACE, {"unit": "furlong"}, "'furlong' is no unit of temperature"),
        (TRACE, {"column": "core"}, "no single column of numbers is called 'core'"),
        (TRACE, {"column": "A", "time_column": "A"}, "cannot be both"),
        (TRACE, {"time_step_s": 5}, "already gives the times"),
        (TRACE, {"time_step_s": -1}, "must be a number above 0"),
        (TRACE, {"date_order": "dym"}, "date order must be dmy or mdy or ymd"),
        (TRACE, {"time_format": "hh:mm"}, "time format must be such as"),
        (TRACE, {"header_row": 9}, "row 9 is empty"),
        (TRACE, {"rows": (4, 2)}, "a first and a later last line"),
        ("t (s),left arm (°C),left leg (°C)\n0,37,36\n9,38,37\n", {"column": "left"}, "'left' fits .*Give a letter"),
        ("Units: °F\nUnit: K\ntime (s),skin\n0,99\n30,100\n", {}, "gives different units"),
        (TRACE.replace("39", "1e999"), {}, "line 4, column 2: .*not a finite number"),
    ],
)
def test_a_trace(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read_measurement(saved(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,density (kg/m³),thickness (mm)\nA,200,0.5-0.9\n", "line 2, column 3: A has a range"),
        ("name,density (kg/m³),Ret (m²Pa/W)\nA,200,5\n", "no column has it.*Thickness"),
        (FABRICS + ",210,0.6\n", "line 3, column 1: the name is missing"),
        ("name,weight (g/m²),thickness (mm),thickness (mm)\nA,200,0.5,0.6\n", "several columns could be the thickness"),
        ("name,weight (g/m²),thickness (mm),thickness (mil)\nA,200,0.5,30\n", "give different values"),
        ("weight (g/m²),thickness (mm)\n200,0.5\n", "no column names the layers"),
        ("name,weight (g/m²),thickness (mm),contact resistance\nA,200,0.5,0.01\n", "a test sets the contact"),
    ],
)
def test_a_sheet_of_fabrics(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(saved(tmp_path, text), standard="xf10")


def test_a_sheet_needs_a_standard(tmp_path):
    with pytest.raises(InputError, match=r"this is a table.*--standard"):
        load_scenario(saved(tmp_path, FABRICS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,II.thickness_mm,II.thickness_mm\na,1,2\n", "heads two columns"),
        ("name,II.thickness_mm\na,1,2\n", "line 2, column 3: this cell has no header"),
    ],
)
def test_a_table_of_designs(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        compare(load_scenario("problem2"), saved(tmp_path, text))
