"""Opening a user's table. The content decides the format, since a file's ending often lies."""

from pathlib import Path

from gpusweep.errors import InputError, suggest
from gpusweep.readers.cells.delimited import read_delimited
from gpusweep.readers.cells.encodings import decode
from gpusweep.readers.cells.frames import Frame
from gpusweep.readers.cells.sheets import Sheet
from gpusweep.readers.cells.text import read_bytes
from gpusweep.readers.cells.workbooks import OLD_MARK, ZIP_MARK, read_workbook


def read_sheets(source: Path | Frame, encoding: str | None = None, lines: range | None = None) -> list[Sheet]:
    """Those that hold anything. Of a text file, readings outside the `lines` are left out."""
    if isinstance(source, Frame):
        sheets = [source.sheet]
    elif (data := read_bytes(source)).startswith((ZIP_MARK, OLD_MARK)):
        sheets = read_workbook(data)
    else:
        sheets = [read_delimited(decode(data, encoding), lines)]
    sheets = [sheet for sheet in sheets if sheet.rows]
    if not sheets:
        raise InputError("the file is empty. If it holds formulas, open and save it so that they have values.")
    return sheets


def sheets_named(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    """All of them if no name is given, or if the file is text."""
    if name is None or sheets[0].name is None:
        return sheets
    names = [str(sheet.name) for sheet in sheets]
    if str(name) not in names:
        raise InputError(f"no sheet named '{name}' holds anything. {suggest(str(name), names)}")
    return [sheets[names.index(str(name))]]
