"""What the lines around a table say about its readings: a unit, the time between rows, or a sample's mass."""

import re
from collections.abc import Iterable
from itertools import pairwise

from gpusweep.model.units import Unit
from gpusweep.readers.cells.sheets import Sheet
from gpusweep.readers.tables.columns import Block
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import Role

_NUMBER = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_UNIT_LABEL = re.compile(r"(?i)unit|einheit|unidad|scale|[单單単]位|단위")
_MASS_LABEL = re.compile(
    r"(?i)mass|weight|^size|sample size|amount|einwaage|masa|peso|poids|[质質重]量|[试試]料量|样品量|질량|무게|시료량"
)
_NOT_THE_SAMPLE = re.compile(r"(?i)ref|crucible|(?<![a-z])pan|tiegel|creuset|crisol|molar|final|loss|坩埚|参比|容器")
_MG = {"mg": 1.0, "g": 1e3, "μg": 1e-3, "ug": 1e-3}
_MASS_UNIT = rf"(?<![A-Za-z])({'|'.join(_MG)})(?![A-Za-z/])"


def _line(row: tuple[object, ...]) -> str:
    return " ".join(dict.fromkeys(str(cell) for cell in row if cell is not None))


def lines_before(block: Block) -> list[str]:
    """Without the rows of the header itself."""
    sheet, headers = block.sheet, " ".join(block.headers.values())
    rows = [sheet.rows[row] for row in block.preamble]
    own = [row for row in rows if not all(str(row[c] or "") in headers for c in block.headers if c < len(row))]
    return [*map(_line, own), *filter(None, map(cells.tidy, sheet.remarks))]


def worded_lines(sheets: Iterable[Sheet]) -> list[str]:
    """A sample may be described below its readings, or on a sheet of its own."""
    lines = []
    for sheet in sheets:
        worded = (row for row in sheet.rows.values() if any(map(cells.is_word, row)))
        lines += [*map(_line, worded), *filter(None, map(cells.tidy, sheet.remarks))]
    return lines


def _mentions(role: Role, line: str) -> list[tuple[float | None, Unit]]:
    """Each unit of this quantity in a line, with the number in front of it."""
    found = []
    line = re.sub(r"(?i)\bdeg(?:rees?)?\.? ?(?=[CFK]\b)", "°", line)
    # A type of thermocouple is not kelvin.
    line = re.sub(r"(?i)(?:type?|tipo)[ :=]*K\b|\bK.type", "", line)
    for number, word in re.findall(rf"(?:({_NUMBER}) ?)?(°?[^\W\d_][^\s,;:=()\[\]]*)", line):
        if unit := role.unit_named(word, in_brackets=False):
            found.append((float(number.replace(",", ".")) if number else None, unit))
    return found


def stated_units(role: Role, lines: list[str]) -> dict[Unit, str]:
    """As in "Units: °F" or "Time in minutes", each with its line."""
    return {
        unit: line
        for line in lines
        for number, unit in _mentions(role, line)
        if number is None and (_UNIT_LABEL.search(line) or role.named_in(line) or "°" in line)
        # A lone letter or "min" in a sentence is seldom a unit.
        if _UNIT_LABEL.search(line) or re.search(r"°|[(\[]| (?i:in|en) ", line)
    }


def amounts(role: Role, lines: list[str]) -> list[tuple[float, Unit, str]]:
    """As in "Interval: 5 min", each with its line."""
    return [(number, unit, line) for line in lines for number, unit in _mentions(role, line) if number is not None]


def sample_masses_mg(lines: list[str]) -> set[float]:
    labelled = [line for line in lines if _MASS_LABEL.search(line) and not _NOT_THE_SAMPLE.search(line)]
    # Mettler Toledo gives the mass behind the sample's name, under a line that says "Sample:".
    labelled = labelled or [line for label, line in pairwise(lines) if label == "Sample:"]
    masses = set()
    for line in labelled:
        if found := re.search(rf"({_NUMBER}) ?{_MASS_UNIT}", line):
            number, unit = found.groups()
        elif found := re.search(rf"{_MASS_UNIT}[\])\s:;,=]+({_NUMBER})\W*$", line):
            unit, number = found.groups()
        else:
            continue
        masses.add(float(number.replace(",", ".")) * _MG[unit])
    return masses - {0.0}
