"""One case of a scenario as the kernel takes it: its features, its inputs in order, and its tables."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gpusweep.arrays import Array, Floats
from gpusweep.backends.base import Precision
from gpusweep.cautions import warn
from gpusweep.engine.batch import Batch, InputList
from gpusweep.engine.segments import Segments
from gpusweep.kernel.entries import Entry
from gpusweep.kernel.fem.mesh import MOST_ELEMENTS
from gpusweep.kernel.fem.scales import NEVER_S
from gpusweep.kernel.inputs import Conditions, Launch, ProbeInputs, ProbeSpecialisation, Resolution, Specialisation
from gpusweep.kernel.outputs.rows import output_rows
from gpusweep.kernel.physics.boundary import FACE_TERMS, FaceInputs, FaceSpecialisation
from gpusweep.kernel.physics.phase_change import LatentHeat
from gpusweep.kernel.physics.registry import TERMS
from gpusweep.kernel.physics.term import Term
from gpusweep.model.burn import BURN_MODELS
from gpusweep.model.checks.mistakes import warn_of_mistakes
from gpusweep.model.exposure import Exposure, Place
from gpusweep.model.films import HELD_FILM
from gpusweep.model.forcing import Forcing
from gpusweep.model.parts import SIDES, Wind
from gpusweep.model.results.columns import COLUMN_SWITCHES, ON_DEMAND, TEMPERATURES
from gpusweep.model.scenario import CURVATURES, Scenario, exposures_of
from gpusweep.model.values import Curve

# The names under which a launch sets the resolution. No path can have them.
_RESOLUTION = Resolution(*(f"\t{name}" for name in Resolution._fields))
_ALWAYS_READ = {*TEMPERATURES, *COLUMN_SWITCHES} - {*ON_DEMAND}


class KernelCase:
    def __init__(
        self,
        scenario: Scenario,
        exposure: Exposure,
        varying: Collection[str],
        cuts: Sequence[int] | None = None,
        soonest_s: float = NEVER_S,
    ) -> None:
        self.exposure, self.forcing, parameters = exposure, Forcing.of(exposure), scenario.parameters
        self.features = _features(exposure, self.forcing, CURVATURES[scenario.geometry], varying)
        self.segments = Segments(exposure, self.features.terms, parameters, varying, cuts or [1] * len(exposure.layers))
        # By place: its face.
        self.watched = [self.segments.layer_faces[own.layer][0 if own.before else -1] for own in exposure.places]
        self.rows = output_rows(self.features.probes)
        self._places, self._intervals = np.array(self.watched, np.int32), _interval_rows(self.forcing)

        def entry(path: str) -> Entry:
            return path if path in parameters else 0.0

        # The kernel's innermost face is that of the backing.
        inside_mm = sum(x.thickness_mm for x in exposure.plies[exposure.listed :] if isinstance(x.thickness_mm, float))
        conditions = Conditions[Entry](
            duration_s=exposure.path("duration_s"),
            initial_c=exposure.path("initial_c"),
            radius_mm=entry("radius_mm"),
            backing_mm=float(inside_mm),
            pulse_s=min(self.forcing.quickest_s, NEVER_S),
            soonest_s=min(soonest_s, NEVER_S),
        )
        faces = (_face_inputs(exposure, side, parameters) for side in SIDES)
        places = (ProbeInputs(entry(f"{x.paths}.above_c"), entry(f"{x.paths}.below_c")) for x in exposure.places)
        entries: list[Entry] = [own for record in (_RESOLUTION, conditions, *faces, *places) for own in record]
        self._inputs = InputList(entries + self.segments.entries, parameters)

    def launch(
        self,
        batch: Batch,
        resolution: Resolution[float | Floats],
        precision: Precision,
        outputs: Array,
        times: Floats,
        history: Array,
    ) -> Launch:
        segments = self.segments
        return Launch(
            numbers=self._inputs.numbers(batch, dict(zip(_RESOLUTION, resolution, strict=True)), precision),
            segments=segments.count,
            watched=self.watched[0],
            probes=self._places,
            forcing=self._intervals.astype(precision, copy=False),
            intervals=len(self.forcing.starts),
            rows=segments.rows,
            constants=segments.constants.astype(precision, copy=False),
            max_faces=segments.count + 1,
            max_elements=segments.count * MOST_ELEMENTS + 1,
            times=np.concatenate([times, [math.inf]], dtype=precision),
            outputs=outputs,
            history=history,
        )


def _terms(exposure: Exposure) -> tuple[type[Term], ...]:
    return tuple(term for term in TERMS if any(map(term.acts_in, exposure.layers)))


def warn_of_inputs(scenario: Scenario) -> None:
    warn_of_mistakes(scenario)
    warn(*(text for own in exposures_of(scenario) for term in _terms(own) for text in term.cautions(own)))


def _features(exposure: Exposure, forcing: Forcing, curvature: int, varying: Collection[str]) -> Specialisation:
    outer, inner = (_face_features(exposure, side, forcing, varying) for side in SIDES)
    terms, probes = _terms(exposure), tuple(map(_watch_features, exposure.places))
    initial_profile = any(ply.initial_c is not None for ply in exposure.plies)
    only_the_skin = len(probes) == 1 and not (exposure.places[0].before or {*probes[0].demanded} - {"burn_s"})
    plain = only_the_skin and not (curvature or initial_profile or {*terms} - {LatentHeat})
    return Specialisation(outer, inner, terms, probes, curvature, initial_profile, plain)


def _face_features(exposure: Exposure, side: str, forcing: Forcing, varying: Collection[str]) -> FaceSpecialisation:
    face = exposure.face(side)
    varying_keys = [key for key, _ in face if exposure.path(f"{side}.{key}") in varying]
    terms = tuple(term for term in FACE_TERMS if term.acts_on(face, varying_keys))
    return FaceSpecialisation(terms, forcing.ramps(side), face.flux_until_s is not None)


def _watch_features(place: Place) -> ProbeSpecialisation:
    watch, demanded = place.watch, tuple(kind for kind in place.columns if kind not in _ALWAYS_READ)
    burn = BURN_MODELS.get(watch.burn or "", ())
    return ProbeSpecialisation(watch.above_c is not None, watch.below_c is not None, burn, demanded)


def _face_inputs(exposure: Exposure, side: str, parameters: Mapping[str, object]) -> FaceInputs[Entry]:
    face, start = exposure.face(side), exposure.path(side)
    inputs: dict[str, Entry] = dict.fromkeys(FaceInputs._fields, 0.0)
    for key, value in face:
        if f"{start}.{key}" in parameters or isinstance(value, float):
            inputs[key] = f"{start}.{key}" if f"{start}.{key}" in parameters else value
    if isinstance(face.h, Wind):
        inputs |= {"windy": 1.0, "wind_m_s": f"{start}.h.wind_m_s"}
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
    return FaceInputs[Entry](**inputs)


def _interval_rows(forcing: Forcing) -> Floats:
    """Each is an `IntervalRow`."""
    ends = np.append(forcing.starts[1:], NEVER_S)
    columns = forcing.starts, ends, ends - forcing.starts, forcing.jumps, forcing.kinks, forcing.values, forcing.slopes
    return np.column_stack(columns).ravel()
