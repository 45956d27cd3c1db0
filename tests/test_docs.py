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

import published
import pytest
from tools import need

import gpusweep
from gpusweep import load_scenario, sweep
from gpusweep.readers.cells.text import parse_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs" / "adding-a-term.md"


def read_notebook(path):
    need(find_spec("nbformat"), "nbformat")
    import nbformat

    return nbformat.read(path, 4)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def with_examples(pages):
    for page in filter(blocks, (page for page in pages if page != TUTORIAL)):
        is_quick = page.name in ("README.md", "tutorial.md")
        yield pytest.param(page, id=page.name, marks=[] if is_quick else [pytest.mark.slow])


@pytest.mark.parametrize("page", list(with_examples(PAGES)))
def test_examples_run(page, cli):
    names = {}
    shutil.copytree(ROOT / "examples", "examples")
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
                assert "No design meets" not in run.out
        elif language == "text":
            # The terminal's width decides where the cells of a table go.
            for cell in re.split(r"\s{2,}|\n", text):
                assert cell in run.out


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


@pytest.mark.parametrize("name", gpusweep.__all__)
def test_the_reference_has_every_argument(name):
    page, thing = (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), getattr(gpusweep, name)
    assert f"::: gpusweep.{name}\n" in page
    if inspect.isfunction(thing):
        wanted, text = set(inspect.signature(thing).parameters), page.partition("## Building")[0] + thing.__doc__
    elif dataclasses.is_dataclass(thing):
        wanted, text = (
            {field.name for field in dataclasses.fields(thing)},
            " ".join(x.__doc__ or "" for x in thing.__mro__),
        )
    else:
        wanted = set(getattr(thing, "model_fields", ())) - {"calibration"}
        text = thing.__doc__ + (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
    assert {word for word in wanted if not word.startswith("_")} <= set(re.findall(r"\w+", text))


def test_the_published_ratings_are_those_that_the_script_gives():
    assert published.table() in (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")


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
