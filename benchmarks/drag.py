"""A step of a drag in the app, from the posted text to that of the reply, against `evaluate` of the same design."""

import json
import time

import numpy as np

from gpusweep import evaluate, load_scenario
from gpusweep.app.draft import Draft
from gpusweep.app.opening import opened
from gpusweep.app.server import Page

from .timing import print_table

_PATH = "liner.thickness_mm"
_SOLVER = {"backend": "auto", "tolerance": None, "stepper": "auto"}


def _medians_ms(name: str) -> tuple[float, float]:
    coat, times = load_scenario(name), []
    page, posted = Page(coat, _SOLVER), json.dumps(opened(coat, **_SOLVER).to_dict())
    for thickness_mm in np.linspace(2, 5, 100).tolist():
        edit = {"kind": "field", "layer": "liner", "field": "thickness_mm", "value": thickness_mm}
        started = time.perf_counter()
        reply = page.answer(Draft(**json.loads(posted)), {"edit": edit})
        json.dumps(reply)
        dragged = time.perf_counter()
        evaluate(coat, {_PATH: [thickness_mm]})
        times.append((dragged - started, time.perf_counter() - dragged))
        assert reply["answer"]["row"]["thickness_mm"] > thickness_mm
    drag_s, evaluate_s = np.median(times, axis=0)
    return 1e3 * drag_s, 1e3 * evaluate_s


def run() -> None:
    found = {name: _medians_ms(name) for name in ("tpp", "flash-fire")}
    rows = [[f"`{name}`", f"{a:.1f}", f"{b:.1f}", f"{a / b:.1f}"] for name, (a, b) in found.items()]
    print_table("A step of a drag, median", ["Coat", "The app (ms)", "`evaluate` (ms)", "Ratio"], rows)
