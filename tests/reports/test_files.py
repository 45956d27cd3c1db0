"""Workbooks, tables and plots."""

import csv
import errno
import os
import subprocess
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib.text import Text
from openpyxl import Workbook, load_workbook
from pytest import approx
from tools import CASES, COMMAND

import gpusweep
from gpusweep import GpusweepError, Scenario, load_scenario, plot, save, simulate, sweep
from gpusweep.files import writable_folder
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


def test_a_workbook_shows_its_warnings_whole_and_its_headers_over_their_numbers(tmp_path):
    result = sweep(load_scenario(CASES / "glove.toml").with_limits({"first_above_s.min": 60}))
    book = load_workbook(save(result, tmp_path)[1])
    summary = book["Summary"]
    (cell,) = (own for own in summary["A"] if own.value == result.warnings[0])
    assert cell.alignment.wrap_text
    assert f"A{cell.row}:E{cell.row}" in summary.merged_cells
    width = sum(summary.column_dimensions[letter].width for letter in "ABCDE")
    assert summary.row_dimensions[cell.row].height >= 15 * len(cell.value) / width
    assert {own.alignment.horizontal for own in book["Frontier"][1]} == {"right"}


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


def test_a_failed_write_keeps_the_earlier_file_and_writes_the_others(tmp_path, monkeypatch):
    before = [path.read_bytes() for path in save(sweep(load_scenario("problem2")), tmp_path)]

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Workbook, "save", full)
    message = r"grid\.xlsx: not written: no space.*still holds an earlier result\. Wrote .*designs\.csv, .*grid\.png\.$"
    with pytest.raises(GpusweepError, match=message):
        save(sweep(load_scenario("problem2", values={"outer.h": 99})), tmp_path)
    assert [path.read_bytes() in before for path in sorted(tmp_path.iterdir())] == [False, False, True]


def test_a_file_that_is_blocked_gets_a_neighbour(cli, tmp_path):
    (tmp_path / "results" / "problem2-grid.xlsx").mkdir(parents=True)
    run = cli("grid", "problem2", "--json")
    assert (run.status, run.json["files"][1]) == (0, str(Path("results/problem2-grid-2.xlsx")))
    assert "problem2-grid.xlsx cannot be replaced" in run.json["warnings"][0]
    assert all(Path(name).is_file() for name in run.json["files"])


@pytest.mark.parametrize("name", ["~/rows.parquet", "run 12:30/rows.parquet", "s3:x/rows.parquet", "blocked.parquet"])
def test_a_table_streams_to_any_path(tmp_path, monkeypatch, name):
    if ":" in name and os.name == "nt":
        pytest.skip("Windows allows no colon in a name")
    monkeypatch.chdir(tmp_path)
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(tmp_path))
    monkeypatch.setattr("gpusweep.engine.table._MOST_BYTES_BESIDE_FILE", 0)
    Path("blocked.parquet").mkdir()
    result = sweep(load_scenario("problem2"), table_path=name)
    assert result.table_path == Path(name.replace("blocked", "blocked-2")).expanduser()
    assert len(result.table) == result.designs
    assert not list(tmp_path.rglob(".*"))


def test_a_table_that_cannot_be_written_does_not_lose_the_sweep(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pyarrow.parquet.ParquetWriter.write_table", full)
    result = sweep(load_scenario("problem2"), table_path=tmp_path / "rows.parquet")
    assert (result.table_path, len(result.table), list(tmp_path.iterdir())) == (None, result.designs, [])
    assert "rows.parquet: not written: no space" in result.warnings[0]


def test_a_notebook_s_back_end_need_not_be_installed(tmp_path):
    settings = os.environ | {"MPLBACKEND": "not_installed_here"}
    subprocess.run([*COMMAND, "single", "--every", "600"], cwd=tmp_path, env=settings, check=True, capture_output=True)
    assert (tmp_path / "results" / "problem1.png").exists()
    assert pd.read_excel(tmp_path / "results" / "problem1.xlsx", engine="openpyxl")["Time (s)"].tolist() == list(
        range(0, 5401, 600)
    )


def test_threads_leave_matplotlib_s_settings_alone(tmp_path):
    result, before = sweep(load_scenario("problem1")), dict.copy(matplotlib.rcParams)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: save(result, tmp_path / str(number)), range(4)))
    assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize("rows", [3, 4000])
def test_the_scenario_sheet_loads_anywhere(tmp_path, monkeypatch, rows):
    monkeypatch.chdir(tmp_path)
    Path("air.csv").write_text("time (s),air (°C)\n" + "".join(f"{t},{70 + t % 2}\n" for t in range(rows)), "utf-8")
    values = {"outer.temperature_c": "air.csv", "duration_s": 2, "II.name": "a\ufffeb"}
    scenario = load_scenario("problem1", values=values)
    book = load_workbook(save(sweep(scenario), "out")[1])
    Path("out/again.toml").write_text("\n".join(line or "" for (line,) in book["Scenario file"].values), "utf-8")
    again = load_scenario("out/again.toml")
    assert (again.outer, again.layers) == (scenario.outer, scenario.layers)


def test_the_check_of_a_folder_tries_once(tmp_path, monkeypatch):
    tries = []

    def refused(*arguments, **_):
        tries.append(arguments)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "open", refused)
    with pytest.raises(gpusweep.InputError, match="cannot write to this folder"):
        writable_folder(tmp_path)
    assert len(tries) == 1


@pytest.mark.parametrize("name", ["glove3", "names"])
def test_legends_stay_inside_the_figure_and_off_the_plots(name):
    figure = plot(sweep(load_scenario(CASES / f"{name}.toml")))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.draw_without_rendering()
        boxes = [own.get_window_extent() for own in (*figure.legends, *(x.get_legend() for x in figure.axes)) if own]
    for box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert not any(box.overlaps(axes.bbox) for axes in figure.axes)
    assert "thickness (mm)" in figure.axes[0].get_xlabel()
