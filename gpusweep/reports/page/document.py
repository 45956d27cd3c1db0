"""Putting a page together. All that comes from a user is data, which the page's script shows as text."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import GpusweepError
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import crossings_in
from gpusweep.model.results.columns import CAUTIOUS, TEMPERATURES
from gpusweep.model.scenario import Scenario
from gpusweep.reports import labels, wording
from gpusweep.reports.surroundings import stoll_curve_c, surroundings_of, telling_until_s
from gpusweep.results.margins import margins


def plotting_library() -> bytes:
    """Importing the package that carries it would take longer than the sweep."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise GpusweepError("The report needs plotly. Run pip install plotly.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def column_facts(scenario: Scenario, names: Iterable[str]) -> list[tuple[str, dict[str, Any]]]:
    def facts(column: str) -> dict[str, Any]:
        unit, size = labels.shown_unit(scenario, column)
        digits = 10 if labels.name_of(scenario, column) == "total thickness" else labels.digits_of(scenario, column)
        shown = {"unit": unit, "size": size, "digits": digits, "down": column.startswith(CAUTIOUS)}
        return {"label": labels.label_of(scenario, column), "crossing": bool(crossings_in(scenario, column)), **shown}

    return [(column, facts(column)) for column in names]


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
    unit, watch = wording.TimeUnit.for_history(exposure, float(np.nanmax(times_s))), exposure.places[0].watch
    is_telling = times_s[0] <= max(map(partial(telling_until_s, exposure), times_s, celsius))
    times_s, celsius = (times_s[:, is_telling], celsius[:, is_telling]) if exposure.test else (times_s, celsius)

    def curve(times: Floats, values: Floats) -> dict[str, Any]:
        return {"x": (times / unit.seconds).round(5).tolist(), "y": list(map(finite, values.round(3).tolist()))}

    outside = surroundings_of(exposure, float(np.nanmin(celsius)), float(np.nanmax(celsius)), float(np.nanmax(times_s)))
    return {
        "name": exposure.name,
        "place": labels.place_name(exposure),
        "time": unit.label,
        "levels": [level for level in (watch.above_c, watch.below_c) if isinstance(level, float)],
        "limited": [exposure.prefix + column for column in TEMPERATURES],
        "stoll": curve(times_s[0], stoll_curve_c(exposure, times_s[0])) if exposure.backing == "calorimeter" else None,
        "curves": [{"name": name, **curve(*points)} for name, *points in zip(names, times_s, celsius, strict=True)],
        "surroundings": outside
        and {"name": outside.name, "apart": outside.apart, **curve(outside.times_s, outside.values)},
    }


def asset(name: str) -> bytes:
    return files(__package__).joinpath(name).read_bytes()


def whole_page(template: str, scripts: Sequence[str], data: Mapping[str, Any]) -> bytes:
    """As bytes, since decoding the library and encoding it again would take as long as all the rest."""
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    parts = {
        b"style": asset("page.css"),
        b"body": asset(template),
        # Without a "<", no name can end the element that holds it.
        b"data": text.replace("<", "\\u003c").encode(),
        b"library": plotting_library(),
        b"script": b"\n".join(map(asset, ("shared.js", *scripts))),
    }
    return re.sub(rb"\{\{(\w+)\}\}", lambda found: parts[found[1]], asset("frame.html"))
