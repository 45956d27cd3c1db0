"""Cells that hold a time of day, a date or both.

A long column has few layouts. So one cell of each is parsed, and the digits of the others are read from its places.
"""

import datetime as dt
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpusweep.arrays import Array, Booleans, Floats, Indices
from gpusweep.readers.values.dates import days_of

# Longer text is a note, and no timestamp.
_LONGEST_BYTES = 80
# The marks for before and after noon that systems write, in lower case and without their full stops.
_MORNING = "am 上午 午前 오전 dop dopoludnia vorm vm fm ap de πμ öö sa pg pd ص дп"
_AFTERNOON = "pm 下午 午後 오후 odp popoludní nachm nm em ip du μμ ös ch ptg md م пп"
_HALVES = dict.fromkeys(_MORNING.split(), 0) | dict.fromkeys(_AFTERNOON.split(), 1)
# Any letter may have a full stop or a space behind it, as in "p. m.".
_HALF = "(?i:" + "|".join(r"\.?\s?".join(mark) + r"\.?" for mark in sorted(_HALVES, key=len, reverse=True)) + ")"
_CLOCKS = (
    re.compile(
        r"(?:(?P<before>上午|下午|午前|午後|오전|오후|d[eu]\.|(?i:\b[ap]\.?\s?m\.?))\s*)?(?<![\d:])(?P<hours>\d+)(?P<mark>:|\s*[时時点시h]\s*)"
        r"(?P<minutes>\d\d?)(?:\s*(?::|分|분|min|m)\s*(?P<seconds>\d\d?)?)?(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
        rf"(?![\d:])(?:\s*[秒초s](?![a-zA-Z]))?(?:\s*(?P<after>{_HALF})(?![^\W\d_]))?"
    ),
    # Behind a date, as in file names.
    re.compile(r"(?<=\d[ _T])(?P<hours>\d\d)[-.]?(?P<minutes>\d\d)[-.]?(?P<seconds>\d\d)(?:\.(?P<fraction>\d+))?Z?$"),
)
_ZONE = re.compile(r"\s*(?:(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?|Z|UTC|GMT|([A-Z]{2,3}T))(?=$|\s)")


class Day(NamedTuple):
    """What stands around a time of day. Any part may be empty."""

    date: str
    offset_s: int
    # A name such as CET, which does not say its offset.
    zone: str


class Stamps(NamedTuple):
    valid: Booleans
    # Since midnight.
    seconds: Floats
    # 12:30 may be hours and minutes, as `seconds` has it, or minutes and seconds.
    two_parts: Booleans
    # For each cell, its place in `days`.
    day: Indices
    days: list[Day]

    def take(self, indices: Indices) -> "Stamps":
        return Stamps(self.valid[indices], self.seconds[indices], self.two_parts[indices], self.day[indices], self.days)

    @property
    def dated(self) -> Booleans:
        return np.asarray(np.array([bool(day.date) for day in self.days])[self.day])


def as_text(cell: Any) -> str:
    """A workbook's own dates and times become text that has one reading."""
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def half_of_day(mark: str) -> int | None:
    """0 for AM and 1 for PM, in any language that is known."""
    return _HALVES.get(re.sub(r"[.\s]", "", mark).lower())


def _clock_in(text: str) -> re.Match[str] | None:
    return _CLOCKS[0].search(text) or _CLOCKS[1].search(text)


@lru_cache(maxsize=4096)
def _day(before: str, after: str, has_clock: bool) -> Day | None:
    offset_s, name = 0, ""
    if has_clock and (zone := _ZONE.match(after)):
        sign, hours, minutes, name = zone.groups("")
        offset_s, after = int(f"{sign}1") * (3600 * int(hours or 0) + 60 * int(minutes or 0)), after[zone.end() :]
    date = " ".join(f"{re.sub(r'(?<=[0-9])[T_]$', '', before)} {after}".split()).strip(" ,'")
    known = days_of(date, needs_year=not has_clock) if date else has_clock
    return Day(date, offset_s, name) if known else None


def day_in(cell: Any) -> Day | None:
    """None unless the cell is a time of day, a date or both."""
    text = as_text(cell)
    if isinstance(cell, int | float) or len(text) > _LONGEST_BYTES:
        return None
    clock = _clock_in(text)
    return _day(text[: clock.start()], text[clock.end() :], True) if clock else _day(text, "", False)


def _distinct(rows: Array) -> tuple[list[bytes], Indices]:
    """Of a matrix of bytes: its different rows, and which of them each row is."""
    if not rows.shape[1]:
        return [b""], np.zeros(len(rows), np.intp)
    buffers = [None, pa.py_buffer(np.ascontiguousarray(rows))]
    encoded = pa.Array.from_buffers(pa.binary(rows.shape[1]), len(rows), buffers).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _byte_matrix(texts: Any) -> Array:
    texts = pc.if_else(pc.greater(pc.binary_length(texts), _LONGEST_BYTES), "", texts)
    width = max(1, pc.max(pc.binary_length(texts)).as_py())
    padded = pc.ascii_rpad(texts, width).buffers()[2]
    return np.frombuffer(padded, np.uint8, len(texts) * width).reshape(-1, width)


def read_stamps(texts: Any) -> Stamps:
    """From an Arrow array of text."""
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    matrix, count = _byte_matrix(texts), len(texts)
    layouts, layout_of = _distinct(np.where(matrix - np.uint8(ord("0")) < 10, np.uint8(ord("0")), matrix))
    stamps = Stamps(np.zeros(count, bool), np.zeros(count), np.zeros(count, bool), np.zeros(count, np.intp), [])
    stamps.days.append(Day("", 0, ""))
    by_layout = np.split(np.argsort(layout_of, kind="stable"), np.cumsum(np.bincount(layout_of))[:-1])
    for layout, rows in zip(layouts, by_layout, strict=True):
        if b"0" in layout:
            _read_alike(layout.decode().rstrip(), matrix[rows], rows, stamps)
    return stamps


def _read_alike(layout: str, matrix: Array, rows: Indices, into: Stamps) -> None:
    """Cells that differ only in their digits."""

    def offset(position: int) -> int:
        return len(layout[:position].encode())

    clock = _clock_in(layout)
    start, end = map(offset, clock.span() if clock else (len(layout),) * 2)
    arounds, around_of = _distinct(np.delete(matrix, slice(start, end), axis=1))
    days = [_day(own[:start].decode(), own[start:].decode().rstrip(), bool(clock)) for own in arounds]
    into.valid[rows] = np.array([day is not None for day in days])[around_of]
    into.day[rows] = len(into.days) + around_of
    into.days.extend(day or into.days[0] for day in days)
    if clock is None:
        return

    def number(name: str) -> Floats:
        total = np.zeros(len(rows))
        for position in range(*map(offset, clock.span(name))) if clock[name] else ():
            total = 10 * total + (matrix[:, position] - ord("0"))
        return total

    parts = clock.groupdict("")
    hours, minutes, seconds = number("hours"), number("minutes"), number("seconds")
    if half := parts.get("before") or parts.get("after", ""):
        hours = hours % 12 + (12 if half_of_day(half) else 0)
    fraction = number("fraction") / 10.0 ** len(parts["fraction"])
    # A leap second is the sixty-first.
    into.valid[rows] &= (minutes < 60) & (seconds <= 60)
    if parts["fraction"] and not parts["seconds"]:
        into.seconds[rows] = 60 * hours + minutes + fraction
        return
    into.seconds[rows] = 3600 * hours + 60 * minutes + seconds + fraction
    into.two_parts[rows] = parts.get("mark") == ":" and not (parts["seconds"] or half or clock.start())
