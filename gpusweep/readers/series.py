"""Two columns from a user's table: a measurement, a boundary series or a DSC curve."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import InputError, located
from gpusweep.model.measurement import Measurement
from gpusweep.model.values import Curve
from gpusweep.readers import cells
from gpusweep.readers.columns import Block, find_block, is_reading
from gpusweep.readers.headers import FLUX, HEAT_FLOW, TEMPERATURE, TIME, Role, Unit
from gpusweep.readers.sheets import read_sheets

log = logging.getLogger(__name__)

_DAY_S = 86_400
# No exposure is this long, so such times count from 1970.
_TIMESTAMP_S = 1e8
_SERIAL_DATES = 30_000


@dataclass(frozen=True)
class Choices:
    """What settles an ambiguous file. In a DSC curve, temperature takes the place of time."""

    sheet: str | None = None
    column: str | int | None = None
    unit: str | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    time_step_s: float | None = None


def _as_flag(option: str) -> str:
    return f"--{option.removesuffix('_s').replace('_', '-')} ({option}= in Python)"


def _as_key(option: str) -> str:
    return f'{{ file = "...", {option} = ... }} in the scenario'


def read_measurement(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    time_step_s: float | None = None,
) -> Measurement:
    """Temperature against time from an xlsx, csv, tsv or txt file. The options settle an ambiguous one."""
    choices = Choices(sheet, column, unit, time_column, time_unit, time_step_s)
    with located(path):
        times, values = _Reader(Path(path), TIME, TEMPERATURE, choices, _as_flag).read()
        if (early := times < 0).any():
            log.info("%s: %d rows before time 0 are left out.", path, early.sum())
        return Measurement(times[~early], values[~early])


def read_curve(path: Path, key: str, choices: Choices, source: Any) -> Curve:
    """The rows for a scenario's `temperature_c`, `flux_w_m2` or `dsc`."""
    roles = {"temperature_c": (TIME, TEMPERATURE), "flux_w_m2": (TIME, FLUX), "dsc": (TEMPERATURE, HEAT_FLOW)}
    with located(path):
        x, y = _Reader(path, *roles[key], choices, _as_key).read()
    return Curve(tuple(zip(x.tolist(), y.tolist(), strict=True)), source)


class _Reader:
    def __init__(self, path: Path, x: Role, y: Role, choices: Choices, spell: Callable[[str], str]) -> None:
        self.path, self.x, self.y, self.choices, self.spell = path, x, y, choices, spell
        self.notes: list[str] = []
        step = choices.time_step_s
        if step is not None and not (isinstance(step, int | float) and 0 < step < _TIMESTAMP_S):
            raise InputError(f"the time step must be a number of seconds above 0, not {step!r}.")
        self.block = self._choose_block()

    def read(self) -> tuple[Floats, Floats]:
        block, choices = self.block, self.choices
        x_column, y_column = self._choose_columns()
        rows, slots = self._data_rows(x_column, y_column)
        if x_column is None:
            x = np.array(slots) * float(choices.time_step_s or 0)
            self.notes.append(f"a row every {choices.time_step_s:g} s")
        elif self.x is TIME:
            x = self._times(rows, x_column)
        else:
            x = self._numbers(rows, x_column, self.x, "time_unit")
        y = self._numbers(rows, y_column, self.y, "unit")
        if skipped := sum(rows[0] <= row for row in block.rows) - len(rows):
            self.notes.append(f"{skipped} row(s) without a reading left out")
        log.info("%s: %s%s rows; %s.", self.path, block.sheet.prefix, f"{len(rows):,}", "; ".join(self.notes))
        return x, y

    def _choose_block(self) -> Block:
        blocks = [block for sheet in read_sheets(self.path, self.choices.sheet) if (block := find_block(sheet))]
        if not blocks:
            raise InputError(
                f"no columns of numbers found. It needs two rows or more of {self.x.name} and {self.y.name}."
            )

        def evidence(block: Block) -> tuple[bool, bool, bool]:
            return bool(block.holding(self.y)), bool(block.holding(self.x)), not any(block.headers.values())

        likeliest = [block for block in blocks if evidence(block) == max(map(evidence, blocks))]
        if len(likeliest) > 1:
            names = ", ".join(f"'{block.sheet.name}'" for block in likeliest)
            raise InputError(f"sheets {names} could each hold the {self.y.name}. Choose with {self.spell('sheet')}.")
        return likeliest[0]

    def _one_of(self, columns: list[int], role: Role, option: str) -> int:
        if len(columns) == 1:
            return columns[0]
        labels = ", ".join(map(self.block.label, columns or self.block.headers))
        cause = f"several columns could be the {role.name}" if columns else f"no {role.name} column among"
        raise InputError(f"{self.block.sheet.prefix}{cause}: {labels}. Choose with {self.spell(option)}.")

    def _choose_columns(self) -> tuple[int | None, int]:
        block, choices = self.block, self.choices
        y = None if choices.column is None else block.find(choices.column)
        x = None if choices.time_column is None else block.find(choices.time_column)
        unnamed = not any(block.headers.values())
        if x is None and choices.time_step_s is None:
            found = block.holding(self.x, besides=y)
            if self.x is TIME and not found:
                found = [c for c in block.others(y) if cells.clock(block.sheet.cell(block.rows[0], c))]
            if len(found) > 1:
                # Elapsed time says more than the clock beside it.
                found = [c for c in found if cells.is_number(block.sheet.cell(block.rows[0], c))] or found
            if unnamed and len(block.others(y)) > (y is None):
                found = block.others(y)[:1]
            if not found:
                block.require_numbers(self.x)
            if not found and self.x is TIME:
                raise InputError(
                    f"{block.sheet.prefix}no time column. Give the seconds between rows with "
                    f"{self.spell('time_step_s')}, or name the column with {self.spell('time_column')}."
                )
            x = self._one_of(found, self.x, "time_column")
        elif x is None and (timed := block.holding(TIME, besides=y)):
            raise InputError(f"{block.label(timed[0])} already gives the times. Drop {self.spell('time_step_s')}.")
        if y is None:
            if not block.holding(self.y, besides=x):
                block.require_numbers(self.y)
            # A lone other column will do, unless its header says that it is something else.
            foreign = [c for role in (TIME, TEMPERATURE, FLUX) if role is not self.y for c in block.holding(role)]
            y = self._one_of(block.holding(self.y, besides=x) or block.others(x, *foreign), self.y, "column")
        if x == y:
            raise InputError(f"{block.label(y)} cannot be both the {self.x.name} and the {self.y.name}.")
        return x, y

    def _data_rows(self, x: int | None, y: int) -> tuple[list[int], list[int]]:
        """The rows to read, and each one's count of time steps: a missing value still takes its own."""
        sheet, rows, slots, slot = self.block.sheet, [], [], 0
        columns = [y] if x is None else [x, y]
        complete = (row for row in reversed(self.block.rows) if all(is_reading(sheet.cell(row, c)) for c in columns))
        last = next(complete, 0)
        for row in self.block.rows:
            own = [sheet.cell(row, column) for column in columns]
            mistyped = any(isinstance(cell, str) and cell[0].isdigit() for cell in own)
            if row > last or not (mistyped or any(map(is_reading, own))):
                slot += cells.is_missing(own[-1])
                continue
            if not any(map(cells.is_missing, own)):
                rows.append(row)
                slots.append(slot)
            slot += 1
        if len(rows) < 2:
            raise InputError(f"{sheet.prefix}fewer than two rows hold both {self.x.name} and {self.y.name}. Add more.")
        return rows, slots

    def _unit(self, column: int, role: Role, option: str) -> Unit | None:
        if (given := getattr(self.choices, option)) is None:
            return role.unit_of(self.block.headers[column], f"Name it with {self.spell(option)}.")
        if (unit := role.unit_named(str(given))) is None:
            raise InputError(f"'{given}' is no unit of {role.name} {role.known}.")
        return unit

    def _numbers(self, rows: list[int], column: int, role: Role, option: str) -> Floats:
        sheet, unit, values = self.block.sheet, self._unit(column, role, option), []
        if role is HEAT_FLOW and unit is None and self.block.headers[column].lower().endswith("mw"):
            raise InputError("the DSC signal is in mW. Divide it by the sample's mass, to get mW/mg.")
        try:
            for row in rows:
                values.append(cells.number(sheet.cell(row, column), sheet.decimal_mark))
        except InputError as error:
            raise InputError(f"{sheet.place(row, column)}: {error}") from None
        used = unit or role.units[0]
        self.notes.append(f"{role.name} from {self.block.label(column)} in {used.symbol}{'' if unit else ' (assumed)'}")
        return np.asarray(used.convert(np.array(values)))

    def _times(self, rows: list[int], column: int) -> Floats:
        sheet = self.block.sheet
        if cells.clock(sheet.cell(rows[0], column)) is not None:
            # The clock starts with the first row, even if that has no reading.
            first = next(row for row in self.block.rows if cells.clock(sheet.cell(row, column)))
            times = self._clock_times(sorted({first, *rows}), column)[-len(rows) :]
        elif (times := self._numbers(rows, column, TIME, "time_unit"))[0] > _TIMESTAMP_S:
            times = times - times[0]
            self.notes.append("times counted from the first row")
        elif times[0] > _SERIAL_DATES and np.ptp(times) < 10 and not self._unit(column, TIME, "time_unit"):
            raise InputError(
                f"{sheet.place(rows[0], column)}: {times[0]:g} looks like a spreadsheet's date, in days. "
                f"Say days or s with {self.spell('time_unit')}."
            )
        for index in np.flatnonzero(np.diff(times) < 0) + 1:
            raise InputError(
                f"{sheet.place(rows[index], column)}: time goes backwards, from {times[index - 1]:g} to "
                f"{times[index]:g} s. Sort the rows and keep one run, or choose {self.spell('time_column')}."
            )
        return times

    def _clock_times(self, rows: list[int], column: int) -> Floats:
        sheet, clocks = self.block.sheet, []
        for row in rows:
            if (clock := cells.clock(sheet.cell(row, column))) is None:
                raise InputError(f"{sheet.place(row, column)}: expected a clock time like those above. Correct it.")
            clocks.append(clock)
        times = np.array([clock.seconds for clock in clocks])
        if any(two_parts := [clock.two_parts for clock in clocks]):
            unit = self._unit(column, TIME, "time_unit")
            if unit is None or unit.symbol not in ("min", "h"):
                raise InputError(
                    f"{sheet.place(rows[two_parts.index(True)], column)}: this could be mm:ss or hh:mm. "
                    f"Give {self.spell('time_unit')} as min for the first, or h for the second."
                )
            times = np.where(two_parts, times * unit.factor / 3600, times)
        if not clocks[0].dated:
            times += _DAY_S * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY_S / 2)
        # A stopwatch starts within a reading of zero, and a clock anywhere.
        origin = 0.0 if times[0] <= times[1] - times[0] else times[0]
        counted = ", counted from the first row" if origin else ""
        self.notes.append(f"time from {self.block.label(column)} as clock times{counted}")
        return np.asarray(times - origin).round(6)
