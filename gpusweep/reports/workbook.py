"""Workbooks for a simulation and for a sweep."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gpusweep
from gpusweep.analysis.simulate import Simulation
from gpusweep.model.columns import unit_of, with_unit
from gpusweep.model.origins import is_crossing
from gpusweep.model.scenario import Scenario
from gpusweep.readers.scenario_file import portable_text
from gpusweep.reports.sheets import BEST, FAIL, FRONTIER, HEADER, NOT_XML, PASS, Book, Sheet, Styled, workbook
from gpusweep.sweeps.margins import edges, margins
from gpusweep.sweeps.result import SweepResult, feasibility_map

MOST_FRONTIER_ROWS = 5000
_MOST_SETTINGS_LINES = 20_000


def _design(sheet: Sheet, scenario: Scenario, title: str, row: Any) -> None:
    sheet.header([title, "Value", "Unit"])
    for column, value in row.items():
        sheet.add(
            column, "never" if value != value and is_crossing(scenario, column) else value, unit_of(column) or None
        )
    if scenario.limits:
        sheet.add()
        sheet.header(["Limit", "Bound", "Unit", "Value", "Margin"])
        for margin in margins(scenario, row):
            unit = unit_of(margin.column) or None
            sheet.add(
                f"{margin.column}.{margin.end}",
                margin.bound,
                unit,
                margin.value if math.isfinite(margin.value) else "never",
                margin.spare,
            )


def _warnings(sheet: Sheet, warnings: Sequence[str]) -> None:
    if warnings:
        sheet.add()
        sheet.header(["Warnings"])
    for warning in warnings:
        sheet.add(warning)


def _settings(book: Book, scenario: Scenario, backend: str, tolerance: float) -> None:
    sheet = Sheet(book, "Settings", [46, 18], "A2")
    sheet.header(["Setting", "Value"])
    sheet.add("gpusweep version", gpusweep.__version__)
    sheet.add("Scenario", scenario.name)
    sheet.add("Back end", backend)
    sheet.add("Tolerance (°C)", tolerance)
    for path, value in scenario.parameters.items():
        sheet.add(with_unit(path), value if isinstance(value, float) else "swept")
    sheet = Sheet(book, "Scenario file", [90], "A2")
    sheet.header(["# To reproduce the results, save this column as a .toml file."])
    # TOML's own escapes stand for what a workbook cannot hold.
    lines = NOT_XML.sub(lambda found: f"\\u{ord(found[0]):04X}", portable_text(scenario)).split("\n")
    for line in lines[:_MOST_SETTINGS_LINES]:
        sheet.add(line or None)
    if len(lines) > _MOST_SETTINGS_LINES:
        sheet.add(f"# {len(lines) - _MOST_SETTINGS_LINES:,} more lines are left out.")


def write_simulation(path: Path, result: Simulation) -> None:
    field = result.temperatures
    places: Any = field.columns
    decimals = 2 - math.floor(math.log10(result.tolerance))
    table = np.column_stack([field.index, np.column_stack([result.skin, result.probes, field]).round(decimals)])
    with workbook(path) as book:
        sheet = Sheet(book, "Temperature", [9, 9] + [15] * (result.probes.shape[1] + field.shape[1]), "B2", 1)
        depths = (f"{place}, {depth:.6g} mm (°C)" for depth, place in places)
        sheet.header(["Time (s)", "Skin (°C)", *(f"{name} (°C)" for name in result.probes), *depths])
        sheet.end_with_numbers(table, first_row=2)
        sheet = Sheet(book, "Summary", [30, 14, 10, 14, 14], "A2")
        _design(sheet, result.scenario, "Result", result.row)
        if result.case is not None:
            sheet.add()
            sheet.add(f"The temperatures are those of case {result.case}.")
        if result.misfit is not None:
            sheet.add()
            sheet.header(["Against the measurement", "Value", "Unit"])
            sheet.add("rmse_c", result.misfit.rmse_c, "°C")
            sheet.add("max_error_c", result.misfit.max_error_c, "°C")
            sheet.add("points", result.misfit.points)
            for name, own in result.misfit.probes.items():
                sheet.add(f"{name}.rmse_c", own.rmse_c, "°C")
        _warnings(sheet, result.warnings)
        _settings(book, result.scenario, result.backend, result.tolerance)


def write_sweep(path: Path, result: SweepResult) -> None:
    scenario, frontier = result.scenario, result.frontier
    with workbook(path) as book:
        sheet = Sheet(book, "Summary", [30, 14, 10, 14, 14], "A2")
        sheet.header(["Sweep", "Count"])
        sheet.add("Designs", result.designs)
        sheet.add("Feasible", result.feasible)
        sheet.add("On the frontier", len(frontier))
        sheet.add("Too close to a limit to call", result.stats.unsettled)
        sheet.add("Without a finite result", result.stats.failed)
        sheet.add()
        if result.best is None:
            _design(sheet, scenario, "Nearest miss", result.nearest_miss)
        else:
            _design(sheet, scenario, "Best design", result.best)
            sheet.add()
            for name, end in edges(scenario, dict(result.best)).items():
                sheet.add(f"{name} is at the {end} end of its range.")
        if len(frontier) > MOST_FRONTIER_ROWS:
            sheet.add(f"The Frontier sheet holds the first {MOST_FRONTIER_ROWS:,} designs, and leaves out the rest.")
        _warnings(sheet, result.warnings)

        titles = [with_unit(column) for column in frontier.columns]
        sheet = Sheet(book, "Frontier", [min(40, max(10, len(title) + 3)) for title in titles], "A2")
        sheet.header(titles)
        for row in frontier.head(MOST_FRONTIER_ROWS).itertuples(index=False):
            sheet.add(*row)
        _map(book, result)
        _settings(book, scenario, result.backend, result.tolerance)


def _map(book: Book, result: SweepResult) -> None:
    grid = feasibility_map(result)
    if not grid.axes:
        return
    down, *across = grid.axes
    shares = grid.shares.reshape(down.bins, -1)
    sheet = Sheet(book, "Map", [30] + [6 if across else 10] * shares.shape[1], "B3", 2)
    legend = "Dark blue: frontier. Orange: best."
    sheet.add(f"{grid.caption or '1: meets every limit. 0: does not.'} {legend}")
    corner = f"↓ {with_unit(down.path)}" + "".join(f"\n→ {with_unit(axis.path)}" for axis in across)
    sheet.header([corner, *(across[0].labels if across else ["Passes"])])

    marks: dict[tuple[int, ...], str] = {}
    best = [] if result.best is None else [result.best.name]
    for numbers, fill in ((result.frontier.index, FRONTIER), (best, BEST)):
        places = grid.cells_of(np.array(numbers, np.intp))
        marks |= {(*cell, 0)[:2]: fill for cell in zip(*places, strict=True)}

    @cache
    def coloured(share: float, mark: str | None) -> Styled:
        ends = [np.array(list(bytes.fromhex(colour))) for colour in (FAIL, PASS)]
        blend = ends[0] + (0.25 + 0.75 * share if share else 0) * (ends[1] - ends[0])
        return sheet.cell(
            share, fill=mark or bytes(blend.astype(np.uint8)).hex(), bold=mark is not None
        ).style_id, share

    heading = sheet.cell("=" if isinstance(down.labels[0], str) else 0, fill=HEADER, bold=True).style_id
    # Rounded up, so that a cell in which anything passes never shows 0.
    rounded = (np.ceil(shares * 100 - 1e-9) / 100 + 0.0).tolist()
    rows = (
        [
            (heading, label),
            *(coloured(share, marks.get((i, j))) for j, share in enumerate(row)),
        ]
        for i, (label, row) in enumerate(zip(down.labels, rounded, strict=True))
    )
    sheet.end_with_cells(rows, first_row=3)
