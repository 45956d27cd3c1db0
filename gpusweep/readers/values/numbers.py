"""What one cell means: a number in any common spelling, or a range."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import InputError

# NFKC would turn the ordinal sign, often typed for a degree sign, into the letter o.
_SIGNS = str.maketrans({"º": "°", "˚": "°", "\u200b": None, "\ufeff": None})
# A display writes dashes in the place of the digits, as in --.-.
_MISSING = re.compile(r"(?i)nan|#?n/?a|null|none|[-–—][-–—., ]*|\*{2,}")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_RANGE = re.compile(r"([-+]?[\d.,]+?) ?(?:-|~|–|—|〜|\.\.\.?|to|至|到) ?([-+]?[\d.,]+)")
_TOTAL = r"(grand |sub)?(totale?s?|sum(me|a)?|gesamt|[合总總小][计計和]|합계|총계)"
_STATISTIC = r"average|avg|mean|overall|m(in|ax)(imum)?|std\W*(dev)?|mittel(wert)?|moyenne|media|promedio|平均.?|평균"
# NFKC would turn 10³ into 103.
_POWER_OF_TEN = re.compile(r"10(?=[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹])")


# In place of a formula that was saved without its value.
NO_VALUE = "#FORMULA"


def tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", _POWER_OF_TEN.sub("10^", cell.translate(_SIGNS))).replace("−", "-")
    cell = " ".join(cell.split())
    # Some loggers pad a number between its sign and its digits.
    return cell[0] + cell[2:] if cell[:2] in ("+ ", "- ") and _PLAIN.fullmatch(cell[2:]) else cell or None


def is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_MISSING.fullmatch(cell)))


def is_error(cell: Any) -> bool:
    """Such as #N/A or #REF!."""
    return isinstance(cell, str) and bool(re.fullmatch(r"#[A-Z][A-Z/0]+[!?]?", cell))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        cell = cell.removeprefix("'")
        return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_total(label: Any) -> bool:
    """Such as "Total" or "Sum (3 layers)"."""
    return bool(re.fullmatch(rf"(?i){_TOTAL}(\W.{{0,12}})?", str(label)))


def is_summary(label: Any) -> bool:
    return is_total(label) or bool(re.fullmatch(rf"(?i)({_STATISTIC})( values?| of .*)?\W*", str(label)))


def is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_number(cell)


def decimal_mark(texts: Iterable[str], delimiter: str) -> str | None:
    """The mark that the unambiguous numbers use, or "both" if they differ. If there are none, it is ";"
    where semicolons part the cells, so that any mark is a decimal one, and else None."""
    marks: set[str] = set()
    for text in texts:
        if is_number(text) and not _EITHER_WAY.fullmatch(text):
            used = re.findall(r"[.,]", text)
            # A mark that repeats, with no other behind it, parts thousands.
            if len(used) == 1 or len(set(used)) == 2:
                marks.add(used[-1])
    if len(marks) == 2:
        return "both"
    if marks:
        return marks.pop()
    return ";" if delimiter == ";" else None


def number(cell: Any, mark: str | None) -> float:
    if cell == NO_VALUE:
        raise InputError("this formula has no stored value. Open the workbook and save it, or type the number in.")
    if not is_number(cell):
        shown = "an empty cell" if cell is None else f"'{cell}'"
        if isinstance(cell, dt.date):
            shown = "a date"
        raise InputError(f"expected a number, found {shown:.60}. Correct it, with any unit in the header.")
    if isinstance(cell, str):
        cell = cell.removeprefix("'")
        if either := _EITHER_WAY.fullmatch(cell):
            if mark == "both" or (mark is None and either[1] == ","):
                raise InputError(f"'{cell}' could have a decimal or a thousands mark. Write it another way.")
            if mark in (".", ",") and either[1] != mark:
                cell = cell.replace(either[1], "")
        elif grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped[1], "")
        cell = cell.replace(",", ".")
    if not math.isfinite(value := float(cell)):
        raise InputError(f"'{cell}' is not a finite number. Correct it.")
    return value


def numbers(column: Iterable[Any], mark: str | None) -> Floats:
    """NaN for each cell that is none."""

    @cache
    def read(cell: Any) -> float:
        try:
            return number(cell, mark)
        except InputError:
            return math.nan

    return np.array([read(cell) for cell in column], float)


def range_ends(cell: Any) -> tuple[str, str] | None:
    ends = _RANGE.fullmatch(cell) if isinstance(cell, str) else None
    return (ends[1], ends[2]) if ends else None
