from pathlib import Path
from typing import Annotated, Any

import typer

from gpusweep.errors import InputError, located

from .. import output
from ..options import option, two_ends

_DELIMITERS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A workbook or a text file.")],
    sheet: Annotated[str | None, option(metavar="NAME", help="Only this sheet.")] = None,
    encoding: Annotated[str | None, option(metavar="NAME", help="Such as cp1252, gbk, big5 or cp932.")] = None,
    plot: Annotated[Path | None, option(metavar="PNG", help="Draw a DSC curve with its baseline.")] = None,
    baseline: Annotated[str | None, option(metavar="LOW:HIGH", help="For --plot: try this baseline_c.")] = None,
    column: Annotated[str | None, option(metavar="NAME", help="For --plot: the curve's header or letter.")] = None,
    json: Annotated[bool, option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what the reader sees in a table: its columns, their roles and units, and its first and last rows."""
    from gpusweep.readers.inspection import inspect_file

    found = inspect_file(file, sheet, encoding)
    for flag, given in (("--baseline", baseline), ("--column", column)):
        if given is not None and plot is None:
            raise InputError(f"{flag} is for the curve that --plot draws. Add --plot FILE.png.")
    if plot is not None and plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: it names the picture to write, so it must end in .png.")
    if plot is not None:
        window_c = None if baseline is None else two_ends("--baseline", baseline, "LOW:HIGH", float)
        found["dsc"] = _draw_scan(file, plot, sheet=sheet, encoding=encoding, column=column, baseline_c=window_c)
    if json:
        output.print_json(found)
        return
    if found["encoding"] is None:
        output.line(f"{file}: a workbook with the sheets {', '.join(found['sheets'])}")
    else:
        delimiter = _DELIMITERS.get(found["delimiter"], found["delimiter"])
        layout = f"separated by {delimiter}" if delimiter else "one column"
        output.line(f"{file}: text in {found['encoding']}, {layout}")
    if found["sample_mg"] is not None:
        output.line(f"The sample weighs {found['sample_mg']:g} mg.")
    for table in found["tables"]:
        _show(table)
    if dsc := found.get("dsc"):
        heat = "" if dsc["latent_heat_j_g"] is None else f", and the latent heat is {dsc['latent_heat_j_g']:.1f} J/g"
        low_c, high_c = dsc["baseline_c"]
        output.line(f"The baseline runs from {low_c:.4g} to {high_c:.4g} °C{heat}. Wrote {plot}")
        if dsc["doubt"]:
            output.line(f"A scenario would ask about it: {dsc['doubt']}", "yellow")


def _draw_scan(file: Path, plot: Path, **choices: Any) -> dict[str, Any]:
    from gpusweep.readers.dsc import read_scan
    from gpusweep.readers.tables.choices import Choices
    from gpusweep.reports.plots.dsc import save_scan

    with located(file):
        scan = read_scan(file, Choices(**choices), needs_mass=False)
    save_scan(scan, plot)
    return {
        "baseline_c": scan.baseline.window_c,
        "latent_heat_j_g": scan.latent_heat_j_g,
        "doubt": scan.doubt_of_baseline(),
    }


def _show(table: dict[str, Any]) -> None:
    where = "" if table["sheet"] is None else f"Sheet '{table['sheet']}': "
    output.line()
    output.line(
        f"{where}{table['rows']:,} rows of {table['kind']}, in lines {table['lines'][0]} to {table['lines'][1]}", "bold"
    )
    rows = []
    for index, column in enumerate(table["columns"]):
        unit = column["unit"] or ("not stated" if column["role"] else "")
        ends = (table["first_rows"][:1], table["last_rows"][-1:])
        first, last = ("".join(_text(row[index]) for row in end_rows) for end_rows in ends)
        rows.append([column["letter"], column["header"], column["role"] or "-", unit, first, last])
    output.table(rows, ["", "header", "role", "unit", "first", "last"], text_columns=range(4))
    if table.get("problem"):
        output.line(f"It cannot be used as it is: {table['problem']}", "yellow")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return "" if cell is None else str(cell)
