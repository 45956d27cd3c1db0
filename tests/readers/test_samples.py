"""Files that are laid out like real ones, each with a scenario whose answer shows whether it was read rightly."""

import csv
import io
import json
import os
import re
import shutil
import subprocess

import pytest
from pytest import approx
from tools import CASES, COMMAND

FILES = CASES / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))


def assert_right(name, found):
    for key, (value, tolerance) in EXPECTED[name]["expect"].items():
        own = found
        for part in key.split("/"):
            own = own[part]
        assert own == approx(value, abs=tolerance), key


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.mark.parametrize("name", EXPECTED)
def test_as_they_are(cli, folder, name):
    done = cli(*EXPECTED[name]["args"])
    assert done.status == 0, done.err
    assert_right(name, done.json)


def separated(text, separator, decimal_mark="."):
    """As a spreadsheet saves it."""
    own = max(",;\t", key=text.count)
    if own == ";" or not text.count(own):
        return text
    saved = io.StringIO()
    for row in csv.reader(io.StringIO(text), delimiter=own):
        cells = [cell.replace(".", decimal_mark) if re.fullmatch(r"[-+ ]*\d+\.\d+", cell) else cell for cell in row]
        csv.writer(saved, delimiter=separator).writerow(cells)
    return saved.getvalue()


SAVED = {
    "semicolons": lambda text: separated(text, ";", ",").encode("utf-8-sig"),
    "tabs": lambda text: separated(text, "\t").encode("utf-16"),
    "windows": lambda text: "\r\n".join(text.splitlines()).encode("cp1252"),
    "spelling": lambda text: text.replace("°C", "℃").replace("degC", "°C").replace("²", "^2").encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", EXPECTED)
def test_saved_otherwise(cli, folder, name, saved):
    content = (folder / name).read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    (folder / name).write_bytes(SAVED[saved](text.replace("Č", "C")))
    done = cli(*EXPECTED[name]["args"])
    assert done.status == 0, done.err
    assert_right(name, done.json)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["after_midnight.csv", "local_ampm.csv", "stamp_and_serial.csv", "western.csv"])
@pytest.mark.parametrize(("locale", "zone"), [("C", "NZST-12NZDT,M9.5.0,M4.1.0"), ("tr_TR.ISO-8859-9", "EST5EDT")])
def test_under_another_locale_and_time_zone(name, locale, zone):
    environment = os.environ | {"LC_ALL": locale, "TZ": zone, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [*COMMAND, *EXPECTED[name]["args"]]
    assert_right(name, json.loads(subprocess.check_output(command, cwd=FILES, env=environment)))
