"""Which sheet and which columns hold what is asked for. Where that is open, the message names the option."""

import logging
import re
from typing import NamedTuple

import numpy as np

from gpusweep.errors import InputError
from gpusweep.readers.cells.opening import sheets_named
from gpusweep.readers.cells.sheets import Sheet
from gpusweep.readers.tables.choices import Choices, Spelling
from gpusweep.readers.tables.columns import Block, role_of
from gpusweep.readers.tables.headers import HEAT_FLOW, TIME, WHOLE_SAMPLE_UNITS, is_other_quantity
from gpusweep.readers.tables.layout import find_blocks
from gpusweep.readers.tables.time_choice import hold_column, time_columns
from gpusweep.readers.values import numbers as cells
from gpusweep.readers.values.units import Role

log = logging.getLogger(__name__)

_SAMPLE = re.compile(r"(?i)sample|probe|[ée]chantillon|muestra|[样樣]品|[试試][样料]|시료|^ts\b")
_DERIVED_SIGNAL = re.compile(r"(?i)rev|deriv|ddsc|baseline|unsub|phase|modul|ampl")


class Request(NamedTuple):
    x: Role
    y: Role
    choices: Choices
    spell: Spelling


def choose_block(sheets: list[Sheet], request: Request) -> Block:
    x, y, choices, spell = request
    blocks = [block for sheet in sheets_named(sheets, choices.sheet) for block in find_blocks(sheet, choices)]
    if not blocks:
        raise InputError(
            f"no columns of numbers found. It needs two rows or more of {x.name} and {y.name}. {pointing(spell)}"
        )

    def evidence(block: Block) -> tuple[int, bool, bool, bool]:
        named = block.has(choices.column) + block.has(choices.time_column)
        has_x = bool(block.holding(x) or (x is TIME and block.stamped))
        return named, bool(block.holding(y)), has_x, not any(block.headers.values())

    best = max(map(evidence, blocks))
    likeliest = [block for block in blocks if evidence(block) == best]
    if len(names := dict.fromkeys(f"'{block.sheet.name}'" for block in likeliest)) > 1:
        raise InputError(f"sheets {', '.join(names)} could each hold the {y.name}. Choose with {spell('sheet')}.")
    chosen = likeliest[0]
    if len(likeliest) > 1:
        spans = " and ".join("{} to {}".format(*block.extent) for block in likeliest)
        raise InputError(
            f"{chosen.sheet.prefix}the tables in rows {spans} have different headers, and could each hold the "
            f"{y.name}. Choose with {spell('rows')}."
        )
    if sum(block.sheet.name == chosen.sheet.name for block in blocks) > 1:
        log.info("%sOf several tables, that in rows %d to %d is used.", chosen.sheet.prefix, *chosen.extent)
    return chosen


def pointing(spell: Spelling) -> str:
    return f"If the table was not found rightly, point at it with {spell('header_row')} or {spell('rows')}."


def choose_columns(block: Block, request: Request) -> tuple[int | None, int]:
    """There is no column of times if the rows are evenly spaced."""
    choices, spell = request.choices, request.spell
    try:
        y, x = (None if name is None else block.find(name) for name in (choices.column, choices.time_column))
    except InputError as error:
        raise InputError(f"{error} {pointing(spell)}") from None
    if y is None and len(named := _likeliest(block, request.y, x)) == 1:
        y = named[0]
    if x is None and choices.time_step_s is None:
        x = _choose_x(block, request, y)
    elif x is None and (timed := time_columns(block, y).found):
        raise InputError(f"{block.label(timed[0])} already gives the times. Drop {spell('time_step_s')}.")
    if y is None:
        found = _likeliest(block, request.y, x)
        if not found:
            block.require_numbers(request.y)
            # A lone other column will do, unless its header says that it is something else.
            found = [c for c in block.others(x, *block.stamped) if _is_plain(block.headers[c], request.y)]
        y = _one_of(block, found, request.y, spell, "column")
    if x == y:
        raise InputError(f"{block.label(y)} cannot be both the {request.x.name} and the {request.y.name}.")
    return x, y


def _is_plain(header: str, role: Role) -> bool:
    return not (role_of(header) or TIME.named_in(header) or is_other_quantity(header) or role.strange_unit_in(header))


def _likeliest(block: Block, role: Role, besides: int | None) -> list[int]:
    found, headers = block.holding(role, besides), block.headers
    if role is HEAT_FLOW:
        found = [c for c in found if not _DERIVED_SIGNAL.search(headers[c])] or found
        by_mass = [c for c in found if role.unit_in(headers[c]) not in (None, *WHOLE_SAMPLE_UNITS)]
        return by_mass or [c for c in found if role.named_in(headers[c])] or found
    return found


def _choose_x(block: Block, request: Request, y: int | None) -> int | None:
    role, spell = request.x, request.spell
    if role is TIME:
        holds = hold_column(block, y)
        found = time_columns(block, y).found if holds is None else [holds]
    else:
        found = block.holding(role, y)
        found = [column for column in found if _SAMPLE.search(block.headers[column])] or found
    if not found and role is TIME and block.format.step_s:
        return None
    # If the other quantity has no column yet, one must be left for it.
    others, fewest = block.others(y), 2 if y is None else 1
    if not (found or any(block.headers.values())) and len(others) >= fewest:
        # The first column may only count the rows.
        rivals = [column for column in others[1:] if _even_step(block, column)] if y is not None else []
        found = others[:1] + (rivals if _even_step(block, others[0]) == 1 else [])
    if not found:
        block.require_numbers(role)
    if not found and role is TIME:
        raise InputError(
            f"{block.sheet.prefix}no time column. Give the seconds between rows with {spell('time_step_s')}, "
            f"or name the column with {spell('time_column')}. There are: {', '.join(map(block.label, block.headers))}. "
            + f"For times that were not recognised, give {spell('time_format')}. {pointing(spell)}"
        )
    return _one_of(block, found, role, spell, "time_column")


def _even_step(block: Block, column: int) -> float:
    """0 unless the column rises evenly."""
    steps = np.diff(cells.numbers(block.readings(column), block.decimal_mark))
    return float(steps[0]) if steps[0] > 0 and np.allclose(steps, steps[0]) else 0.0


def _one_of(block: Block, columns: list[int], role: Role, spell: Spelling, option: str) -> int:
    if len(columns) == 1:
        return columns[0]
    labels = ", ".join(map(block.label, columns or block.headers))
    cause = f"several columns could be the {role.name}" if columns else f"no {role.name} column among"
    besides = "" if columns else f" {pointing(spell)}"
    raise InputError(f"{block.sheet.prefix}{cause}: {labels}. Choose with {spell(option)}.{besides}")
