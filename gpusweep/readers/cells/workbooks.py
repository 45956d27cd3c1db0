"""The sheets of an xlsx, xlsb, xls or ods workbook, read by calamine."""

import datetime as dt
import io
import re
import zipfile
from typing import Any

from gpusweep.errors import InputError
from gpusweep.readers.cells.sheets import Sheet, filled_rows
from gpusweep.readers.values import numbers as cells

ZIP_MARK = b"PK\x03\x04"
OLD_MARK = b"\xd0\xcf\x11\xe0"

# A small file can unpack to any size.
_MOST_UNZIPPED_BYTES = 60_000_000
# Calamine holds a sheet as a full rectangle, at 32 bytes a cell.
_MOST_CELLS = 30_000_000
# One that has t="str" has been worked out, and its value is the empty text.
_BARE_FORMULA = re.compile(rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f(?: [^>]*)?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_AS_TEXT = rb'<c \1 t="str"><v>%s</v></c>' % cells.NO_VALUE.encode()


def read_workbook(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_prepared(data) if data.startswith(ZIP_MARK) else data))
        names = [sheet.name for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet")]
        # Calamine cannot give the merged cells of an ods file.
        merges = not (data.startswith(ZIP_MARK) and "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist())
        return [Sheet(name, _rows(book.get_sheet_by_name(name, load_merged_cells=merges), merges)) for name in names]
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    # Damage surfaces as any error of zipfile or calamine, whose panics are no `Exception`.
    except BaseException:
        raise InputError("this workbook is damaged, or has a password. Save it again as .xlsx or .csv.") from None


def _prepared(data: bytes) -> bytes:
    """Calamine gives an empty cell for an error and for a formula without a value, so they become text first."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as changed:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNZIPPED_BYTES:
            limit = _MOST_UNZIPPED_BYTES // 10**6
            raise InputError(f"unpacks to more than the limit of {limit} MB. Keep fewer rows or sheets.")
        for name in archive.namelist():
            part = archive.read(name)
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                _require_compact(part)
                part = _BARE_FORMULA.sub(_AS_TEXT, part).replace(b' t="e"', b' t="str"')
            changed.writestr(name, part)
    return copy.getvalue()


def _require_compact(sheet: bytes) -> None:
    if not re.search(rb'<c r="[A-Z]{2}', sheet):
        return
    filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', sheet)
    letters = max((column for column, _ in filled), key=lambda column: (len(column), column), default=b"A")
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
    if filled and width * int(filled[-1][1]) > _MOST_CELLS:
        corner = f"column {letters.decode()} and row {filled[-1][1].decode()}"
        raise InputError(f"a sheet reaches to {corner}, which is too large. Delete the cells far from the table.")


def _rows(sheet: Any, has_merges: bool) -> dict[int, tuple[Any, ...]]:
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in (has_merges and sheet.merged_cell_ranges) or ():
        if top < len(grid) and left < len(grid[top]):
            for row in grid[top : bottom + 1]:
                row[left : right + 1] = [grid[top][left]] * len(row[left : right + 1])
    return filled_rows((number, list(map(_cell, row))) for number, row in enumerate(grid, 1))


def _cell(value: Any) -> Any:
    if type(value) is float:
        return int(value) if value.is_integer() else value
    if isinstance(value, dt.date) and value.year in (1900, 1904):
        # A time past 24 h, shown as a time of day, counts from a workbook's day zero. 1900 has a false 29 February.
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        zero = (1904, 1, 1) if value.year == 1904 else (1899, 12, 31 if value.month < 3 else 30)
        return moment - dt.datetime(*zero)
    return value
