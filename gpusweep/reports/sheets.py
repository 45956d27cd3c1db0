"""Writing a workbook in which text stays text."""

import io
import math
import re
import textwrap
import zipfile
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from html import escape
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

import gpusweep
from gpusweep.arrays import Array

HEADER = "DDE3EA"
PASS = "A9D3EE"
FAIL = "F2F2F2"
FRONTIER = "0072B2"
BEST = "E69F00"
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# The XML of so many rows takes a few megabytes.
_ROWS_AT_ONCE = 8192
# In characters. A wider sheet would be too small to read if it were printed one page wide.
_MOST_FITTED_WIDTH = 170
# The height of a line in the usual font.
_LINE_POINTS = 15
# The most that Excel allows a row.
_TALLEST_POINTS = 409
_RIGHT = Alignment("right")


class Column(NamedTuple):
    """Of numbers or of texts, with a `style_id` for all of them or for each."""

    values: ArrayLike
    styles: ArrayLike = 0


class Worksheet:
    def __init__(
        self, book: "Book", title: str, widths: Sequence[float], *, frozen: str = "A2", words: Container[int] = (0,)
    ) -> None:
        """`words` are the columns that hold text. In the others, headers and text stand right, as numbers do."""
        self.sheet: Any = book.create_sheet(title)
        self._bulk, self._file = book.bulk, f"xl/worksheets/sheet{len(book.worksheets)}.xml"
        self._widths, self._words, self._rows = widths, words, 0
        self.sheet.freeze_panes = frozen
        for index, width in enumerate(widths, 1):
            self.sheet.column_dimensions[get_column_letter(index)].width = width
        if sum(widths) <= _MOST_FITTED_WIDTH:
            self.sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
            self.sheet.page_setup.fitToHeight = 0

    def cell(self, value: Any, *, fill: str | None = None, bold: bool = False) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else "infinite" if value > 0 else "-infinite"
        text = isinstance(value, str)
        cell = WriteOnlyCell(self.sheet, NOT_XML.sub("", value) if text else value)
        if text:
            # Or "=1+1" would be a formula, now or when someone edits the cell.
            cell.data_type, cell.quotePrefix = "s", value.startswith(tuple("=+-@"))
        elif isinstance(value, float) and round(value, 4) != value:
            cell.number_format = "0.000" if abs(value) >= 0.01 else "0.000E+00"
        if fill is not None:
            cell.fill = PatternFill("solid", fgColor=fill)
        if bold:
            cell.font = Font(name="Calibri", size=11, bold=True, color="FFFFFF" if fill == FRONTIER else None)
        return cell

    def add(self, *values: Any) -> None:
        cells = [self.cell(value) for value in values]
        for column, cell in enumerate(cells):
            if isinstance(cell.value, str | bool) and column not in self._words:
                cell.alignment = _RIGHT
        self._append(cells)

    def header(self, values: Iterable[Any]) -> None:
        cells, lines = [self.cell(value, fill=HEADER, bold=True) for value in values], 1
        for column, (cell, width) in enumerate(zip(cells, self._widths, strict=False)):
            side = "left" if column in self._words else "right"
            cell.alignment = Alignment(side, "top", wrap_text=True)
            lines = max(lines, _lines(str(cell.value), width))
        self._append(cells, lines)

    def note(self, text: str) -> None:
        """A sentence across all columns."""
        cell, row = self.cell(text), self._rows + 1
        cell.alignment = Alignment(vertical="top", wrap_text=True)
        self.sheet.merged_cells.add(f"A{row}:{get_column_letter(len(self._widths))}{row}")
        self._append([cell], _lines(text, sum(self._widths)))

    def _append(self, cells: list[Any], lines: int = 1) -> None:
        self._rows += 1
        if lines > 1:
            # Not every program makes room for text that wraps.
            self.sheet.row_dimensions[self._rows].height = min(_LINE_POINTS * lines, _TALLEST_POINTS)
        self.sheet.append(cells)

    def filter(self, rows: int) -> None:
        """On each column of a table that starts with the header in the first row."""
        self.sheet.auto_filter.ref = f"A1:{get_column_letter(len(self._widths))}{rows + 1}"

    def end_with(self, columns: Iterable[Column]) -> None:
        self._bulk[self._file] = _rows_xml(list(columns), self._rows + 1)


def _lines(text: str, width: float) -> int:
    return sum(len(textwrap.wrap(part, int(width))) for part in text.split("\n"))


class Book(Workbook):
    def __init__(self) -> None:
        super().__init__(write_only=True)
        self.properties.creator = f"gpusweep {gpusweep.__version__}"
        # By a sheet's file: further rows, as XML. openpyxl makes an object of every cell, which is far slower.
        self.bulk: dict[str, Iterable[bytes]] = {}


@contextmanager
def workbook(path: Path | io.BytesIO) -> Iterator[Book]:
    book, saved = Book(), io.BytesIO()
    try:
        yield book
        book.save(saved)
    except BaseException:
        # A sheet that is left open complains when it is collected.
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        raise
    with zipfile.ZipFile(saved) as small, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as whole:
        for name in small.namelist():
            before, end, after = small.read(name).partition(b"</sheetData>")
            with whole.open(name, "w") as part:
                part.writelines(chain([before], book.bulk.get(name, ()), [end, after]))


def _rows_xml(columns: Sequence[Column], first: int) -> Iterator[bytes]:
    arrays = [np.broadcast_arrays(*column) for column in columns]
    for start in range(0, len(arrays[0][0]), _ROWS_AT_ONCE):
        blocks = [[array[start : start + _ROWS_AT_ONCE] for array in pair] for pair in arrays]
        row = _as_text(start + first + np.arange(len(blocks[0][0])))
        parts = ['<row r="', row, '">']
        for index, (values, styles) in enumerate(blocks, 1):
            parts += [f'<c r="{get_column_letter(index)}', row, '" s="', _as_text(styles)]
            if values.dtype.kind in "fi":
                parts += ['"><v>', _as_text(values), "</v></c>"]
            else:
                texts = pa.array(values, pa.string()).dictionary_encode()
                escaped = pa.array([escape(NOT_XML.sub("", text)) for text in texts.dictionary.to_pylist()])
                parts += ['" t="inlineStr"><is><t>', escaped.take(texts.indices), "</t></is></c>"]
        yield "".join(pc.binary_join_element_wise(*parts, "</row>", "").to_pylist()).encode()


def _as_text(numbers: Array) -> Any:
    """What is not finite becomes an empty cell."""
    return pc.cast(pa.array(numbers, mask=~np.isfinite(numbers)), pa.string()).fill_null("")
