"""The rows of a block that hold a pair of readings, and any column's numbers in those rows."""

import re
from functools import cache

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.errors import InputError, located
from gpusweep.model.units import Unit
from gpusweep.readers.tables import preamble
from gpusweep.readers.tables.columns import Block, role_of
from gpusweep.readers.tables.headers import TIME
from gpusweep.readers.tables.selection import Request
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.stamps import is_stamp
from gpusweep.readers.values.units import Role


class Extract:
    def __init__(self, block: Block, request: Request, x: int | None, y: int, words: list[str]) -> None:
        """`words` are all the lines of text in the file."""
        self.block, self.request, self.spell, self.words = block, request, request.spell, words
        # What was used and what was assumed, for the user.
        self.notes: list[str] = []
        self.doubts: list[str] = []
        # Each column from the first reading on, the number of each of those rows, and which of them are used.
        self.column = cache(lambda column: block.sheet.column(column, block.rows[0]))
        self.parsed = cache(lambda column: cells.numbers(self.column(column), block.decimal_mark))
        self.rows = np.array([row for row in block.sheet.rows if row >= block.rows[0]])
        self.used, self.slots = self._choose_rows([y] if x is None else [x, y])
        if block.format.has_markers and (times := block.holding(TIME)):
            self.used = self.used[~(self.parsed(times[0])[self.used] < 0)]

    def place(self, index: int, column: int) -> str:
        """Of a row that is used."""
        return self.block.sheet.place(int(self.rows[self.used[index]]), column)

    def is_reading(self, column: int) -> Booleans:
        if column in self.block.stamped:
            return np.array([is_stamp(cell) for cell in self.column(column)])
        return np.asarray(~np.isnan(self.parsed(column)))

    def _kinds(self, column: int) -> tuple[Booleans, Booleans, Booleans]:
        """Which cells are readings, which are missing, and which start with a digit and so are no note."""
        valid, (missing, mistyped) = self.is_reading(column), np.zeros((2, len(self.rows)), bool)
        for index in np.flatnonzero(~valid):
            cell = self.column(column)[index]
            missing[index], mistyped[index] = cells.is_missing(cell), str(cell)[0].isdigit() or cells.is_number(cell)
        return valid, missing, mistyped

    def _choose_rows(self, columns: list[int]) -> tuple[Indices, Indices]:
        """Also each row's count of time steps: a missing value still takes its own."""
        readings, missing, mistyped = (np.array(kinds) for kinds in zip(*map(self._kinds, columns), strict=True))
        data = (readings | mistyped).any(axis=0)
        # What follows the last row of numbers is a footer, such as a mean.
        complete = np.flatnonzero(readings.any(axis=0) & (readings | mistyped).all(axis=0))
        labels = self.column(0)
        # A row of totals has a number in every column, so only its label tells.
        while (
            complete.size > 2 and cells.is_summary(labels[complete[-1]]) and not cells.is_summary(labels[complete[0]])
        ):
            complete = complete[:-1]
        data[complete[-1] + 1 if complete.size else 0 :] = False
        if not readings.all():
            # An instrument may write its preamble again before each stretch of readings.
            firsts = {self.block.sheet.cell(row, 0) for row in self.block.preamble}
            data &= [not (label in firsts and str(label)[0].isalpha() and label) for label in labels]
        used = np.flatnonzero(data & ~missing.any(axis=0))
        if len(used) < 2:
            names = f"{self.request.x.name} and {self.request.y.name}"
            raise InputError(f"{self.block.sheet.prefix}fewer than two rows hold both {names}. Add more.")
        self._notes_between = np.flatnonzero(~data[: used[-1]])
        return used, (np.cumsum(data | missing[-1]) - 1)[used]

    def unit(self, column: int, role: Role, option: str, evident: Unit | None = None) -> Unit | None:
        """From the user, the header, the preamble or else what is `evident`. None if no text in the file has one."""
        if (given := getattr(self.request.choices, option, None)) is not None:
            if (unit := role.unit_named(str(given))) is None:
                raise InputError(f"'{given}' is no unit of {role.name} {role.known}.")
            return unit
        block, fix = self.block, f"Name it with {self.spell(option)}."
        header, label = block.headers[column], block.label(column)
        is_known = role.unit_in(header) or (role.named_in(header) and not re.search("[A-Za-z]{2}", header))
        if block.sheet.may_be_garbled and not (is_known or header.isascii()):
            raise InputError(f"{label} may be garbled as {block.sheet.encoding}. Give {self.spell('encoding')}.")
        if role is not TIME and re.search(r"(?i)Δ|delta|(?<![a-z])(rise|diff)|温升", header):
            raise InputError(f"{label} seems to be a difference. If it is not, {fix.lower()}")
        unit = role.unit_of(header, fix) or preamble.stated_unit(role, preamble.lines_before(block), fix) or evident
        if unit is None:
            others = [
                f"({x.symbol})"
                for other in block.headers.values()
                if role_of(other) is role and (x := role.unit_in(other))
            ]
            preamble.require_no_other_unit(role, label, [*self.words, *others], fix)
        self._require_one_unit(column, role, unit)
        return unit

    def _require_one_unit(self, column: int, role: Role, unit: Unit | None) -> None:
        """A header between the readings may change it."""
        for index in self._notes_between[: len(self.block.rows)].tolist():
            cell = self.column(column)[index]
            other = (role.unit_in(cell) or role.unit_named(cell)) if isinstance(cell, str) and cell[0] != "#" else None
            if other not in (None, unit or role.units[0]):
                place = self.block.sheet.place(int(self.rows[index]), column)
                raise InputError(f"{place}: '{cell}' starts readings in another unit. Keep one run in a file.")

    def numbers(self, column: int) -> Floats:
        """As they are written."""
        values = self.parsed(column)[self.used]
        if (unread := np.isnan(values)).any():
            # Reading the first such cell by itself raises the message that says why.
            index = int(unread.argmax())
            with located(self.place(index, column)):
                cells.number(self.column(column)[self.used[index]], self.block.decimal_mark)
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
