"""The rules of the source's layout, as docs/architecture.md gives them."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = [path for folder in ("gpusweep", "cli") for path in (ROOT / folder).rglob("*.py")]


def packages_used(source, package="gpusweep.here"):
    """The packages of gpusweep that a module imports, in any spelling."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [own.name for own in node.names]
        elif isinstance(node, ast.Constant) and re.fullmatch(r"gpusweep(\.\w+)+", str(node.value)):
            names.append(node.value)
        elif isinstance(node, ast.ImportFrom):
            start = package.rsplit(".", node.level - 1)[0] if node.level else None
            names += [".".join(filter(None, (start, node.module, own.name))) for own in node.names]
    return {name.split(".")[1] for name in names if name.startswith("gpusweep.")}


@pytest.mark.parametrize(
    "line",
    [
        "import gpusweep.engine",
        "import os, gpusweep.engine.plan as plan",
        "from gpusweep import engine",
        "from gpusweep import errors, engine",
        "from gpusweep.engine.plan import Plan",
        "from ..engine import plan",
        "from .. import engine",
        "import_module('gpusweep.engine.plan')",
    ],
)
def test_every_spelling_of_an_import_is_seen(line):
    assert "engine" in packages_used(f"def late():\n    {line}")


def test_imports_run_one_way():
    order = re.findall(r"^\| `gpusweep/(\w+)`", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.MULTILINE)
    assert {*order} == {path.parent.name for path in ROOT.glob("gpusweep/*/__init__.py")}
    for index, package in enumerate(order):
        for path in (ROOT / "gpusweep" / package).rglob("*.py"):
            used = packages_used(path.read_text("utf-8"), ".".join(path.relative_to(ROOT).parent.parts))
            assert not used & {*order[index + 1 :]}, path
            assert package != "compiler" or used <= {"compiler"}, path


def test_only_the_back_ends_know_their_names():
    # That one lists the versions of packages of the same names.
    others = [
        path for path in SOURCES if "backends" not in path.parts and path.name not in ("self_check.py", "doctor.py")
    ]
    assert [path for path in others if re.search(r'"(gpu|cpu|numpy)"', path.read_text("utf-8"))] == []
