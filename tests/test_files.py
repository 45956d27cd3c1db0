"""Workbooks, tables and plots."""

import csv
import errno
import tomllib

import pandas as pd
import pytest
from matplotlib.text import Text
from openpyxl import Workbook, load_workbook
from pytest import approx

import gpusweep
from gpusweep import GpusweepError, Scenario, load_scenario, plot, save, simulate, sweep
from gpusweep.reports import report, workbook
from gpusweep.reports.plots import style


def test_the_workbook_of_a_simulation(tmp_path):
    paths = save(simulate(load_scenario("problem1")), tmp_path)
    assert [path.name for path in paths] == ["problem1.xlsx", "problem1.png"]
    book = load_workbook(paths[0])
    header, *rows = book["Temperature"].values
    assert (len(rows), book["Temperature"].freeze_panes) == (5401, "B2")
    assert {"Time (s)", "I outer face, 0 mm (°C)", "II | III face, 6.6 mm (°C)", "IV inner face, 15.2 mm (°C)"} < set(
        header
    )
    assert rows[600][:2] == approx((600, 47.110), abs=0.001)
    assert dict(book["Settings"].values)["outer.temperature_c (°C)"] == 75


def test_the_files_of_a_sweep(tmp_path):
    result = sweep(load_scenario("problem3"))
    table, book, picture = save(result, tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(table), result.table.reset_index(drop=True), check_dtype=False)
    assert picture.read_bytes().startswith(b"\x89PNG")
    book = load_workbook(book)
    assert book.sheetnames == ["Summary", "Frontier", "Map", "Settings", "Scenario file"]
    assert book["Frontier"].max_row == 40
    cells = {
        (row[0].value, top.value): cell
        for row in book["Map"].iter_rows(3)
        for top, cell in zip(book["Map"][2][1:], row[1:], strict=True)
    }
    assert sum(cell.value for cell in cells.values()) == 1204
    assert len({cells[key].fill.fgColor.rgb for key in ((19.3, 6.4), (24.9, 2.6), (25, 6.4), (19.2, 6.4))}) == 4
    assert dict(book["Settings"].values)["gpusweep version"] == gpusweep.__version__
    text = "\n".join(line or "" for (line,) in book["Scenario file"].values)
    assert Scenario(name="problem3", **tomllib.loads(text)) == result.scenario


def test_a_user_s_text_stays_text(tmp_path):
    scenario = load_scenario("problem2", values={"II.name": "=1+1", "I.name": "$x^$", "III.name": "@a"})
    table, *others = save(sweep(scenario), tmp_path) + save(simulate(scenario), tmp_path)
    assert next(csv.reader(table.read_text().splitlines()))[0] == "'=1+1.thickness_mm"
    for path in (path for path in others if path.suffix == ".xlsx"):
        cells = [cell for sheet in load_workbook(path) for row in sheet.iter_rows(max_row=60) for cell in row]
        assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
    labels = [text for text in plot(simulate(scenario)).findobj(Text) if "$x^$" in text.get_text()]
    assert labels
    assert not any(text.get_parse_math() for text in labels)


def test_chinese_names_get_a_font_or_a_warning(caplog):
    style._fonts_for.cache_clear()
    figure = plot(simulate(load_scenario("problem1", values={"II.name": "隔热层"})))
    if "No installed font" in caplog.text:
        pytest.skip("no Chinese font is installed, and the warning says so")
    # A missing glyph is a warning, and so an error here.
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("problem1", {}),
        ("problem2", {"outer.temperature_c": 200}),
        ("problem3", {"outer.temperature_c": 200}),
        ("problem3", {"III.thickness_mm": [4, 3], "outer.h": [100, 120]}),
        ("problem2", {"II.thickness_mm": {"min": 10, "max": 25, "step": 0.0005}}),
        ("cold-budget", {}),
    ],
)
def test_any_number_of_swept_parameters(tmp_path, name, values):
    result = sweep(load_scenario(name, values=values), keep="feasible")
    table, book, _ = save(result, tmp_path)
    assert len(pd.read_csv(table)) == result.feasible
    assert ("Map" in load_workbook(book).sheetnames) == bool(result.scenario.swept)


def test_large_results_say_what_they_leave_out(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_CSV_ROWS", 100)
    monkeypatch.setattr(workbook, "MOST_FRONTIER_ROWS", 10)
    result = sweep(load_scenario("problem3", values={"outer.h": [100, 120]}))
    table, book, _ = save(result, tmp_path)
    book = load_workbook(book)
    assert len(pd.read_parquet(table)) == result.designs
    assert "over all values of outer.h" in book["Map"]["A1"].value
    assert any("leaves out the rest" in str(row[0]) for row in book["Summary"].values)


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    result = sweep(load_scenario("problem2"))
    before = {path: path.read_bytes() for path in save(result, tmp_path)}

    def full(_, path):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Workbook, "save", full)
    with pytest.raises(GpusweepError, match=r"problem2-grid\.xlsx: not written: no space"):
        save(result, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
