"""The manual's examples and links, and the notebooks."""

import dataclasses
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from tools import need

import gpusweep
from gpusweep import load_scenario, sweep
from gpusweep.readers.cells.text import parse_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs" / "adding-a-term.md"


def read_notebook(path):
    need(find_spec("nbformat"), "nbformat")
    import nbformat

    return nbformat.read(path, 4)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def with_examples(pages):
    for page in filter(blocks, (page for page in pages if page != TUTORIAL)):
        # The coat's examples sweep tens of thousands of designs.
        yield pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name == "coat.md" else [])


@pytest.mark.parametrize("page", list(with_examples(PAGES)))
def test_examples_run(page, cli):
    names = {}
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(toml|csv))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "toml":
            assert parse_toml(text)
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                run = cli(*shlex.split(line)[1:])
                assert run.status == 0, run.err
                assert "No design" not in run.out
        elif language == "text":
            printed = cli("grid", "--t-env", 80, "--no-files").out
            assert printed.startswith(text.partition("Solved on")[0])


def test_the_tutorial_adds_a_term_that_works(tmp_path):
    shutil.copytree(Path(gpusweep.__file__).parent, tmp_path / "gpusweep")
    for language, text in blocks(TUTORIAL):
        if language == "diff":
            for name, before, added in re.findall(r"^--- (.*)\n (.*\n)\+(.*\n)", text, re.MULTILINE):
                source = (tmp_path / name).read_text(encoding="utf-8")
                assert source.count(before) == 1
                (tmp_path / name).write_text(source.replace(before, before + added), encoding="utf-8")
        elif named := re.match(r"# (\S+\.py)\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        else:
            check = text
    check += """
cooled = {"inner.h": 1e3, "inner.temperature_c": 37, "watch.columns": ["final_flux_w_m2"]}
row = gpusweep.sweep(slab.with_values(cooled)).best
assert 200 < row["final_flux_w_m2"] < 225
try:
    gpusweep.steady_state(slab)
except gpusweep.InputError as error:
    print(error)
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"}
    run = subprocess.run([sys.executable, "-c", check], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "metabolism_w_m3" in run.stdout


def public_words(thing):
    """Its arguments, and those of its methods and their names."""
    if inspect.isfunction(thing):
        return set(inspect.signature(thing).parameters) - {"self"}
    words = set(getattr(thing, "model_fields", ()))
    if dataclasses.is_dataclass(thing):
        words |= {field.name for field in dataclasses.fields(thing)}
    # A public class may extend the model's class of the same name.
    members = [item for cls in thing.__mro__ if cls.__name__ == thing.__name__ for item in vars(cls).items()]
    for name, member in members:
        if not name.startswith(("_", "model_")):
            words |= {name, *(public_words(member) if inspect.isfunction(member) else ())}
    return {word for word in words if not word.startswith("_")}


@pytest.mark.parametrize("name", gpusweep.__all__)
def test_the_reference_has_every_argument(name):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = re.search(rf"^### {name}\n(.*?)(?=^##|\Z)", page, re.MULTILINE | re.DOTALL)
    assert section
    # What every result has is said once, at the top.
    assert public_words(getattr(gpusweep, name)) <= set(re.findall(r"`(\w+)`", page.split("###")[0] + section[1]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_published_answers_break_the_limits():
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([23]) \| ([\d.]+), ([\d.]+) \| ([\d.]+) \| (\d+) \|", page, re.MULTILINE)
    assert len(rows) == 9
    for problem, *numbers in rows:
        second, fourth, peak, above = map(float, numbers)
        result = sweep(
            load_scenario(f"problem{problem}", values={"II.thickness_mm": second, "IV.thickness_mm": fourth}),
            tolerance=0.001,
        )
        assert result.nearest_miss["peak_c"] == pytest.approx(peak, abs=0.0015)
        assert result.nearest_miss["time_above_s"] == pytest.approx(above, abs=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run(path, tmp_path):
    need(find_spec("nbclient"), "nbclient")
    from nbclient import NotebookClient

    notebook = NotebookClient(read_notebook(path), resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code" and "gpusweep.plot(" in cell.source:
            assert "image/png" in cell.outputs[-1].data


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_have_their_outputs(path):
    for cell in (own for own in read_notebook(path).cells if own.cell_type == "code"):
        assert cell.execution_count
        assert not any(own.output_type == "error" or own.get("name") == "stderr" for own in cell.outputs)
        assert "gpusweep.plot(" not in cell.source or "image/png" in cell.outputs[-1].data
