"""Folders of cases: a command, and what is right for it."""

import json
import shlex
import shutil
from functools import reduce

import pytest
from tools import CASES


def cases_in(folder):
    cases = json.loads((CASES / folder / "cases.json").read_text(encoding="utf-8"))
    return [pytest.param(case, id=name) for name, case in cases.items()]


def assert_right(cli, folder, case):
    """`right` has ranges by keys of the JSON, with / between. `asks` is a word of a refusal that is right too."""
    shutil.copytree(CASES / folder, ".", dirs_exist_ok=True)
    run = cli(*shlex.split(case["run"]), "--json")
    if run.status or "right" not in case:
        assert (run.status, case.get("asks", "\0").lower() in run.err.lower()) == (2, True), run.err
        assert "idealised" not in run.err
        return
    for keys, (least, most) in case["right"].items():
        assert least <= reduce(dict.__getitem__, keys.split("/"), run.json) <= most, keys
