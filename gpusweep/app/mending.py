"""The smallest single change that makes a design pass: of one layer's thickness, or of its material."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gpusweep.app.draft import Draft
from gpusweep.app.edits import edited
from gpusweep.app.fields import sheet_values
from gpusweep.errors import InputError
from gpusweep.model.origins import as_made
from gpusweep.model.stack.layers import Ply
from gpusweep.model.values import Names
from gpusweep.studies.listed import evaluate

# A thickness is tried at these multiples of itself, to three digits.
_FACTORS = np.geomspace(0.2, 5, 321)


class _Change(NamedTuple):
    # The size of the logarithm of the layer's new weight over its old one.
    size: float
    words: str
    edit: dict[str, Any]


def smallest_change(draft: Draft, **solver: Any) -> dict[str, Any]:
    """Its `edit`, which is None if there is none, and a sentence."""
    plies = [ply for ply in as_made(draft.design).plies[: len(draft.design.layers)] if ply.counted]
    changes = [x for ply in plies for find in (_thicknesses, _materials) for x in find(draft, ply, solver)]
    if not changes:
        return {
            "edit": None,
            "words": "No single change of a thickness or a material makes it pass. Try Find the best.",
        }
    least = min(changes, key=lambda change: change.size)
    return {"edit": least.edit, "words": least.words}


def _thicknesses(draft: Draft, ply: Ply, solver: dict[str, Any]) -> Iterator[_Change]:
    before_mm, path = sheet_values(ply)["thickness_mm"], f"{ply.name}.thickness_mm"
    tried = sorted({float(f"{before_mm * factor:.3g}") for factor in _FACTORS})
    # Some may raise a question that the design itself does not, and are then no answer.
    with suppress(InputError):
        rows = evaluate(draft.design, {path: tried}, **solver)
        for value in rows[path][rows["feasible"]]:
            edit = {"kind": "field", "layer": ply.name, "field": "thickness_mm", "value": value}
            yield _Change(
                abs(math.log(value / before_mm)), f"{ply.name} went from {before_mm:g} to {value:g} mm.", edit
            )


def _materials(draft: Draft, ply: Ply, solver: dict[str, Any]) -> Iterator[_Change]:
    """Only those of the layer's own list, since nothing says that any other suits it."""
    path = f"{ply.name}.material"
    if not isinstance(names := draft.search.swept.get(path), Names):
        return
    edits = {name: {"kind": "field", "layer": ply.name, "field": "material", "value": name} for name in names}
    others = {x: value for x, value in edited(draft, edits[names[0]]).chosen.items() if x != path}
    with suppress(InputError):
        rows = evaluate(draft.search.with_values(others) if others else draft.search, {path: list(names)}, **solver)
        for name in rows[path][rows["feasible"]]:
            changed = next(x for x in as_made(edited(draft, edits[name]).design).plies if x.name == ply.name)
            size = abs(math.log(sheet_values(changed)["weight_g_m2"] / sheet_values(ply)["weight_g_m2"]))
            yield _Change(size, f"{ply.name} went from {ply.material} to {name}.", edits[name])
