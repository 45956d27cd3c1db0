"""One case of a scenario as the kernel takes it: its features, its inputs in order, and its tables."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gpusweep.arrays import Array, Floats, Indices
from gpusweep.backends.base import Precision
from gpusweep.engine.batch import Batch, InputList
from gpusweep.engine.options import is_rough
from gpusweep.engine.resolution import Scheme, resolution_for
from gpusweep.engine.segments import Cuts, Segments
from gpusweep.kernel.entries import Entry, LayerEntries
from gpusweep.kernel.fem.mesh import MOST_ELEMENTS
from gpusweep.kernel.inputs import (
    Conditions,
    Launch,
    ProbeInputs,
    ProbeSpecialisation,
    Resolution,
    Specialisation,
    TimingInputs,
)
from gpusweep.kernel.outputs.rows import output_rows
from gpusweep.kernel.physics.boundary import FACE_TERMS, FaceInputs, FaceSpecialisation
from gpusweep.kernel.physics.compression import Compression
from gpusweep.kernel.physics.phase_change import LatentHeat
from gpusweep.kernel.physics.registry import TERMS
from gpusweep.kernel.physics.specific_heat import sharpest_bend
from gpusweep.kernel.physics.term import Term
from gpusweep.kernel.stack import NEVER_S
from gpusweep.model.burn import BURN_MODELS, LONGEST_COOLING_S, ONSET_C
from gpusweep.model.defaults import highest
from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.films import HELD_FILM
from gpusweep.model.forcing import COLUMNS, Forcing
from gpusweep.model.parts import SIDES, Wind
from gpusweep.model.results.columns import COLUMN_SWITCHES, ON_DEMAND, TEMPERATURES
from gpusweep.model.scenario import CURVATURES, Scenario, exposures_of
from gpusweep.model.stack.layers import USUAL_EMISSIVITY
from gpusweep.model.time_tables import timing_of
from gpusweep.model.values import Curve
from gpusweep.model.vapour import USUAL_HUMIDITY

# The names under which a launch sets the resolution. No path can have them.
_RESOLUTION = Resolution(*(f"\t{name}" for name in Resolution._fields))
# The name under which a batch may cut the cooling short.
COOLING_S = "\tcooling"
# A scenario with a rough case has a loose tolerance. Its other cases keep to this share, and so to their usual one.
_BESIDE_ROUGH = 0.1
# In 1/K. A specific heat that changes faster moves through a layer as melting does. A fibre's moisture has 0.02.
_SHARP_BEND = 0.1
# A sharper one divides the target by as much, up to this. Steps are then as short as those of a layer that melts.
_MOST_SHARPNESS = 12.0
_ALWAYS_READ = {*TEMPERATURES, *COLUMN_SWITCHES} - {*ON_DEMAND}


class KernelCase:
    def __init__(
        self,
        scenario: Scenario,
        exposure: Exposure,
        varying: Collection[str],
        cuts: Sequence[Cuts] | None = None,
        soonest_s: float = NEVER_S,
    ) -> None:
        # Two periods show every kind of jump and ramp that a repeating table has.
        self.forcing, parameters = Forcing.of(exposure.written_out(NEVER_S, 2)), scenario.parameters
        self.exposure, self.features = exposure, _features(exposure, self.forcing, varying)
        self.segments = Segments(exposure, self.features.terms, parameters, varying, cuts or [1] * len(exposure.layers))
        faces_at = [self.segments.layer_faces[place.layer][0 if place.before else -1] for place in exposure.places]
        # A history has every face, and then the unknowns of a body. By place, this is its row there.
        unknowns = {name: row for row, name in enumerate(self.features.body_unknowns, self.segments.count + 1)}
        self.watched = [unknowns.get(x.reads or "", face) for x, face in zip(exposure.places, faces_at, strict=True)]
        self.history_places = self.segments.count + 1 + len(unknowns)
        self.rows = output_rows(self.features)
        is_beside_rough = not is_rough(exposure) and any(map(is_rough, exposures_of(scenario)))
        self.tolerance_share = _BESIDE_ROUGH if is_beside_rough else 1.0
        bend = max(sharpest_bend(ply) for plies in exposure.layers for ply in plies)
        self.sharpness = min(max(bend / _SHARP_BEND, 1.0), _MOST_SHARPNESS)
        # The heavy layers of a backing smooth the corners of a table, unless its peak is sharp.
        self._feels_corners = self.sharpness > 1 or not _watches_only_a_backing(exposure)
        self.feels_specific_heat = self._feels_corners and bend > 0
        # For each time: every face's temperature and, if it is wet, the water behind that face.
        self.history_rows = self.history_places * (2 if self.features.wet else 1)
        moving = {COLUMNS[column]: exposure.time_tables()[COLUMNS[column]] for column in self.features.moving_tables}
        self._places = np.array(faces_at, np.int32)
        self._intervals = _table_pieces(list(moving.values())) if moving else _interval_rows(self.forcing)

        def entry(path: str, default: float = 0.0) -> Entry:
            return path if path in parameters else default

        # The kernel's innermost face is that of the backing.
        inside_mm = sum(x.thickness_mm for x in exposure.plies[exposure.listed :] if isinstance(x.thickness_mm, float))
        conditions = Conditions[Entry](
            duration_s=exposure.path("duration_s"),
            initial_c=exposure.path("initial_c"),
            initial_humidity=entry(exposure.path("initial_humidity"), USUAL_HUMIDITY),
            radius_mm=entry(exposure.path("radius_mm")),
            backing_mm=float(inside_mm),
            pulse_s=min(self.forcing.quickest_s, NEVER_S),
            soonest_s=min(soonest_s, NEVER_S),
            cooling_s=COOLING_S if COOLING_S in varying else LONGEST_COOLING_S,
        )
        faces = (_face_inputs(exposure, side, parameters) for side in SIDES)
        places = (ProbeInputs(*map(entry, probe_paths(exposure, place))) for place in exposure.places)
        timings = (
            TimingInputs(
                entry(exposure.path(f"{path}.time_scale"), 1.0), entry(exposure.path(f"{path}.repeat_s"), NEVER_S)
            )
            for path in moving
        )
        entries: list[Entry] = [
            field for record in (_RESOLUTION, conditions, *faces, *places, *timings) for field in record
        ]
        self._inputs = InputList(entries + self.segments.entries, parameters)

    def resolution(self, scheme: Scheme) -> Resolution[float | Floats]:
        target_k, band_k = self.tolerance_share * scheme.target_k, self.tolerance_share * scheme.band_k
        scheme = scheme._replace(target_k=target_k / self.sharpness, band_k=band_k)
        return resolution_for(self.features, scheme, feels_corners=self._feels_corners)

    def launch(
        self,
        batch: Batch,
        resolution: Resolution[float | Floats],
        precision: Precision,
        outputs: Array,
        times: Floats,
        history: Array,
        order: Indices | None = None,
    ) -> Launch:
        segments = self.segments
        return Launch(
            numbers=self._inputs.numbers(batch, dict(zip(_RESOLUTION, resolution, strict=True)), precision, order),
            segments=segments.count,
            watched=self.watched[0],
            probes=self._places,
            forcing=self._intervals.astype(precision, copy=False),
            intervals=len(self.forcing.starts),
            rows=segments.rows,
            constants=segments.constants.astype(precision, copy=False),
            max_faces=self.history_places,
            max_elements=segments.count * MOST_ELEMENTS + 1,
            times=np.concatenate([times, [math.inf]], dtype=precision),
            outputs=outputs,
            history=history,
        )


def _watches_only_a_backing(exposure: Exposure) -> bool:
    faces = (place.layer + (not place.before) for place in exposure.places)
    return exposure.listed < len(exposure.layers) and min(faces) >= exposure.listed


def probe_paths(exposure: Exposure, place: Place) -> ProbeInputs[str]:
    return ProbeInputs(*(exposure.place_path(place, key) for key in ProbeInputs._fields))


def terms_of(exposure: Exposure) -> tuple[type[Term], ...]:
    return tuple(term for term in TERMS if any(map(term.acts_in, exposure.layers)))


def _features(exposure: Exposure, forcing: Forcing, varying: Collection[str]) -> Specialisation:
    outer, inner = (_face_features(exposure, side, forcing, varying) for side in SIDES)
    terms, probes = terms_of(exposure), tuple(_watch_features(place, exposure.cools) for place in exposure.places)
    initial_profile = any(ply.initial_c is not None for ply in exposure.plies)
    only_the_skin = len(probes) == 1 and not (exposure.places[0].before or {*probes[0].demanded} - {"burn_s", "peak_c"})
    curvature, other_terms = CURVATURES[exposure.geometry], {*terms} - {LatentHeat, Compression}
    plain = only_the_skin and not (curvature or initial_profile or other_terms or probes[0].starts_late)
    tables = exposure.time_tables()
    moves = any(timing_of(table) != {"time_scale": 1.0} for table in tables.values())
    moves |= any(exposure.path(f"{path}.time_scale") in varying for path in tables)
    moving = tuple(map(COLUMNS.index, tables)) if moves else ()
    return Specialisation(outer, inner, terms, probes, curvature, initial_profile, plain, moving)


def _face_features(exposure: Exposure, side: str, forcing: Forcing, varying: Collection[str]) -> FaceSpecialisation:
    face = exposure.face(side)
    varying_keys = [key for key, _ in face if exposure.path(f"{side}.{key}") in varying]
    terms = tuple(term for term in FACE_TERMS if term.acts_on(face, varying_keys))
    may_burn = highest(face.temperature_c)[1] > ONSET_C or "temperature_c" in varying_keys
    return FaceSpecialisation(
        terms,
        variable_surroundings=forcing.ramps(side),
        pulsed_flux=face.flux_until_s is not None,
        has_incident_flux=face.incident_w_m2 is not None,
        cools=exposure.cools,
        releases=exposure.cools and may_burn,
    )


def _watch_features(place: Place, cools: bool) -> ProbeSpecialisation:
    watch, demanded = place.watch, tuple(kind for kind in place.columns if kind not in _ALWAYS_READ)
    demanded += ("peak_c",) if cools and place.is_skin and "peak_c" in place.columns else ()
    burn = BURN_MODELS.get(watch.burn or "", ())
    above, below, starts_late = (level is not None for level in (watch.above_c, watch.below_c, watch.from_s))
    return ProbeSpecialisation(above, below, burn, demanded, starts_late, place.reads)


def _face_inputs(exposure: Exposure, side: str, parameters: Mapping[str, object]) -> FaceInputs[Entry]:
    face = exposure.face(side)
    inputs: dict[str, Entry] = {key: -1.0 if key in ("humidity", "ret") else 0.0 for key in FaceInputs._fields}
    for key, value in face:
        if (path := exposure.path(f"{side}.{key}")) in parameters or isinstance(value, float):
            inputs[key] = path if path in parameters else value
    if isinstance(face.h, Wind):
        inputs |= {"windy": 1.0, "wind_m_s": exposure.path(f"{side}.h.wind_m_s")}
    elif isinstance(face.h, Curve):
        inputs["table_most_film"] = float(face.h.y.max())
    elif face.h == "fixed":
        inputs["h"] = HELD_FILM
    if face.temperature_c is None:
        inputs["temperature_c"] = exposure.path("initial_c")
    elif isinstance(table := face.temperature_c, Curve):
        inputs |= {"table_coldest_c": float(table.y.min()), "table_hottest_c": float(table.y.max())}
    if isinstance(flux := face.flux_w_m2, Curve):
        inputs |= {"table_least_flux": float(flux.y.min()), "table_most_flux": float(flux.y.max())}
    if isinstance(incident := face.incident_w_m2, Curve):
        inputs |= {"table_least_incident": float(incident.y.min()), "table_most_incident": float(incident.y.max())}
    if isinstance(face.humidity, Curve):
        inputs["humidity"] = 0.0
    if side == "outer" and exposure.radiates_as_its_layer:
        inputs["emissivity"] = LayerEntries(exposure, 0, parameters).number("emissivity", USUAL_EMISSIVITY)
    inputs["room_emissivity"] = inputs["emissivity"] if "emissivity" in face.model_fields_set else USUAL_EMISSIVITY
    inputs["takes_dew"] = float(not exposure.idealised and face.h != "fixed")
    return FaceInputs[Entry](**inputs)


def _interval_rows(forcing: Forcing) -> Floats:
    """Each is an `IntervalRow`."""
    ends = np.append(forcing.starts[1:], NEVER_S)
    columns = forcing.starts, ends, ends - forcing.starts, forcing.jumps, forcing.kinks, forcing.values, forcing.slopes
    return np.column_stack(columns).ravel()


def _table_pieces(tables: Sequence[Curve]) -> Floats:
    """As `moving_rows` reads them."""
    heads, pieces, first = list[float](), list[Floats](), 2 * len(tables)
    for table in tables:
        forcing = Forcing.of_tables({0: table})
        ends = np.append(forcing.starts[1:], NEVER_S)
        pieces.append(np.column_stack([forcing.starts, ends, forcing.values[:, 0], forcing.slopes[:, 0]]).ravel())
        heads += [first, 1 / (np.ptp(table.y) or math.inf)]
        first += len(pieces[-1])
    return np.concatenate([heads, *pieces])
