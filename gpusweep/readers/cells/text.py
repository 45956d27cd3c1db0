"""Reading a user's file: as bytes, as text or as TOML."""

import io
import re
import tomllib
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError

# Reading takes about thirty times a file's size in memory.
MOST_FILE_BYTES = 20_000_000
# Unicode, and the code pages of the languages in which headers are known.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_CJK_ENCODINGS = ("gb18030", "big5hkscs", "cp932", "cp949", "euc_jis_2004")
# Rows of digits say nothing of the encoding, and drown out the few words that do.
_PLAIN_STRETCH = re.compile(rb"(?<=[\x01-\x7f]{12})[\x01-\x7f]+(?=[\x01-\x7f]{12})")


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


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with a line feed for every kind of line end, and its encoding."""
    words = _PLAIN_STRETCH.sub(b"", data)
    name = encoding or "utf-8"
    if encoding is None and re.search(rb"[^\x01-\x7f]", words):
        import chardet

        # A lone sign, as in °C, would also be a rare character of most East Asian code pages.
        choices = _ENCODINGS + _CJK_ENCODINGS * bool(re.search(rb"[\x80-\x9f]|[\xa0-\xff]{2}", words))
        name = chardet.detect(words, include_encodings=choices, compat_names=False)["encoding"] or name
    try:
        text = io.TextIOWrapper(io.BytesIO(data), str(name)).read()
    except LookupError:
        raise InputError(f"'{name}' is no encoding. Give one such as cp1252, gbk, big5 or cp932.") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"this is not text in {name}. Save it as UTF-8, or name its encoding with --encoding.")
    return text.lstrip("\ufeff").rstrip("\x1a"), name


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(decode(read_bytes(path))[0])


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
