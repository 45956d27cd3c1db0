"""Cells that hold a time of day, a date or both. pandas reads the dates, once for each order of day and month."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpusweep.arrays import Floats

DAY_S = 86_400
# Early enough that no date, even one without its year, is taken for the start of a stopwatch.
_DAY_ZERO = pd.Timestamp("1800-01-01")
# How a date may be written, once spaces separate its parts. The first have the same meaning in any order.
_PLAIN_DATES = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b", "%b %d")
_DATES = {
    "dmy": ("%d %m %Y", "%d %m %y", "%d %m", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%m %d", "%d %b %y"),
    "ymd": ("%y %m %d", "%m %d", "%y %b %d"),
}
ORDERS = tuple(_DATES)
_CLOCK = re.compile(r"(?<![\d:])(\d+):([0-5]?\d)(?::([0-6]?\d))?(?:[.,:](\d+))?(?!\d)")
_AM = r"a\.? ?m\b\.?|上午|午前|오전|(?:dop|vorm|de)\."
_PM = r"p\.? ?m\b\.?|下午|午後|오후|(?:odp|nachm|du)\."
_HALF = re.compile(rf"(?i)(?<![a-z])(?:({_AM})|({_PM}))")
_ZONE = re.compile(r"(?<=@) ?(?:(?:UTC|GMT)? ?([-+])(\d\d?):?(\d\d)?|Z|UTC|([A-Z]{2,3}T))(?!\w)")
_WEEKDAY = re.compile(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\(\w\)|星期\w|\w曜日")
_ELAPSED = re.compile(r"(\d{1,7}) ?(?:days?|d)?")
_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
# How a stamp starts, and then any of the parts by which it is known: a clock, a date in digits, or one with a word.
_LOOKS_LIKE_ONE = re.compile(
    rf"(?i)(?=\d|({_NAMES})\w*\W|[^\W\d]{{1,4}}\.? ?\d+:|{_AM}|{_PM}).{{0,30}}?"
    r"(\d:\d\d|\d[时時点시] ?\d|\d[-/.年년] ?\d\d?[-/.月월] ?\d|"
    r"\d[-/. ]+[^\W\d]{3,9}[-/. ]+\d\d|\d, \d{4}|\d{8}T).{0,25}"
)


class Stamp(NamedTuple):
    # Since midnight. NaN if the cell is no date or time.
    seconds: float
    # Its parts, separated by spaces. It is empty if there is none.
    date: str = ""
    # 12:30 may be hours and minutes, as `seconds` has it, or minutes and seconds.
    two_parts: bool = False
    # A name such as CET, which does not say its offset.
    zone: str = ""


def is_stamp(cell: Any) -> bool:
    """By its looks, so that one which cannot be read is reported, and not passed over."""
    if isinstance(cell, str):
        return bool(_LOOKS_LIKE_ONE.fullmatch(cell))
    return isinstance(cell, dt.date | dt.time | dt.timedelta)


def is_half_of_day(cell: Any) -> bool:
    return bool(_HALF.fullmatch(str(cell)))


def as_text(cell: Any) -> str:
    """A workbook's own dates and times become text that has one reading."""
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def stamp_of(text: str) -> Stamp:
    if not text.isascii():
        text = re.sub(r"(?<=\d) ?[时時点시分분] ?(?=\d)", ":", text)
    if (clock := _CLOCK.search(text)) is None:
        return Stamp(0.0 if text else np.nan, _surroundings(text)[0])
    date, half_s, offset_s, zone = _surroundings(f"{text[: clock.start()]}@{text[clock.end() :]}")
    hours, minutes, seconds, fraction = (float(part or 0) for part in (*clock.groups()[:3], f"0.{clock[4] or 0}"))
    if clock[4] and not clock[3]:
        return Stamp(60 * hours + minutes + fraction, date)
    total_s = 3600 * (hours if half_s is None else hours % 12) + (half_s or 0) + 60 * minutes + seconds + fraction
    return Stamp(total_s - offset_s, date, not (clock[3] or date or half_s is not None), zone)


@lru_cache(maxsize=4096)
def _surroundings(text: str) -> tuple[str, int | None, int, str]:
    """Of a clock, which an @ stands for: the date, the seconds that AM or PM adds, the zone's offset and its name."""
    half_s = None if (half := _HALF.search(text)) is None else DAY_S // 2 * bool(half[2])
    text = _HALF.sub("", text).replace("@ ", "@")
    sign, hours, minutes, zone = found.groups("") if (found := _ZONE.search(text)) else ("",) * 4
    offset_s = int(f"{sign}1") * (3600 * int(hours or 0) + 60 * int(minutes or 0))
    parts = re.split(r"(?:T?@|[\W_年月日년월일分秒분초])+", _WEEKDAY.sub(" ", _ZONE.sub("", text)))
    return " ".join(filter(None, parts)), half_s, offset_s, zone


def days_of(dates: Sequence[str]) -> dict[str, Floats]:
    """By order: the number of each date's day, or NaN. A count of days, as in "2 days", is a date too."""
    codes, texts = pd.factorize(pd.Series(dates, dtype=str))
    counts = [float(count[1]) if (count := _ELAPSED.fullmatch(text or "0")) else np.nan for text in texts]
    found = {}
    for order, formats in _DATES.items():
        days = np.array(counts)
        for spelling in (*_PLAIN_DATES, *formats):
            if np.isnan(days).any():
                parsed = pd.to_datetime(texts, format=spelling, errors="coerce")
                days = np.where(np.isnan(days), (parsed - _DAY_ZERO) / pd.Timedelta(days=1), days)
        found[order] = days[codes]
    return found


def by_format(column: Sequence[Any], time_format: str) -> list[Any]:
    """With a timestamp, or a time of day, in the place of each cell that is spelt in this way."""
    parsed = pd.to_datetime([as_text(cell) for cell in column], format=time_format, errors="coerce", utc=True)
    has_date = re.search("%[djcx]", time_format)
    stamps = [None if pd.isna(stamp) else stamp if has_date else stamp.time() for stamp in parsed.tz_localize(None)]
    return [cell if stamp is None else stamp for cell, stamp in zip(column, stamps, strict=True)]
