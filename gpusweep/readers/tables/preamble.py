"""What the lines around a table say about its readings: a unit, the time between rows, or a sample's mass."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from gpusweep.errors import InputError
from gpusweep.model.units import Unit
from gpusweep.readers.cells.sheets import TOP_ROWS, Sheet
from gpusweep.readers.tables.columns import Block, is_reading
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import Role

_NUMBER = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_UNIT_LABEL = re.compile(r"(?i)unit|einheit|unidad|scale|[单單単]位|단위")
# A word, or a unit of several parts such as kJ/(kg K).
_WORD = re.compile(r"°?[^\W\d_](?:[^\s,;:=()\[\]]|(?<=/)\([^()]*\)|(?<=/kg) (?=K\b)|(?<=/m) (?=K\b))*")
_ALSO_A_WORD = re.compile(r"(?i)[a-z]{1,2}|min|mils?|thou|days?|second|hour|[^\x00-\x7f°]")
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
    outside = [row for row in rows if not all(str(cell) in headers for cell in row if cell is not None)]
    return [*map(_line, outside), *filter(None, map(cells.tidy, sheet.remarks))]


def worded_lines(sheets: Iterable[Sheet]) -> list[str]:
    """All the text of a file, without its readings. A unit or a sample may be described anywhere."""
    lines = []
    for sheet in sheets:
        rows = list(sheet.rows.values())
        for row in rows if len(rows) < 2 * TOP_ROWS else rows[:TOP_ROWS] + rows[-TOP_ROWS:]:
            is_data = sum(map(is_reading, row)) > 1
            lines += [_line(tuple(x for x in row if not (is_data and is_reading(x))))] * any(map(cells.is_word, row))
        lines += filter(None, map(cells.tidy, sheet.remarks))
    return list(dict.fromkeys(filter(None, lines)))


def _mentions(role: Role, line: str) -> Iterator[tuple[Unit, bool]]:
    """Each unit of this quantity in a line, and whether a number stands in front of it."""
    line = re.sub(r"(?i)\bdeg(?:rees?)?\.? ?(?=[CFK]\b)", "°", line)
    # A type of thermocouple is not kelvin.
    line = re.sub(r"(?i)(?:type?|tipo)[ :=]*K\b|\bK.type", "", line)
    for found in _WORD.finditer(line):
        before, word = line[: found.start()], found[0].rstrip(".")
        has_number = bool(re.search(r"\d ?$", before))
        # A lone letter or "min" in a sentence is seldom a unit.
        is_marked = has_number or re.search(r"(?i)([(\[]|[:=] ?|\b(in|en) )$", before) or _UNIT_LABEL.search(before)
        if is_marked or word == line or not _ALSO_A_WORD.fullmatch(word):
            # "in mm" is not inches.
            unit = (
                None
                if word == "in" and re.match(r" \w", line[found.end() :])
                else role.unit_named(word, in_brackets=False)
            )
            yield from [(unit, has_number)] if unit else []


def stated_unit(role: Role, lines: list[str], fix: str) -> Unit | None:
    """As in "Units: °F" or "Time in minutes"."""
    stated = {
        unit: line
        for line in lines
        if _UNIT_LABEL.search(line) or (role.named_in(line) and re.search(r"°|[(\[]| (?i:in|en) ", line))
        for unit, has_number in _mentions(role, line)
        if not has_number
    }
    if len(stated) > 1:
        raise InputError(
            f"the text {' and '.join(map(repr, dict.fromkeys(stated.values())))} gives different units. {fix}"
        )
    return next(iter(stated), None)


def require_no_other_unit(role: Role, label: str, lines: list[str], fix: str) -> None:
    """Before the usual unit is assumed for a column."""
    for line in lines:
        for unit in (unit for unit, _ in _mentions(role, line) if unit != role.units[0]):
            raise InputError(f"{label} has no unit, and the text '{line:.80}' suggests {unit.symbol}. {fix}")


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
