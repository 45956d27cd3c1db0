"""Reading a user's file, as bytes or as TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gpusweep.errors import InputError
from gpusweep.readers.cells.encodings import decode

# Reading takes about ten times a file's size in memory.
MOST_FILE_BYTES = 20_000_000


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


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(decode(read_bytes(path)).text)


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
