"""Workbooks for a simulation, a sweep and a comparison."""

import io
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gpusweep
from gpusweep.engine.frames import lists_of_names
from gpusweep.model.origins import crossings_in, is_crossing, shown_columns
from gpusweep.model.results.columns import unit_of, with_unit
from gpusweep.model.scenario import Scenario, exposure_named, exposures_of, limits_of
from gpusweep.reports.labels import extent_of, name_of, place_name
from gpusweep.reports.scenario_text import portable_text
from gpusweep.reports.sheets import BEST, FAIL, FRONTIER, HEADER, NOT_XML, PASS, Book, Column, Worksheet, workbook
from gpusweep.reports.wording import assumed_in_words, question_in_words, telling_columns
from gpusweep.results.grid import GridAnswer, answer_row, details, leading_answer, per_table
from gpusweep.results.margins import edges, margins, worth_a_test
from gpusweep.results.per import extreme_sought
from gpusweep.studies.compare import Comparison
from gpusweep.studies.depths import SAME_DEPTH_MM
from gpusweep.studies.single import Simulation

# Past these, writing cell by cell takes seconds.
MOST_FRONTIER_ROWS = 5000
_MOST_SETTINGS_LINES = 20_000
# A sheet of more designs takes a spreadsheet program a minute to open.
_MOST_DESIGN_ROWS = 100_000
# Of a column, in characters.
_NARROWEST = 12
_WIDEST = 40
# On the map, a cell in which anything passes gets at least this much of the passing colour.
_FAINTEST = 0.25


def _width(*values: object) -> int:
    """Of a column that holds these, and numbers."""
    longest = max((len(value) for value in values if isinstance(value, str)), default=0)
    return min(max(longest + 3, _NARROWEST), _WIDEST)


def _summary(book: Book, row: Any) -> Worksheet:
    names = max(30, _width(*row.index))
    return Worksheet(book, "Summary", [names, _width(*row), 10, _WIDEST, _NARROWEST], words=(0, 2, 3))


def _design(sheet: Worksheet, scenario: Scenario, title: str, row: Any) -> None:
    sheet.header([title, "Value", "Unit", "Meaning"])
    for column, value in row.items():
        if is_crossing(scenario, column) and math.isnan(value):
            sheet.add(column, "never", None, name_of(scenario, column))
        elif column != "cost" or column in shown_columns(scenario):
            meaning = "whether it meets every limit" if column == "feasible" else name_of(scenario, column)
            sheet.add(column, value, unit_of(column) or None, f"{meaning} {extent_of(scenario, column)}".strip())
    if limits_of(scenario):
        sheet.add()
        sheet.header(["Limit", "Bound", "Unit", "Value", "Margin"])
        for margin in margins(scenario, row):
            value = (
                "never" if crossings_in(scenario, margin.column) and not math.isfinite(margin.value) else margin.value
            )
            sheet.add(
                f"{margin.column}.{margin.end}", margin.bound, unit_of(margin.column) or None, value, margin.spare
            )


def _remarks(sheet: Worksheet, scenario: Scenario, warnings: Sequence[str]) -> None:
    for title, sentences in (("Question", question_in_words(scenario)), ("Remarks", assumed_in_words(scenario))):
        if sentences:
            sheet.add()
            sheet.header([title])
        for sentence in sentences:
            sheet.note(sentence)
    if warnings:
        sheet.add()
        sheet.header(["Warnings"])
    for warning in warnings:
        sheet.note(warning)


def _settings(book: Book, scenario: Scenario, backend: str, tolerance: float) -> None:
    sheet = Worksheet(book, "Settings", [46, 18])
    sheet.header(["Setting", "Value"])
    sheet.add("gpusweep version", gpusweep.__version__)
    sheet.add("Scenario", scenario.name)
    sheet.add("Back end", backend)
    sheet.add("Tolerance (°C)", tolerance)
    for path, value in scenario.parameters.items():
        sheet.add(with_unit(path), value if isinstance(value, float) else "swept")
    sheet = Worksheet(book, "Scenario file", [90])
    sheet.header(["# To reproduce the results, save this column as a .toml file."])
    # TOML's own escapes stand for what a workbook cannot hold.
    lines = NOT_XML.sub(lambda found: f"\\u{ord(found[0]):04X}", portable_text(scenario)).split("\n")
    for line in lines[:_MOST_SETTINGS_LINES]:
        sheet.add(line or None)
    if len(lines) > _MOST_SETTINGS_LINES:
        sheet.add(f"# {len(lines) - _MOST_SETTINGS_LINES:,} more lines are left out.")


def _decimals(tolerance: float) -> int:
    return 2 - math.floor(math.log10(tolerance))


def write_simulation(path: Path, result: Simulation) -> None:
    field = result.temperatures
    if result.every_mm is not None:
        steps = field.columns.get_level_values("depth_mm").to_numpy(float) / result.every_mm
        field = field.loc[:, np.abs(steps - steps.round()) * result.every_mm <= SAME_DEPTH_MM]
    places: Any = field.columns
    decimals = _decimals(result.tolerance)
    table = np.column_stack([field.index, np.column_stack([result.skin, result.probes, field]).round(decimals)])
    watched = place_name(exposure_named(result.scenario, result.case))
    with workbook(path) as book:
        sheet = Worksheet(book, "Temperature", [9, 12] + [15] * (table.shape[1] - 2), frozen="B2", words=())
        depths = (f"{place}, {depth:.6g} mm (°C)" for depth, place in places)
        sheet.header(["Time (s)", *(f"{name} (°C)" for name in (watched, *result.probes)), *depths])
        sheet.end_with(map(Column, table.T))
        if len(water := result.water):
            sheet = Worksheet(book, "Water", [9] + [18] * water.shape[1], frozen="B2", words=())
            sheet.header(["Time (s)", *(f"{name} (g/m²)" for name in water)])
            sheet.end_with(map(Column, [water.index, *water.to_numpy().round(decimals).T]))
        sheet = _summary(book, result.row)
        _design(sheet, result.scenario, "Result", result.row)
        if result.case is not None:
            sheet.add()
            sheet.note(f"The temperatures are those of case {result.case}.")
        if result.misfit is not None:
            sheet.add()
            sheet.header(["Against the measurement", "Value", "Unit"])
            sheet.add("rmse_c", result.misfit.rmse_c, "°C")
            sheet.add("max_error_c", result.misfit.max_error_c, "°C")
            sheet.add("points", result.misfit.points)
            for name, misfit in result.misfit.probes.items():
                sheet.add(f"{name}.rmse_c", misfit.rmse_c, "°C")
        _remarks(sheet, result.scenario, result.warnings)
        _settings(book, result.scenario, result.backend, result.tolerance)


def write_sweep(path: Path | io.BytesIO, result: GridAnswer, per: Sequence[str] = ()) -> None:
    scenario, frontier, searched = result.scenario, result.frontier, details(result).searched
    with workbook(path) as book:
        sheet = _summary(book, answer_row(result))
        sheet.header(["Search" if searched else "Sweep", "Count"])
        sheet.add("Designs", result.designs)
        sheet.add(*(("Solved", searched.evaluations) if searched else ("Feasible", details(result).feasible)))
        sheet.add("On the frontier", len(frontier))
        sheet.add("Too close to a limit to call", result.stats.unsettled)
        sheet.add("Without a finite result", result.stats.failed)
        sheet.add()
        if (leading := leading_answer(result)) is not result:
            _design(sheet, leading.scenario, "The best that is worth a test", leading.best)
        elif result.best is None:
            _design(sheet, scenario, "Nearest miss", result.nearest_miss)
        else:
            _design(sheet, scenario, extreme_sought(scenario) or "Best design", result.best)
            sheet.add()
            for name, end in edges(scenario, dict(result.best)).items():
                sheet.note(f"{name} is at the {end} end of its range.")
        if len(frontier) > MOST_FRONTIER_ROWS:
            sheet.note(f"The Frontier sheet holds the first {MOST_FRONTIER_ROWS:,} designs, and leaves out the rest.")
        for text in searched.assumptions if searched else ():
            sheet.note(text)
        _remarks(sheet, result.scenario, result.warnings)

        if per:
            _table(book, "Best per condition", scenario, per_table(result, per))
        _table(book, "Frontier", scenario, frontier.head(MOST_FRONTIER_ROWS))
        if len(result.worth_testing):
            _table(book, "Worth a test", scenario, result.worth_testing.head(MOST_FRONTIER_ROWS))
        if any(exposure.test for exposure in exposures_of(scenario)):
            _every_design(book, result)
        if not searched:
            _map(book, result)
        _settings(book, scenario, result.backend, result.tolerance)


def _table(book: Book, title: str, scenario: Scenario, rows: pd.DataFrame) -> None:
    names = lists_of_names(scenario)
    sheet = Worksheet(book, title, [_width(with_unit(x), *names.get(x, ())) for x in rows.columns], words=())
    sheet.header(map(with_unit, rows.columns))
    for row in rows.itertuples(index=False):
        sheet.add(*row)


def _every_design(book: Book, result: GridAnswer) -> None:
    """With a filter on each column."""
    scenario, kept = result.scenario, details(result).store.count
    if kept > _MOST_DESIGN_ROWS:
        sheet = Worksheet(book, "Designs", [90])
        sheet.note(f"The {kept:,} designs are too many for a workbook. The table beside it has them all.")
        return
    table, names = result.table, lists_of_names(scenario)
    telling = [*scenario.swept, *telling_columns(scenario, bool(table["price"].any()))]
    columns = list(dict.fromkeys([*telling, *shown_columns(scenario)]))
    verdicts = np.where(table["feasible"], "passes", np.where(worth_a_test(scenario, table), "worth a test", "fails"))
    widths = [14, *(_width(with_unit(x), *names.get(x, ())) for x in columns)]
    sheet = Worksheet(book, "Designs", widths, frozen="B2", words=range(1 + len(names)))
    sheet.header(["verdict", *map(with_unit, columns)])
    sheet.filter(len(table))
    text, number = sheet.cell("=").style_id, sheet.cell(0.123456).style_id
    sheet.end_with([Column(verdicts, text), *(Column(table[x], text if x in names else number) for x in columns)])


def write_comparison(path: Path, result: Comparison) -> None:
    scenario, designs, histories = result.scenario, result.designs, result.histories
    with workbook(path) as book:
        widths = [max(30, _width(*designs.columns, *result.margins.columns)), 22]
        widths += [_width(name, *row) for name, row in designs.iterrows()]
        sheet = Worksheet(book, "Designs", widths, frozen="C2", words=(0, 1))
        rows = designs.drop(columns=[] if "cost" in shown_columns(scenario) else "cost")
        parts = {"Result": rows, "To spare": result.margins}
        parts[f"Difference from {designs.index[0]}"] = result.differences[rows.select_dtypes("number").columns]
        for title, part in ((title, part) for title, part in parts.items() if len(part.columns)):
            sheet.header([title, "Unit", *designs.index])
            for name, values in part.items():
                column = str(name).rpartition(".")[0] if part is result.margins else str(name)
                cells = ["never" if part is rows and crossings_in(scenario, column) and x != x else x for x in values]
                sheet.add(name, f"{unit_of(column)} {extent_of(scenario, column)}".strip() or None, *cells)
            sheet.add()
        _remarks(sheet, result.scenario, result.warnings)
        watched = place_name(exposure_named(scenario, result.case)) + (f", case {result.case}" if result.case else "")
        sheet = Worksheet(book, "Histories", [10] + [24] * len(designs), frozen="B2", words=())
        sheet.header(["Time (s)", *(f"{name}: {watched} (°C)" for name in histories.columns)])
        sheet.end_with(map(Column, [histories.index, *histories.to_numpy().round(_decimals(result.tolerance)).T]))
        _settings(book, scenario, result.backend, result.tolerance)


def _map(book: Book, result: GridAnswer) -> None:
    grid = details(result).map
    if not grid.axes:
        return
    down, *across = grid.axes
    shares = grid.shares.reshape(down.bins, -1)
    sheet = Worksheet(book, "Map", [30] + [6 if across else 10] * shares.shape[1], frozen="B3")
    legend = "Dark blue: frontier. Orange: best."
    sheet.add(f"{grid.caption or '1: meets every limit. 0: does not.'} {legend}")
    corner = f"↓ {with_unit(down.path)}" + "".join(f"\n→ {with_unit(axis.path)}" for axis in across)
    sheet.header([corner, *(across[0].labels if across else ["Passes"])])

    marks: dict[tuple[int, int], str] = {}
    best = [] if result.best is None else [result.best.name]
    for numbers, fill in ((result.frontier.index, FRONTIER), (best, BEST)):
        marks |= dict.fromkeys(zip(*grid.plane_bins_of(np.array(numbers, np.intp)), strict=True), fill)

    @cache
    def style(share: float, mark: str | None) -> int:
        return int(sheet.cell(share, fill=mark or _shade(share), bold=mark is not None).style_id)

    # With "=", the style also keeps a name from becoming a formula.
    heading = sheet.cell("=" if isinstance(down.labels[0], str) else 0, fill=HEADER, bold=True).style_id
    # Rounded up, so that a cell in which anything passes never shows 0. Adding 0 drops the sign of -0.
    rounded = np.ceil(shares.T * 100 - 1e-9) / 100 + 0.0
    styles = [[style(share, marks.get((i, j))) for i, share in enumerate(x)] for j, x in enumerate(rounded.tolist())]
    sheet.end_with([Column(down.labels, heading), *map(Column, rounded, styles)])


def _shade(share: float) -> str:
    failing, passing = (np.array(list(bytes.fromhex(colour))) for colour in (FAIL, PASS))
    weight = _FAINTEST + (1 - _FAINTEST) * share if share else 0.0
    return bytes((failing + weight * (passing - failing)).astype(np.uint8)).hex()
