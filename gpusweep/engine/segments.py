"""The layers of one case as the kernel's segments: their inputs, and the tables that they point into."""

from collections.abc import Callable, Collection, Mapping, Sequence
from operator import attrgetter

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.engine import tables
from gpusweep.engine.batch import Entry, by_material
from gpusweep.kernel.inputs import InteriorInputs, PieceInputs, SegmentInputs, SegmentRow, Specialisation
from gpusweep.kernel.physics.specific_heat import EnthalpyRow
from gpusweep.model.exposure import Exposure
from gpusweep.model.stack.layers import Ply, Profile
from gpusweep.model.stack.properties import varies

_NO_TABLES = SegmentRow(*[0] * len(SegmentRow._fields))
# A segment of no mass, whose resistance in m²·K/W is its thickness in mm.
_CONTACT = SegmentInputs[Entry](
    thickness_mm=0.0,
    share=1.0,
    density=0.0,
    specific_heat=1.0,
    conductivity=1e-3,
    latent_heat=0.0,
    latent_scale=0.0,
    scan_rate=1.0,
    melt_start_c=0.0,
    melt_spacing_k=1.0,
    melt_width_k=0.0,
)
_INERT = {
    **dict.fromkeys(("offset", "heat_w_m3", "perfusion_w_m3_k", "blood_c", "steepness_per_k", "store"), 0.0),
    **dict.fromkeys(("outer_emissivity", "inner_emissivity"), 0.0),
    **dict.fromkeys(("specific_heat_scale", "conductivity_scale", "first_ratio", "greatest_ratio"), 1.0),
}


class LayerEntries:
    """A layer's numbers as inputs: a path if the scenario has one, and else a constant for each material."""

    def __init__(self, exposure: Exposure, layer: int, parameters: Mapping[str, object]) -> None:
        self.plies, self.path, self._parameters = exposure.layers[layer], exposure.layer_path(layer), parameters
        self._initial_path = exposure.path("initial_c")

    def each(self, value_of: Callable[[Ply], float]) -> Entry:
        return self.chosen([value_of(ply) for ply in self.plies])

    def chosen(self, values: Sequence[float]) -> Entry:
        return by_material(f"{self.path}.material", values)

    def number(self, key: str, default: float = 0.0, otherwise: Callable[[Ply], float] | None = None) -> Entry:
        def own(ply: Ply) -> float:
            try:
                value = attrgetter(key)(ply)
            except AttributeError:
                return default
            return default if value is None else float(value)

        return f"{self.path}.{key}" if f"{self.path}.{key}" in self._parameters else self.each(otherwise or own)

    def conductivity(self) -> Entry:
        return self.number(
            "conductivity", otherwise=lambda x: tables.usual_conductivity(tables.rows_of(x.conductivity))
        )

    def lines(self) -> list[PieceInputs[Entry]]:
        """Those of its conductivity, over `conductivity`."""
        curves = [tables.rows_of(ply.conductivity) for ply in self.plies]
        by_ply = tables.lines_of(curves, list(map(tables.usual_conductivity, curves)))
        return [PieceInputs(*map(self.chosen, zip(*line, strict=True))) for line in zip(*by_ply, strict=True)]

    def ratio(self, pick: Callable[[Floats], float]) -> Entry:
        """A value of its table of conductivity, over `conductivity`."""
        curves = [tables.rows_of(ply.conductivity) for ply in self.plies]
        return self.chosen([float(pick(curve.y)) / tables.usual_conductivity(curve) for curve in curves])

    def starts(self) -> tuple[Entry, Entry]:
        if isinstance(self.plies[0].initial_c, Profile):
            return self.number("initial_c.outer"), self.number("initial_c.inner")
        even = self._initial_path if self.plies[0].initial_c is None else self.number("initial_c")
        return even, even

    def segment(self) -> SegmentInputs[Entry]:
        def latent_heat(ply: Ply) -> float:
            change = ply.phase_change
            if change is not None and isinstance(change.latent_heat, float):
                return change.latent_heat
            # The scan rate is by the minute.
            return 0.0 if change is None else 60 * change.melting.signal_area

        inputs = _CONTACT._replace(
            thickness_mm=self.number("thickness_mm"),
            density=self.number("density"),
            specific_heat=self.number("specific_heat", otherwise=lambda x: tables.rows_of(x.specific_heat).y.min()),
            conductivity=self.conductivity(),
        )
        if all(ply.phase_change is None for ply in self.plies):
            return inputs
        return inputs._replace(
            latent_heat=self.number("phase_change.latent_heat", otherwise=latent_heat),
            latent_scale=self.number("phase_change.scale"),
            scan_rate=self.number("phase_change.scan_rate_k_min", 1.0),
            melt_start_c=self.number("phase_change.melting.start_c"),
            melt_spacing_k=self.number("phase_change.melting.spacing_k", 1.0),
            melt_width_k=self.each(lambda x: np.ptp(x.phase_change.melting.temperatures_c) if x.phase_change else 0.0),
        )

    def interior(self, store: Entry) -> InteriorInputs[Entry]:
        outer_c, inner_c = self.starts()
        return InteriorInputs(
            offset=0.0,
            outer_c=outer_c,
            inner_c=inner_c,
            heat_w_m3=self.number("heat_w_m3"),
            perfusion_w_m3_k=self.number("perfusion.w_m3_k"),
            blood_c=self.number("perfusion.blood_c"),
            outer_emissivity=self.number("gap.outer_emissivity"),
            inner_emissivity=self.number("gap.inner_emissivity"),
            specific_heat_scale=self.number("specific_heat.scale", 1.0),
            conductivity_scale=self.number("conductivity.scale", 1.0),
            first_ratio=self.ratio(lambda values: values[0]),
            greatest_ratio=self.ratio(max),
            steepness_per_k=self.each(lambda x: tables.steepness_per_k(tables.rows_of(x.conductivity))),
            store=store,
        )


def needs_a_store(plies: Sequence[Ply]) -> bool:
    """Whether one evenly spaced table of molten shares cannot serve all designs."""
    tabulated = any(varies(ply.specific_heat) for ply in plies)
    return tabulated or any(ply.phase_change != plies[0].phase_change for ply in plies)


class Segments:
    def __init__(
        self,
        exposure: Exposure,
        features: Specialisation,
        parameters: Mapping[str, object],
        varying: Collection[str],
        cuts: Sequence[int],
    ) -> None:
        """`cuts` says into how many even segments to cut each layer."""
        self._features = features
        self._inputs: list[SegmentInputs[Entry]] = []
        self._interiors: list[InteriorInputs[Entry]] = []
        self._lines: list[PieceInputs[Entry]] = []
        self._rows: list[SegmentRow] = []
        self._molten: list[Floats] = [np.zeros(1)]
        # By segment: the path that sizes it.
        self.sizes: list[str] = []
        # By layer: its faces, from the outer to the inner.
        self.layer_faces: list[range] = []
        for index, parts in enumerate(cuts):
            layer = LayerEntries(exposure, index, parameters)
            self._add_layer(layer, parts)
            contact = f"{layer.path}.contact_resistance"
            if (layer.plies[0].contact_resistance != 0 or contact in varying) and index < len(cuts) - 1:
                self._add_contact(layer, contact)

        self.count = len(self._inputs)
        self.entries = [entry for record in (*self._inputs, *self._interiors, *self._lines) for entry in record]
        self.rows, self.molten = np.array(self._rows, np.int32).ravel(), np.concatenate(self._molten)

    def _add_layer(self, layer: LayerEntries, parts: int) -> None:
        first = len(self._inputs)
        row, store = self._enthalpy(layer)
        self.layer_faces.append(range(first, first + parts + 1))
        self.sizes += [f"{layer.path.strip()}.thickness_mm"] * parts
        self._inputs += [layer.segment()._replace(share=1 / parts)] * parts
        if self._features.plain:
            self._rows += [row] * parts
            return

        lines, interior, is_gap = layer.lines(), layer.interior(store), layer.plies[0].gap is not None
        row = row._replace(first_line=len(self._lines), end_line=len(self._lines) + len(lines))
        self._lines += lines
        for part in range(parts):
            self._interiors.append(interior._replace(offset=part / parts))
            opens, closes = is_gap and part == 0, is_gap and part == parts - 1
            self._rows.append(row._replace(gap_end=first + parts if opens else 0, closes_gap=int(closes)))

    def _enthalpy(self, layer: LayerEntries) -> tuple[SegmentRow, Entry]:
        """Also where each material's store starts."""
        plies, start = layer.plies, sum(map(len, self._molten))
        melts = any(ply.phase_change is not None for ply in plies)
        if self._features.stores and (melts or needs_a_store(plies)):
            own = tables.stores_of(plies)
            pieces = len(own[0]) // len(EnthalpyRow._fields)
        elif plies[0].phase_change is not None:
            own = [plies[0].phase_change.melting.molten]
            pieces = len(own[0]) - 1
        else:
            return _NO_TABLES, 0.0
        self._molten += own
        row = _NO_TABLES._replace(start=start, pieces=pieces, halvings=pieces.bit_length() - 1, melts=int(melts))
        return row, layer.chosen([float(start + index * len(own[0])) for index in range(len(own))])

    def _add_contact(self, before: LayerEntries, path: str) -> None:
        self.sizes.append(path)
        self._inputs.append(_CONTACT._replace(thickness_mm=path))
        self._rows.append(_NO_TABLES)
        if not self._features.plain:
            _, start_c = before.starts()
            self._interiors.append(InteriorInputs[Entry](outer_c=start_c, inner_c=start_c, **_INERT))
