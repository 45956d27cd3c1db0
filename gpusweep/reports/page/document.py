"""Putting a page together. All that comes from a user is data, which the page's script shows as text."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import GpusweepError
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import crossings_in
from gpusweep.model.results.columns import unit_of
from gpusweep.model.scenario import Scenario
from gpusweep.reports import wording
from gpusweep.reports.surroundings import surroundings_of
from gpusweep.results.margins import margins


def _plotting_library() -> bytes:
    """Importing the package that carries it would take longer than the sweep."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise GpusweepError("The report needs plotly. Run pip install plotly.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def column_facts(scenario: Scenario, names: Iterable[str]) -> list[tuple[str, dict[str, Any]]]:
    return [
        (x, {"label": wording.label_of(scenario, x), "unit": unit_of(x), "crossing": bool(crossings_in(scenario, x))})
        for x in names
    ]


def design_facts(scenario: Scenario, row: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        "values": [(name, finite(value)) for name, value in row.items()],
        "margins": [
            {**{key: finite(x) for key, x in margin._asdict().items()}, "spare": finite(margin.spare)}
            for margin in margins(scenario, row)
        ],
    }


def question(scenario: Scenario) -> dict[str, list[str]]:
    """By heading, sentences."""
    return {
        "The exposure": wording.exposures_in_words(scenario),
        "What was assumed": wording.assumed_in_words(scenario),
        "The limits": wording.limits_in_words(scenario),
    }


def history_facts(exposure: Exposure, names: Sequence[str], times_s: Floats, celsius: Floats) -> dict[str, Any]:
    """`exposure` is that of the first design. The arrays are (designs, times)."""
    unit, watch = wording.TimeUnit.for_run(float(np.nanmax(times_s))), exposure.places[0].watch

    def curve(times: Floats, values: Floats) -> dict[str, Any]:
        return {"x": (times / unit.seconds).round(5).tolist(), "y": list(map(finite, values.round(3).tolist()))}

    outside = surroundings_of(exposure, float(np.nanmin(celsius)), float(np.nanmax(celsius)), float(np.nanmax(times_s)))
    return {
        "name": exposure.name,
        "place": wording.place_name(exposure),
        "time": unit.label,
        "levels": [level for level in (watch.above_c, watch.below_c) if isinstance(level, float)],
        "curves": [{"name": name, **curve(*points)} for name, *points in zip(names, times_s, celsius, strict=True)],
        "surroundings": outside
        and {"name": outside.name, "apart": outside.apart, **curve(outside.times_s, outside.values)},
    }


def write_page(path: Path, template: str, scripts: Sequence[str], data: Mapping[str, Any]) -> None:
    # As bytes, since decoding the library and encoding it again would take as long as all the rest.
    def asset(name: str) -> bytes:
        return files(__package__).joinpath(name).read_bytes()

    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    parts = {
        b"style": asset("page.css"),
        b"body": asset(template),
        # Without a "<", no name can end the element that holds it.
        b"data": text.replace("<", "\\u003c").encode(),
        b"library": _plotting_library(),
        b"script": b"\n".join(map(asset, ("shared.js", *scripts))),
    }
    path.write_bytes(re.sub(rb"\{\{(\w+)\}\}", lambda found: parts[found[1]], asset("frame.html")))
