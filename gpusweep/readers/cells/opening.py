"""Opening a user's table. The content decides the format, since a file's ending often lies."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gpusweep.arrays import is_frame
from gpusweep.errors import InputError, suggest
from gpusweep.readers.cells.delimited import read_delimited
from gpusweep.readers.cells.sheets import Sheet, filled_rows
from gpusweep.readers.cells.text import read_bytes
from gpusweep.readers.cells.workbooks import OLD_MARK, ZIP_MARK, read_workbook


class Frame(NamedTuple):
    """A Series or a DataFrame as a sheet, so that its headers and units are read as a file's are."""

    kind: str
    sheet: Sheet

    def __str__(self) -> str:
        return f"the {self.kind}"


class Upload(NamedTuple):
    """A file that was sent, and is on no disk."""

    name: str
    data: bytes

    def __str__(self) -> str:
        return self.name


def as_source(value: Any, index_name: str = "") -> Path | Frame:
    """`index_name` is what an index that has no name is taken to hold."""
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if isinstance(value, Frame):
        return value
    if not is_frame(value):
        raise InputError(f"expected a path, a Series or a DataFrame, not {type(value).__name__}.")
    frame = value.to_frame("" if value.name is None else value.name) if isinstance(value, pd.Series) else value
    # An index that only numbers the rows, some of which may have been dropped, holds nothing.
    only_numbers = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not only_numbers or (len(frame.columns) == 1 and not isinstance(frame.index, pd.RangeIndex)):
        frame = frame.rename_axis(str(frame.index.name or index_name)).reset_index(allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    header = [name if isinstance(name, str) else None for name in names]
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return Frame(type(value).__name__, Sheet(None, filled_rows(enumerate([header, *values], 1))))


def read_sheets(source: Path | Frame | Upload, encoding: str | None = None, lines: range | None = None) -> list[Sheet]:
    """Those that hold anything. Of a text file, readings outside the `lines` are left out."""
    if isinstance(source, Frame):
        sheets = [source.sheet]
    elif (data := source.data if isinstance(source, Upload) else read_bytes(source)).startswith((ZIP_MARK, OLD_MARK)):
        sheets = read_workbook(data)
    else:
        sheets = [read_delimited(data, encoding, lines)]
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
