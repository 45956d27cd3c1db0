"""Which day a date may mean, for each order of day, month and year."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from dateutil import parser

ORDERS = ("dmy", "mdy", "ymd")

_NUMERIC = re.compile(r"(\d{1,4}) ?[-/.年년 ] ?(\d\d?)(?: ?[-/.月월 ] ?(\d{1,4}))? ?[日일.]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_ELAPSED = re.compile(r"(\d+) ?(?:days?|d|\.)")
_WEEKDAY = re.compile(r"\(\w+\)|星期\w|\w曜日|\w요일")
# Not a leap year, since a date without its year is three times as likely to be in such a one.
_ANY_YEAR = 2001
_OTHER_MONTHS = (
    "januar jän janv janvier ene enero",
    "februar févr fév février febrero",
    "mär märz mrz mars marzo",
    "avr avril abr abril",
    "mai mayo",
    "juni juin junio",
    "juli juil juillet julio",
    "aoû août ago agosto",
    "septembre septiembre",
    "okt oktober octobre octubre",
    "novembre noviembre",
    "dez dezember déc décembre dic diciembre",
)
_ENGLISH = parser.parserinfo


class _Words(parser.parserinfo):
    MONTHS: list[Any] = [(*own, *more.split()) for own, more in zip(_ENGLISH.MONTHS, _OTHER_MONTHS, strict=True)]  # noqa: RUF012
    JUMP = [*_ENGLISH.JUMP, "de"]  # noqa: RUF012


_WORDS = _Words()


@lru_cache(maxsize=4096)
def days_of(text: str, *, needs_year: bool) -> dict[str, int]:
    """By order, the day's number. Empty if the text is no date. A count of days, as in "2 days", is one too."""
    text = _WEEKDAY.sub("", text).strip()
    if not needs_year and (elapsed := _ELAPSED.fullmatch(text)):
        return dict.fromkeys(ORDERS, int(elapsed[1]))
    if numbers := _COMPACT.fullmatch(text) or _NUMERIC.fullmatch(text):
        first, second, third = numbers.groups()
        if third is None and needs_year:
            return {}
        if len(first) == 4 or re.search("[年년]", text):
            parts = dict.fromkeys(ORDERS, (first, second, third or "0"))
        else:
            year = third or str(_ANY_YEAR)
            parts = {"dmy": (year, second, first), "mdy": (year, first, second)}
            parts["ymd"] = (first, second, third) if third else parts["mdy"]
        return {order: day for order, own in parts.items() if (day := _day_number(*own))}
    return _worded(text, needs_year)


def is_calendar_date(text: str) -> bool:
    """A count of days is none. Nor is the day that a spreadsheet gives to a mere time of day."""
    return bool(text) and not (_ELAPSED.fullmatch(text) or re.search(r"1899|1900|1904", text))


def _day_number(year: str, month: str, day: str) -> int | None:
    with suppress(ValueError):
        if len(year) in (2, 4):
            return dt.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day)).toordinal()
    return None


def _worded(text: str, needs_year: bool) -> dict[str, int]:
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]+", text)
    fewest = 2 if needs_year else 1
    if not (fewest <= len(numbers) <= 2 and any(map(_WORDS.month, words))):
        return {}
    days, new_year = {}, dt.datetime(_ANY_YEAR, 1, 1)
    for order in ORDERS:
        with suppress(ValueError, OverflowError):
            found = parser.parse(text, _WORDS, default=new_year, ignoretz=True, yearfirst=order == "ymd")
            days[order] = found.toordinal()
    return days
