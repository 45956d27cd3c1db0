"""Reading a user's file, in whichever encoding it was saved."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError

MOST_FILE_BYTES = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if len(data) > MOST_FILE_BYTES:
        raise InputError(f"larger than the limit of {MOST_FILE_BYTES // 10**6} MB. Keep fewer rows.")
    return data


def decode(data: bytes) -> str:
    """UTF-8, UTF-16, GBK or Windows-1252, with every kind of line end made a line feed."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("this is not text in UTF-8, UTF-16, GBK or Windows-1252. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if _looks_chinese(data):
            return "gb18030"
        foreign = re.findall(r"[^\x00-\x7f]", data.decode("utf-8", "replace"))
        if 2 * foreign.count("\ufffd") <= len(foreign):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} has a byte that is not UTF-8, as the rest is. Retype it.") from None
        return "cp1252"
    return "utf-8"


def _looks_chinese(data: bytes) -> bool:
    """Western text often decodes as GBK too, but into rare characters or ones inside a Latin word."""
    try:
        text = data.decode("gb18030")
    except UnicodeDecodeError:
        return False
    foreign = re.findall(r"[^\x00-\x7f]", text)
    rare = sum(not character.encode("gb2312", "ignore") for character in foreign)
    embedded = len(re.findall(r"[A-Za-z][\u4e00-\u9fff][A-Za-z]", text))
    return rare + embedded < 0.3 * len(foreign)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        if re.search(r"[“”‘’＝，\u00a0\u3000−]", line):
            fix = "Retype its quotes, signs and spaces as plain ASCII."
        elif re.search(r"= *-?\d+,\d", line):
            fix = "Write decimals with a point."
        else:
            fix = "Write key = value, with text in quotes and each key once."
        shown = f" The line is: {line[:80]!r}. " if line else " "
        raise InputError(f"not valid TOML: {error}.{shown}{fix}") from None
