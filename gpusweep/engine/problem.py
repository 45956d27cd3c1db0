"""A scenario as the kernels take it: its form, its inputs in order, and its tables."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from gpusweep.arrays import Array, Floats
from gpusweep.backends.base import Precision
from gpusweep.engine.batch import Batch, InputList
from gpusweep.kernel import verdict
from gpusweep.kernel.clock import IntervalRow
from gpusweep.kernel.faces import FaceForm, FaceInputs
from gpusweep.kernel.inputs import Conditions, Form, Launch, Resolution, SegmentInputs, WatchForm
from gpusweep.kernel.melting import CurveRow
from gpusweep.kernel.mesh import MOST_ELEMENTS
from gpusweep.kernel.scales import NEVER_S
from gpusweep.model.burn import BURN_MODELS
from gpusweep.model.films import HELD_FILM
from gpusweep.model.forcing import Forcing
from gpusweep.model.goals import unit_of
from gpusweep.model.parts import SIDES, Face, Layer, Wind
from gpusweep.model.scenario import Scenario, best_goal, derived_weights, melts, watched_layer
from gpusweep.model.values import Curve, extent

Entry: TypeAlias = str | float
# The names under which a launch sets the resolution. No path can have them.
_RESOLUTION = Resolution(*(f"\t{name}" for name in Resolution._fields))
_NO_LATENT_HEAT = {
    "latent_heat": 0.0,
    "latent_scale": 0.0,
    "scan_rate": 1.0,
    "melt_start_c": 0.0,
    "melt_spacing_k": 1.0,
}


class Problem:
    def __init__(
        self,
        scenario: Scenario,
        varying: Collection[str],
        *,
        cuts: Sequence[int] | None = None,
        soonest_s: float = NEVER_S,
    ) -> None:
        """`varying` are the paths that batches set. `cuts` says into how many even segments to cut each layer."""
        self.scenario, self._varying = scenario, varying
        watch, self.forcing = scenario.watch, Forcing.of(scenario)
        self.form = Form(
            outer=self._face_form("outer"),
            inner=self._face_form("inner"),
            melts=melts(scenario),
            watch=WatchForm(
                watch.above_c is not None, watch.below_c is not None, BURN_MODELS.get(watch.burn or "", ())
            ),
        )

        # By segment: its inputs, its curve, and the path that sizes it.
        segments: list[SegmentInputs[Entry]] = []
        curves: list[CurveRow] = []
        self.sizes: list[str] = []
        # By layer: the face at its outer end, and the one at its inner end.
        self.layer_faces: list[range] = []
        molten: list[Floats] = [np.zeros(1)]
        for layer, parts in zip(scenario.layers, cuts or [1] * len(scenario.layers), strict=True):
            curve = CurveRow(0, 0, 0)
            if layer.phase_change is not None:
                pieces = len(layer.phase_change.melting.molten) - 1
                curve = CurveRow(sum(map(len, molten)), pieces, pieces.bit_length() - 1)
                molten.append(layer.phase_change.melting.molten)
            self.layer_faces.append(range(len(segments), len(segments) + parts + 1))
            segments += [_layer_inputs(layer, 1 / parts)] * parts
            curves += [curve] * parts
            self.sizes += [f"{layer.name}.thickness_mm"] * parts
            contact = f"{layer.name}.contact_resistance"
            if (layer.contact_resistance != 0 or contact in varying) and layer is not scenario.layers[-1]:
                segments.append(_contact_inputs(contact))
                curves.append(CurveRow(0, 0, 0))
                self.sizes.append(contact)
        self.segments = len(segments)
        # For the inner film, which folding treats as a segment.
        curves.append(CurveRow(0, 0, 0))
        self.watched = self.layer_faces[watched_layer(scenario)][-1]
        self._curves, self._molten = np.array(curves, np.int32).ravel(), np.concatenate(molten)

        self._intervals = _interval_rows(self.forcing)
        conditions = Conditions[Entry](
            duration_s="duration_s",
            initial_c="initial_c",
            above_c="watch.above_c" if self.form.watch.above else 0.0,
            below_c="watch.below_c" if self.form.watch.below else 0.0,
            pulse_s=min(self.forcing.quickest_s, NEVER_S),
            soonest_s=min(soonest_s, NEVER_S),
        )
        records = [_RESOLUTION, conditions, *(_face_inputs(side, scenario) for side in SIDES), *segments]
        self._inputs = InputList([entry for record in records for entry in record], scenario.parameters)

    def _face_form(self, side: str) -> FaceForm:
        face: Face = getattr(self.scenario, side)
        slopes = self.forcing.slopes[:, :2] if side == "outer" else self.forcing.slopes[:, 2:]
        emits = face.emissivity != 0 or f"{side}.emissivity" in self._varying
        return FaceForm(radiates=emits and face.h != "fixed", natural=face.h == "natural", ramps=bool(slopes.any()))

    def launch(
        self,
        batch: Batch,
        resolution: Resolution[float | Floats],
        precision: Precision,
        readings: Array,
        times: Floats,
        history: Array,
    ) -> Launch:
        return Launch(
            numbers=self._inputs.numbers(batch, dict(zip(_RESOLUTION, resolution, strict=True)), precision),
            segments=self.segments,
            watched=self.watched,
            forcing=self._intervals.astype(precision, copy=False),
            intervals=len(self.forcing.starts),
            curves=self._curves,
            molten=self._molten.astype(precision, copy=False),
            face_room=self.segments + 1,
            slot_room=self.segments * MOST_ELEMENTS + 1,
            times=np.concatenate([times, [math.inf]], dtype=precision),
            readings=readings,
            history=history,
        )

    @cached_property
    def rules(self) -> verdict.Rules:
        scenario = self.scenario
        derived = derived_weights(scenario)
        return verdict.Rules(
            paths=(*scenario.parameters, verdict.BAND, *verdict.MAP_AXES),
            layers=tuple(layer.name for layer in scenario.layers),
            watch=self.form.watch,
            derived=tuple(verdict.Derived(name, tuple(weights.items())) for name, weights in derived.items()),
            bounds=bounds_of(scenario),
            goal=best_goal(scenario),
            columns=tuple(dict.fromkeys([*self._varying, *scenario.columns[:-1]])),
        )

    @cached_property
    def judges_inputs(self) -> InputList:
        return InputList(self.rules.paths, {**self.scenario.parameters, **dict.fromkeys(verdict.MAP_AXES, 0.0)})


def bounds_of(scenario: Scenario) -> tuple[verdict.Bound, ...]:
    bounds = []
    for column, limit in scenario.limits.items():
        # A temperature's limit is as large as the change that it allows.
        origin = extent(scenario.initial_c)[0] if unit_of(column) == "°C" else 0.0
        for value, sign in ((limit.min, -1.0), (limit.max, 1.0)):
            if value is not None:
                bounds.append(verdict.Bound(column, sign, value, scale=abs(value - origin) or 1.0))
    return tuple(bounds)


def _layer_inputs(layer: Layer, share: float) -> SegmentInputs[Entry]:
    properties = {key: f"{layer.name}.{key}" for key in ("thickness_mm", "density", "specific_heat", "conductivity")}
    inputs = SegmentInputs[Entry](share=share, **properties, **_NO_LATENT_HEAT)
    if (change := layer.phase_change) is None:
        return inputs
    prefix, melting = f"{layer.name}.phase_change", change.melting
    inputs = inputs._replace(
        latent_scale=f"{prefix}.scale", melt_start_c=melting.start_c, melt_spacing_k=melting.spacing_k
    )
    if change.dsc is None:
        return inputs._replace(latent_heat=f"{prefix}.latent_heat")
    # The scan rate is by the minute.
    return inputs._replace(latent_heat=60 * melting.signal_area, scan_rate=f"{prefix}.scan_rate_k_min")


def _contact_inputs(path: str) -> SegmentInputs[Entry]:
    """A segment of no mass, whose resistance in m²·K/W is its thickness in mm."""
    return SegmentInputs[Entry](path, share=1.0, density=0.0, specific_heat=1.0, conductivity=1e-3, **_NO_LATENT_HEAT)


def _face_inputs(side: str, scenario: Scenario) -> FaceInputs[Entry]:
    face: Face = getattr(scenario, side)
    paths = {name: f"{side}.{name}" for name in FaceInputs._fields}
    inputs: dict[str, Entry] = {name: path if path in scenario.parameters else 0.0 for name, path in paths.items()}
    if isinstance(face.h, Wind):
        inputs |= {"windy": 1.0, "wind_m_s": f"{side}.h.wind_m_s"}
    elif face.h == "fixed":
        inputs["h"] = HELD_FILM
    if face.temperature_c is None:
        inputs["temperature_c"] = "initial_c"
    elif isinstance(table := face.temperature_c, Curve):
        inputs |= {"table_coldest_c": float(table.y.min()), "table_hottest_c": float(table.y.max())}
    if isinstance(flux := face.flux_w_m2, Curve):
        inputs |= {"table_least_flux": float(flux.y.min()), "table_most_flux": float(flux.y.max())}
    return FaceInputs[Entry](**inputs)


def _interval_rows(forcing: Forcing) -> Floats:
    ends = np.append(forcing.starts[1:], NEVER_S)
    columns = IntervalRow(
        forcing.starts, ends, ends - forcing.starts, forcing.jumps, forcing.kinks, *forcing.values.T, *forcing.slopes.T
    )
    return np.array(columns).T.ravel()
