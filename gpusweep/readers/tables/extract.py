"""The rows of a block that hold a pair of readings, and any column's numbers in those rows."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.errors import InputError, located
from gpusweep.model.units import Unit
from gpusweep.readers.cells.sheets import Column, Numbers
from gpusweep.readers.tables import preamble
from gpusweep.readers.tables.columns import Block
from gpusweep.readers.tables.headers import TIME
from gpusweep.readers.tables.selection import Request
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import Stamps, read_stamps
from gpusweep.readers.values.units import Role

_SUMMARY = re.compile(
    r"(?i)(totals?|sum(me)?|mean|average|avg|min(imum)?|max(imum)?|std\W*(dev)?|mittelwert|moyenne|media|[合总總][计計]|平均值?)\W*"
)


class Extract:
    def __init__(self, block: Block, request: Request, x: int | None, y: int) -> None:
        self.block, self.request, self.spell = block, request, request.spell
        # What was used and what was assumed, for the user.
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.lines = preamble.lines_before(block)
        self._columns: dict[int, Column] = {}
        self._numbers: dict[int, Numbers] = {}
        self._stamps: dict[int, Stamps] = {}
        # The number of each row from the first reading on, and which of them are used.
        self.rows = block.sheet.row_numbers(block.rows[0])
        self.used, self.slots = self._choose_rows([y] if x is None else [x, y])
        if block.format.has_markers and (times := block.holding(TIME)):
            self.used = self.used[~(self.parsed(times[0]).values[self.used] < 0)]

    def column(self, column: int) -> Column:
        if column not in self._columns:
            self._columns[column] = self.block.sheet.column(column, self.block.rows[0])
        return self._columns[column]

    def parsed(self, column: int) -> Numbers:
        if column not in self._numbers:
            self._numbers[column] = self.column(column).numbers(self.block.decimal_mark)
        return self._numbers[column]

    def stamps(self, column: int) -> Stamps:
        if column not in self._stamps:
            self._stamps[column] = read_stamps(self.column(column).texts)
        return self._stamps[column]

    def place(self, index: int, column: int) -> str:
        """Of a row that is used."""
        return self.block.sheet.place(int(self.rows[self.used[index]]), column)

    def _kinds(self, column: int) -> tuple[Booleans, Booleans, Booleans]:
        """Which cells are readings, which are missing, and which look like readings."""
        if column not in self.block.stamped:
            values, missing, mistyped = self.parsed(column)
            return ~np.isnan(values), missing, mistyped
        valid, own = self.stamps(column).valid, self.column(column)
        odd = np.flatnonzero(~valid)
        numbers = Column(own.texts.take(odd), own.native[odd]).numbers(None)
        missing, mistyped = np.zeros((2, len(valid)), bool)
        missing[odd], mistyped[odd] = numbers.missing, numbers.mistyped | ~np.isnan(numbers.values)
        return valid, missing, mistyped

    def _choose_rows(self, columns: list[int]) -> tuple[Indices, Indices]:
        """Also each row's count of time steps: a missing value still takes its own."""
        readings, missing, mistyped = (np.array(own) for own in zip(*map(self._kinds, columns), strict=True))
        data = (readings | mistyped).any(axis=0)
        # What follows the last row of numbers is a footer, such as a mean.
        complete = np.flatnonzero(readings.any(axis=0) & (readings | mistyped).all(axis=0))
        while complete.size > 2 and self._is_summary(int(complete[-1])) and not self._is_summary(int(complete[0])):
            complete = complete[:-1]
        data[complete[-1] + 1 if complete.size else 0 :] = False
        if not readings.all():
            data &= ~self._repeated_preamble()
        used = np.flatnonzero(data & ~missing.any(axis=0))
        if len(used) < 2:
            names = f"{self.request.x.name} and {self.request.y.name}"
            raise InputError(f"{self.block.sheet.prefix}fewer than two rows hold both {names}. Add more.")
        self._notes_between = np.flatnonzero(~data[: used[-1]])
        return used, (np.cumsum(data | missing[-1]) - 1)[used]

    def _is_summary(self, index: int) -> bool:
        """A row of totals has a number in every column, so only its label tells."""
        return isinstance(label := self.column(0).cell(index), str) and bool(_SUMMARY.fullmatch(label))

    def _repeated_preamble(self) -> Booleans:
        """An instrument may write its preamble again before each stretch of readings."""
        firsts = (self.block.sheet.cell(row, 0) for row in self.block.preamble)
        labels = [cell for cell in firsts if isinstance(cell, str) and cell[0].isalpha()]
        texts = self.column(0).texts
        return np.asarray(pc.is_in(texts, value_set=pa.array(labels, pa.string())).to_numpy(zero_copy_only=False))

    def unit(self, column: int, role: Role, option: str) -> Unit | None:
        """From the user, the header or the preamble. None if none of them says."""
        if (given := getattr(self.request.choices, option, None)) is not None:
            if (unit := role.unit_named(str(given))) is None:
                raise InputError(f"'{given}' is no unit of {role.name} {role.known}.")
            return unit
        header, fix = self.block.headers[column], f"Name it with {self.spell(option)}."
        if role.unit_in(header) is None:
            self.block.sheet.require_legible(header, self.spell("encoding"))
        if role is not TIME and re.search(r"(?i)Δ|delta|(?<![a-z])(rise|diff)|温升", header):
            raise InputError(f"{self.block.label(column)} seems to be a difference. If it is not, {fix.lower()}")
        unit = role.unit_of(header, fix)
        if unit is None and (stated := preamble.stated_units(role, self.lines)):
            if len(stated) > 1:
                raise InputError(f"the lines {' and '.join(map(repr, stated.values()))} give different units. {fix}")
            (unit,) = stated
        self._require_one_unit(column, role, unit)
        return unit

    def _require_one_unit(self, column: int, role: Role, unit: Unit | None) -> None:
        """A header between the readings may change it."""
        for index in self._notes_between[: len(self.block.rows)].tolist():
            cell = self.column(column).cell(index)
            other = (role.unit_in(cell) or role.unit_named(cell)) if isinstance(cell, str) and cell[0] != "#" else None
            if other not in (None, unit or role.units[0]):
                place = self.block.sheet.place(int(self.rows[index]), column)
                raise InputError(f"{place}: '{cell}' starts readings in another unit. Keep one run in a file.")

    def numbers(self, column: int) -> Floats:
        """As they are written."""
        values = self.parsed(column).values[self.used]
        if (unread := np.isnan(values)).any():
            # Reading the first such cell by itself raises the message that says why.
            index = int(unread.argmax())
            with located(self.place(index, column)):
                cells.number(self.column(column).cell(int(self.used[index])), self.block.decimal_mark)
        return values

    def note_unit(self, column: int, role: Role, unit: Unit | None) -> Unit:
        """Returns the one to use."""
        used, header = unit or role.units[0], self.block.headers[column]
        source = f"'{header}'" if header else self.block.label(column)
        self.notes.append(f"{role.name} from {source} in {used.symbol}{'' if unit else ' (assumed)'}")
        return used

    def summary(self) -> str:
        skipped = len(self.rows) - len(self.used)
        notes = [*self.notes, f"{skipped} row(s) without a reading left out"] if skipped else self.notes
        return f"{self.block.sheet.prefix}{len(self.used):,} rows; {'; '.join(notes)}."
