"""The layers of one case as the kernel's segments: their inputs, and the tables that they point into."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from gpusweep.kernel.entries import Entry, LayerEntries, Tables
from gpusweep.kernel.inputs import SegmentInputs, SegmentRow
from gpusweep.kernel.physics.term import Link, Term
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.properties import rows_of

# Into how many even segments a layer is cut, or else the shares of it at which it is cut.
Cuts: TypeAlias = int | Sequence[float]


def edges_of(cuts: Cuts) -> list[float]:
    return [part / cuts for part in range(cuts + 1)] if isinstance(cuts, int) else [0.0, *cuts, 1.0]


def _layer_inputs(layer: LayerEntries) -> SegmentInputs[Entry]:
    return SegmentInputs(
        thickness_mm=layer.number("thickness_mm"),
        share=1.0,
        offset=0.0,
        density=layer.kept_when_pressed("density"),
        specific_heat=layer.number("specific_heat", otherwise=lambda ply: rows_of(ply.specific_heat).y.min()),
        specific_heat_scale=layer.number("specific_heat.scale", 1.0),
        conductivity=layer.conductivity(),
        conductivity_scale=layer.number("conductivity.scale", 1.0),
        outer_c=layer.initial_c()[0],
        inner_c=layer.initial_c()[1],
    )


def _contact_inputs(path: str, initial_c: Entry) -> SegmentInputs[Entry]:
    """A segment of no mass, whose resistance in m²·K/W is its thickness in mm."""
    ones = dict.fromkeys(("share", "specific_heat", "specific_heat_scale", "conductivity_scale"), 1.0)
    return SegmentInputs(path, offset=0.0, density=0.0, conductivity=1e-3, outer_c=initial_c, inner_c=initial_c, **ones)


class Segments:
    def __init__(
        self,
        exposure: Exposure,
        terms: Sequence[type[Term]],
        parameters: Mapping[str, object],
        varying: Collection[str],
        cuts: Sequence[Cuts],
    ) -> None:
        # By segment: the path that sizes it. By layer: its faces, from the outer to the inner.
        self.sizes, self.layer_faces = list[str](), list[range]()
        defaults = {name: default for term in terms for name, default in term.inputs.items()}
        index_names = [name for term in terms for name in term.indices]
        numbers, rows, tables = list[Entry](), list[object](), Tables()
        before = 0
        for index, edges in enumerate(map(edges_of, cuts)):
            parts = len(edges) - 1
            layer, first = LayerEntries(exposure, index, parameters), len(self.sizes)
            described = {name: entry for term in terms for name, entry in term.describe(layer, tables).items()}
            added = [
                described[name] if name in described else layer.number(name, default)
                for name, default in defaults.items()
            ]
            inputs, linked = _layer_inputs(layer), any(issubclass(x, Link) and x.acts_in(layer.plies) for x in terms)
            self.layer_faces.append(range(first, first + parts + 1))
            for part in range(parts):
                self.sizes.append(layer.path("thickness_mm").strip())
                numbers += [*inputs._replace(share=edges[part + 1] - edges[part], offset=edges[part]), *added]
                row = SegmentRow(first + parts if linked and part == 0 else 0, linked and part == parts - 1, before)
                before = first + part
                rows += [*row, *(described.get(name, 0) for name in index_names)]

            contact = layer.path("contact_resistance")
            if (layer.plies[0].contact_resistance != 0 or contact in varying) and index < len(cuts) - 1:
                self.sizes.append(contact)
                # It starts like the layer before it.
                numbers += [*_contact_inputs(contact, inputs.inner_c), *defaults.values()]
                rows += [*SegmentRow(layer_before=before), *(0 for _ in index_names)]

        self.count, self.entries = len(self.sizes), numbers + tables.numbers
        # No table may be empty, since a GPU is given its address.
        self.rows, self.constants = np.array(rows, np.int32), np.concatenate([*tables.constants, [0.0]])
