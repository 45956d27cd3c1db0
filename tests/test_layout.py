"""The rules of the source's layout, as docs/architecture.md gives them."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "gpusweep").rglob("*.py")
}


def modules_used(source, package="gpusweep.here"):
    """Those of gpusweep that a module imports when it runs: in any spelling, in a function too, or by a string."""
    names, nodes = [], [ast.parse(source)]
    for node in nodes:
        if not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
            nodes += ast.iter_child_nodes(node)
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant):
            names.append(str(node.value))
        elif isinstance(node, ast.ImportFrom):
            start = package.rsplit(".", node.level - 1)[0] if node.level else None
            module = ".".join(filter(None, (start, node.module)))
            names += [
                f"{module}.{alias.name}" if f"{module}.{alias.name}" in SOURCES else module for alias in node.names
            ]
    return {name for name in names if name in SOURCES and name != "gpusweep"}


IMPORTS = {
    name: modules_used(path.read_text("utf-8"), ".".join(path.relative_to(ROOT).parent.parts))
    for name, path in SOURCES.items()
}


@pytest.mark.parametrize(
    "line",
    [
        "import gpusweep.engine.plan",
        "import os, gpusweep.engine.plan as plan",
        "from gpusweep.engine import job, plan",
        "from gpusweep.engine.plan import Plan",
        "from ..engine import plan",
        "import_module('gpusweep.engine.plan')",
    ],
)
def test_every_spelling_of_an_import_is_seen(line):
    assert "gpusweep.engine.plan" in modules_used(f"def late():\n    {line}")


def test_no_import_runs_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(SOURCES)


def test_packages_import_only_from_those_above_them():
    order = re.findall(r"^\| `gpusweep/(\w+)`", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.MULTILINE)
    assert {*order} == {path.parent.name for path in ROOT.glob("gpusweep/*/__init__.py")}
    for name, modules in IMPORTS.items():
        package, used = f"{name}.".split(".")[1], {module.split(".")[1] for module in modules}
        if package in order:
            assert not used & {*order[order.index(package) + 1 :]}, name
            assert package != "compiler" or used <= {"compiler"}, name
