from pathlib import Path
from typing import Annotated, Any

import typer

from . import output
from .options import option

_DELIMITERS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A workbook or a text file.")],
    sheet: Annotated[str | None, option(metavar="NAME", help="Only this sheet.")] = None,
    encoding: Annotated[str | None, option(metavar="NAME", help="Such as cp1252, gbk, big5 or cp932.")] = None,
    json: Annotated[bool, option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what the reader sees in a table: its columns, their roles and units, and its first and last rows."""
    from gpusweep.readers.inspection import inspect_file

    found = inspect_file(file, sheet, encoding)
    if json:
        output.print_json(found)
        return
    if found["encoding"] is None:
        output.line(f"{file}: a workbook with the sheets {', '.join(found['sheets'])}")
    else:
        delimiter = _DELIMITERS.get(found["delimiter"], found["delimiter"])
        layout = f"separated by {delimiter}" if delimiter else "one column"
        output.line(f"{file}: text in {' or '.join([found['encoding'], *found['other_encodings']])}, {layout}")
    if found["sample_mg"] is not None:
        output.line(f"The sample weighs {found['sample_mg']:g} mg.")
    for table in found["tables"]:
        _show(table)


def _show(table: dict[str, Any]) -> None:
    where = "" if table["sheet"] is None else f"Sheet '{table['sheet']}': "
    output.line()
    output.line(f"{where}{table['rows']:,} rows of {table['kind']}", "bold")
    rows = []
    for index, column in enumerate(table["columns"]):
        unit = column["unit"] or ("not stated" if column["role"] else "")
        ends = (table["first_rows"][:1], table["last_rows"][-1:])
        first, last = ("".join(_text(row[index]) for row in own) for own in ends)
        rows.append([column["letter"], column["header"], column["role"] or "-", unit, first, last])
    output.table(rows, ["", "header", "role", "unit", "first", "last"], text_columns=range(4))
    if table.get("problem"):
        output.line(f"It cannot be used as it is: {table['problem']}", "yellow")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return "" if cell is None else str(cell)
