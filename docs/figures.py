"""Makes the pictures beside this file, and stores the notebooks' outputs in them. It needs Chromium."""

import shutil
import tempfile
import threading
from pathlib import Path

import nbformat
import numpy as np
from matplotlib.figure import Figure
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright

from gpusweep import exact_temperature, load_scenario, save, sweep
from gpusweep.app.server import Page, listen
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.outputs.rows import FINAL

FOLDER = Path(__file__).parent
# Each part's label, its width in the picture and its colour.
PARTS = [
    ("Hot air\n80 °C", 2.0, "#fde0d0"),
    ("I\nshell\n0.6 mm", 1.3, "#8c96a3"),
    ("II\nfabric\n0.6 to 25 mm", 4.2, "#9ecae1"),
    ("III\nliner\n3.6 mm", 1.7, "#c9ced6"),
    ("IV\nair gap\n0.6 to 6.4 mm", 2.4, "#deebf7"),
    ("Body\n37 °C", 2.0, "#f3d9b1"),
]


def draw_stack() -> None:
    figure = Figure(figsize=(8, 1.9), layout="constrained")
    axes, left = figure.subplots(), 0.0
    for label, width, colour in PARTS:
        axes.barh(0, width, 1, left, color=colour, edgecolor="white")
        axes.text(left + width / 2, 0, label, ha="center", va="center")
        left += width
    skin = left - PARTS[-1][1]
    axes.plot([skin, skin], [-0.5, 0.5], color="#b2182b", linewidth=3)
    axes.text(skin, 0.55, "The skin, where the limits apply", ha="center", color="#b2182b")
    axes.annotate("Heat", (4, 0.6), (0.6, 0.6), va="center", arrowprops={"arrowstyle": "->"})
    axes.set(xlim=(0, left + 0.3), ylim=(-0.5, 0.75))
    axes.axis("off")
    figure.savefig(FOLDER / "stack.png", dpi=110)


def draw_convergence() -> None:
    design = load_scenario("problem3", values={"II.thickness_mm": 19.3, "IV.thickness_mm": 6.4})
    exact_rise = exact_temperature(design, [1800])[0] - 37
    splits, problem, batch = 2.0 ** np.arange(6), Problem(design, {}), Batch.of_grid(design, range(1))
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    with Job(Options("cpu", 0.01)) as job:
        for stepper, order in (("explicit", 2), ("implicit", 3)):
            scheme = Scheme(stepper, 0.05, 0.05, splits, every_face=True)
            outputs = job.outputs(problem, batch.take(np.zeros(len(splits), int)), scheme, on=job.cpu)
            errors = np.abs(outputs[FINAL] - exact_rise)
            (line,) = axes.loglog(splits, errors, "o-", label=f"{stepper} stepper")
            slope = 0.5 * errors[-1] * (splits[-1] / splits) ** order
            axes.loglog(splits, slope, ":", color=line.get_color(), label=f"slope of order {order}")
    axes.set_xticks(splits, [f"{split:g}" for split in splits])
    axes.tick_params(axis="x", which="minor", bottom=False)
    axes.set(xlabel="Parts into which each element and step is cut", ylabel="Error in the final skin temperature (°C)")
    axes.set_title("The best design of problem3, against the exact solution")
    axes.legend()
    figure.savefig(FOLDER / "convergence.png", dpi=110)


def photograph_pages() -> None:
    result = sweep(load_scenario("problem3"))
    coats = load_scenario(FOLDER.parent / "examples" / "fabrics.csv", standard="nfpa1971")
    address, serve, server = listen(Page(coats, {"backend": "auto", "tolerance": None, "stepper": "auto"}), 0)
    threading.Thread(target=serve).start()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        files = {path.suffix: path for path in save(result, folder, report=True)}
        shutil.copy(files[".png"], FOLDER / "problem3-grid.png")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, url, height in (("report", files[".html"].as_uri(), 1100), ("app", address, 768)):
            page = browser.new_page(viewport={"width": 1366, "height": height})
            page.goto(url)
            page.wait_for_selector(".main-svg")
            page.wait_for_timeout(2000)
            page.screenshot(path=FOLDER / f"{name}.png")
    server.should_exit = True


def run_notebooks() -> None:
    for path in sorted((FOLDER.parent / "notebooks").glob("*.ipynb")):
        notebook = NotebookClient(nbformat.read(path, 4), record_timing=False).execute()
        nbformat.write(notebook, path)


if __name__ == "__main__":
    draw_stack()
    draw_convergence()
    photograph_pages()
    run_notebooks()
