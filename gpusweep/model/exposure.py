"""One case as it is simulated: with what it takes over from the scenario, its backing, and its watched places."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gpusweep.cautions import listed as listed_names
from gpusweep.errors import suggest
from gpusweep.model.base import KeyInputError
from gpusweep.model.defaults import (
    Holds,
    Layers,
    Notes,
    highest,
    is_hot,
    is_wet,
    radiating,
    starts_c,
    with_air,
    with_dew,
)
from gpusweep.model.parts import CONDITIONS, SIDES, TEST_KEYS, Case, Face, Watch
from gpusweep.model.results.columns import (
    COLUMN_SWITCHES,
    FINAL_WATER,
    ON_DEMAND,
    STRAINS,
    TEMPERATURES,
    water_of_layer,
)
from gpusweep.model.stack.backings import Backing, backing_named
from gpusweep.model.stack.layers import Ply
from gpusweep.model.standards.catalogue import BenchTest, bench_test
from gpusweep.model.standards.specimen import fabrics_of, is_conditioned, mounted
from gpusweep.model.time_tables import written_out
from gpusweep.model.values import Curve, Number, extent
from gpusweep.model.wearer import CORE, HOPEFUL_AIR_C, HOPEFUL_WORK_W_M2, NEUTRAL_SKIN_C, WEARER_HUMIDITY, Wearer

# No path starts like this, so that a backing's own numbers are never looked up among the scenario's.
_NO_PATH = "\t"


class Place(NamedTuple):
    # A probe's name. The watch has none, and neither has a place that the backing adds.
    name: str
    # What the paths of its thresholds start with.
    paths: str
    watch: Watch
    # The layer, and whether it is at its outer face.
    layer: int
    before: bool
    # The scenario's name for each thing that is read here.
    columns: Mapping[str, str]
    # Whether it is skin, whose peak also covers the cooling after the run.
    is_skin: bool = False
    # The temperature of a wearer that it reads, in the place of a face's.
    reads: str | None = None


@dataclass(frozen=True)
class Exposure:
    # The case's, or "" in a scenario that has none.
    name: str
    duration_s: Number
    initial_c: Number
    outer: Face
    inner: Face
    backing: str | None
    # By layer, with the backing's last: a ply for each material that it may be of.
    layers: tuple[tuple[Ply, ...], ...]
    # How many of those lie before the backing.
    listed: int
    # The watch is the first.
    places: tuple[Place, ...]
    # The keys that the case gives itself.
    case_keys: frozenset[str]
    geometry: str
    radius_mm: Number | None
    idealised: bool
    notes: Notes
    # The paths, without the case's name, at which its `set` has made it differ from the scenario.
    changed: frozenset[str] = frozenset()
    test: BenchTest | None = None
    wearer: Wearer | None = None

    @property
    def solid(self) -> bool:
        """Whether the inner face is the centre of a cylinder or a sphere."""
        return self.radius_mm == 0

    @property
    def wet(self) -> bool:
        return is_wet(self.layers)

    @property
    def cools(self) -> bool:
        """Whether the run goes on after `duration_s`, until no more damage can come."""
        return not self.idealised and any(place.watch.burn for place in self.places)

    @property
    def is_hopeful_of_heat(self) -> Holds:
        """Whether a wearer works so lightly, in air so warm, that the model is known to be too hopeful."""
        if self.wearer is None or self.idealised:
            return Holds(False, False)
        hard = Holds.above(highest(self.wearer.metabolic_w_m2), HOPEFUL_WORK_W_M2)
        warm = Holds.above(highest(self.outer.temperature_c), HOPEFUL_AIR_C)
        return Holds(warm.always and not hard.ever, warm.ever and not hard.always)

    @property
    def distrusted(self) -> tuple[str, ...]:
        """The kinds of crossing for which "never" meets no lower limit."""
        return ("heat_strain_s",) if self.is_hopeful_of_heat.ever else ()

    @property
    def is_conditioned(self) -> bool:
        return any(ply.is_conditioned for plies in self.layers for ply in plies)

    @property
    def contact_air_mm(self) -> Number:
        return next((ply.thickness_mm for ply in self.plies if ply.added_by == "contact_air_mm"), 0.0)

    @property
    def radiates_as_its_layer(self) -> bool:
        """Whether the outermost layer's emissivity takes the place of the outer face's default."""
        return "outer radiates" in self.notes.assumed and any(ply.emissivity is not None for ply in self.layers[0])

    @property
    def prefix(self) -> str:
        return f"{self.name}." if self.name else ""

    def path(self, local: str) -> str:
        """The scenario's path for one such as outer.h."""
        if self.wearer is not None:
            # The heat that the body makes comes to the kernel as the inner face's flux.
            local = local.replace("inner.flux_w_m2", "wearer.metabolic_w_m2")
        key = local.partition(".")[0]
        if key == "inner" and self.backing is not None:
            return _NO_PATH + local
        return self.prefix + local if key in self.case_keys or local in self.changed else local

    def filled_numbers(self) -> Iterator[tuple[str, Number]]:
        """By the scenario's path: its emissivities, with those that a default has filled in."""
        for side in SIDES if self.backing is None else SIDES[:1]:
            if side == "inner" or not self.radiates_as_its_layer:
                yield self.path(f"{side}.emissivity"), self.face(side).emissivity
        if self.wearer is not None:
            yield self.path("initial_c"), self.initial_c
            if not self.name and isinstance(self.outer.humidity, float):
                yield "outer.humidity", self.outer.humidity
        if self.contact_air_mm != 0:
            yield self.path("contact_air_mm"), self.contact_air_mm
        for index, (first, *others) in enumerate(self.layers):
            if first.gap is not None and not first.added_by and all(ply.gap == first.gap for ply in others):
                yield from ((self.layer_path(index, f"gap.{key}"), value) for key, value in first.gap)

    def layer_path(self, layer: int, key: str) -> str:
        ply = self.layers[layer][0]
        if (ply.added_by, key) == ("contact_air_mm", "thickness_mm"):
            return self.path("contact_air_mm")
        local = f"{ply.name}.{key}"
        if layer >= self.listed or ply.added_by:
            return _NO_PATH + local
        return self.prefix + local if local in self.changed else local

    def place_path(self, place: Place, key: str) -> str:
        local = f"{place.name or 'watch'}.{key}"
        return self.prefix + local if local in self.changed and place.paths != _NO_PATH else f"{place.paths}.{key}"

    def face(self, side: str) -> Face:
        return self.outer if side == "outer" else self.inner

    @property
    def plies(self) -> list[Ply]:
        """Each layer's first."""
        return [plies[0] for plies in self.layers]

    @property
    def probes(self) -> dict[str, int]:
        """The index of each named place."""
        return {place.name: index for index, place in enumerate(self.places) if place.name}

    def time_tables(self) -> dict[str, Curve]:
        """By a path such as outer.h."""
        return {f"{side}.{key}": x for side in SIDES for key, x in self.face(side) if isinstance(x, Curve)}

    def written_out(self, until_s: float, most_periods: float = math.inf) -> "Exposure":
        """With plain time tables, as the function of that name gives them."""
        faces: dict[str, Any] = {}
        for side in SIDES:
            tables = {key: written_out(x, until_s, most_periods) for key, x in self.face(side) if isinstance(x, Curve)}
            faces[side] = self.face(side).model_copy(update=tables)
        return replace(self, **faces)


def conditions_of(case: Case, shared: Case) -> Case:
    """`shared` is what the scenario itself gives."""
    replaced = {key: value for key, value in case if value is not None and key in CONDITIONS}
    given: dict[str, Any] = dict(shared) | replaced
    if "inner" in replaced or "backing" in replaced:
        given |= {"inner": case.inner, "backing": case.backing}
    if "test" not in replaced and replaced.keys() & {"outer", "inner", "backing"}:
        given["test"] = None
    if given["test"] is None:
        given |= {key: getattr(case, key) for key in TEST_KEYS}
    return Case.model_construct(**given)


class Body(NamedTuple):
    """What is exposed."""

    # By layer: a ply for each material that it may be of.
    layers: tuple[tuple[Ply, ...], ...]
    geometry: str
    radius_mm: Number | None
    idealised: bool


def expose(name: str, conditions: Case, case_keys: frozenset[str], body: Body, named: Collection[str]) -> Exposure:
    """`case_keys` are the keys that the case gives itself, and `named` are the columns that limits and goals use."""
    given: dict[str, Any] = dict(conditions)
    layers, solid = body.layers, body.radius_mm == 0
    where, prefix = (f"cases.{name}.", f"{name}.") if name else ("", "")

    notes, test = Notes(), bench_test(given["test"]) if given["test"] else None
    if test is not None:
        layers = _specimen(layers, test, conditions, notes)
    listed, backing = len(layers), backing_named(given["backing"]) if given["backing"] else None
    if backing is not None and test is not None:
        times = (time for weights in test.ratings.values() for time in weights)
        backing = backing._replace(times=tuple(dict.fromkeys([*backing.times, *times])))
    if backing is not None:
        taken = {plies[0].name for plies in layers}
        renamed = (x.model_copy(update={"name": f"backing {x.name}"}) if x.name in taken else x for x in backing.plies)
        layers, given["inner"] = (*layers, *((ply,) for ply in renamed)), backing.inner
    elif solid and given["inner"] is None:
        given["inner"] = Face(h=0)
    if (wearer := given["wearer"] if given["backing"] == "wearer" else None) is not None:
        given |= _worn(given, wearer, notes)
    elif given["backing"] == "wearer":
        raise KeyInputError(where + "wearer", 'required. Add wearer = { metabolic_w_m2 = "moderate" }, or a number.')
    for key in ("duration_s", "initial_c", *SIDES):
        if given[key] is None:
            fix = "Add it, or a backing" if key == "inner" else "Add it"
            raise KeyInputError(where + key, f"this key is required. {fix}.")
    if not layers:
        raise KeyInputError("layers", "give at least one [[layers]], or a backing to expose bare.")
    if backing is None and layers[-1][0].contact_resistance != 0:
        key = f"{layers[-1][0].name}.contact_resistance"
        raise KeyInputError(key, "lies between a layer and the next, and this is the last. Fold it into inner.h.")

    defaults = None if body.idealised and not test else notes
    faces = {side: radiating(given[side], side, defaults, is_worn=bool(wearer) and side == "outer") for side in SIDES}
    if "outer radiates" in notes.assumed and any(ply.emissivity is not None for ply in layers[0]):
        notes.assumed["outer radiates"] = f"the outer face has the emissivity of {layers[0][0].name}, or else 0.9"
    names = [plies[0].name for plies in layers]
    usual = (len(layers) - 1, False) if backing is None else (listed, True)
    if not body.idealised:
        hot = is_hot(faces.values(), starts_c(layers, given["initial_c"]))
        layers = with_air(layers, hot, faces["outer"].is_heated, notes)
        layers = layers if wearer else with_dew(layers, faces, given["initial_c"], notes)
        if backing is None and body.radius_mm is not None:
            usual = _surface_of_core(layers, body.radius_mm, given["watch"], notes) or usual
    places = []
    for probe, watch in {
        "": given["watch"] or Watch(),
        **({CORE: Watch()} if wearer else {}),
        **(given["probes"] or {}),
    }.items():
        is_the_case_s = ("probes" if probe else "watch") in case_keys
        key = (where if is_the_case_s else "") + (f"probes.{probe}" if probe else "watch")
        columns = _columns(watch, f"{prefix}{probe}." if probe else prefix, named)
        paths = (prefix if is_the_case_s else "") + (probe or "watch")
        reads = CORE if wearer and probe == CORE else None
        places.append(Place(probe, paths, watch, *_position(watch, names, key) or usual, columns, reads=reads))
    if is_wet(layers):
        asked = {*named, *(prefix + column for place in places for column in place.watch.columns)}
        water = {water_of_layer(index): f"{prefix}{name}.{FINAL_WATER}" for index, name in enumerate(names[:listed])}
        water = {FINAL_WATER: prefix + FINAL_WATER} | {kind: x for kind, x in water.items() if x in asked}
        places[0] = places[0]._replace(columns={**places[0].columns, **water})
    if backing is not None:
        places += _backing_places(backing, listed, prefix)
    if not body.idealised and any(place.watch.burn for place in places):
        notes.assumed["cooling"] = "burns and the skin's peak include the cooling after the run"
    skin_layer = listed if given["backing"] == "skin" else None
    return Exposure(
        name=name,
        duration_s=given["duration_s"],
        initial_c=given["initial_c"],
        outer=faces["outer"],
        inner=faces["inner"],
        backing=given["backing"],
        layers=layers,
        listed=listed,
        places=_marking_skin(_merged(places), skin_layer),
        case_keys=case_keys,
        geometry=body.geometry,
        radius_mm=body.radius_mm,
        idealised=body.idealised,
        notes=notes,
        test=test,
        wearer=wearer,
    )


def _worn(given: Mapping[str, Any], wearer: Wearer, notes: Notes) -> dict[str, Any]:
    """The conditions that a wearer brings, or has a default for."""
    found: dict[str, Any] = {"inner": given["inner"].model_copy(update={"flux_w_m2": wearer.metabolic_w_m2})}
    if given["initial_c"] is None:
        found["initial_c"] = NEUTRAL_SKIN_C
    if given["outer"] is not None and given["outer"].humidity is None:
        found["outer"] = given["outer"].model_copy(update={"humidity": WEARER_HUMIDITY})
        notes.assumed["humidity"] = f"the relative humidity is {WEARER_HUMIDITY:.0%}"
    return found


def _specimen(layers: Layers, test: BenchTest, given: Case, notes: Notes) -> Layers:
    fabrics = fabrics_of(layers)
    if left_out := [plies[0].name for plies in layers if not any(plies is kept for kept in fabrics)]:
        notes.assumed["specimen"] = f"a test is of the fabrics alone, without {listed_names(left_out)}"
    if test.conditioned if given.conditioned is None else given.conditioned:
        marked = ([x.model_copy(update={"is_conditioned": is_conditioned(x)}) for x in plies] for plies in fabrics)
        fabrics = tuple(map(tuple, marked))
        notes.assumed["conditioned"] = "tested fabrics hold their regain of moisture"
    air_mm = test.contact_air_mm if given.contact_air_mm is None else given.contact_air_mm
    if air_mm != 0 and extent(air_mm)[0] == 0:
        raise KeyInputError("contact_air_mm", "a sweep of it cannot start at 0. Start it at 0.001, which is as good.")
    if air_mm != 0:
        notes.assumed["contact air"] = "a little air lies between tested layers"
    return mounted(fabrics, air_mm, test.spacer_mm)


def _surface_of_core(layers: Layers, radius_mm: Number, watch: Watch | None, notes: Notes) -> tuple[int, bool] | None:
    """Where a solid body is judged, since its centre is the last place to feel anything."""
    core = next((index for index, plies in enumerate(layers) if not plies[0].counted), None)
    if core is None or extent(radius_mm)[0] > 0:
        return None
    name = layers[core][0].name
    if watch is None or watch.after is watch.before is None:
        notes.assumed["solid body"] = f"the solid body is judged at the outer face of {name}"
        if extent(radius_mm)[1] > 0:
            notes.questions["watch"] = f'only some of the designs are solid, so say where to judge: before = "{name}".'
    return core, True


def _marking_skin(places: tuple[Place, ...], skin_layer: int | None) -> tuple[Place, ...]:
    """On the skin backing, that is what lies on it or in it. Without one, it is the watch. So is any burn's place."""

    def is_skin(index: int, place: Place) -> bool:
        if skin_layer is None:
            return index == 0 or place.watch.burn is not None
        return place.layer + (not place.before) >= skin_layer or place.watch.burn is not None

    return tuple(place._replace(is_skin=is_skin(index, place)) for index, place in enumerate(places))


def _position(watch: Watch, layers: list[str], key: str) -> tuple[int, bool] | None:
    for side, name in (("after", watch.after), ("before", watch.before)):
        if name is not None and name not in layers:
            raise KeyInputError(f"{key}.{side}", f"no layer is named '{name}'. {suggest(name, layers)}")
        if name is not None:
            return layers.index(name), side == "before"
    return None


def _columns(watch: Watch, prefix: str, named: Collection[str]) -> dict[str, str]:
    switches = dict(watch)
    possible = dict.fromkeys([*TEMPERATURES, *COLUMN_SWITCHES, *ON_DEMAND])
    return {
        column: prefix + column
        for column in possible
        if switches.get(COLUMN_SWITCHES.get(column, ""), True) is not None
        if column not in ON_DEMAND or column in watch.columns or prefix + column in named
    }


def _backing_places(backing: Backing, first_layer: int, prefix: str) -> Iterator[Place]:
    if backing.times:
        yield Place("", _NO_PATH, Watch(), first_layer, True, {column: prefix + column for column in backing.times})
    for column, depth in backing.burns.items():
        columns = {"burn_integral": prefix + column, "burn_s": f"{prefix}{column}_s"}
        yield Place("", _NO_PATH, Watch(burn=depth.burn), first_layer + depth.layer, False, columns)


def _merged(places: list[Place]) -> tuple[Place, ...]:
    """The watch takes over a backing's columns, if it is on the backing and watches the whole run."""
    watch, *others = places
    is_there = others and (watch.layer, watch.before) == (others[-1].layer, True)
    if is_there and others[-1].columns.keys() & {"stoll_s", *STRAINS} and watch.watch.from_s is None:
        watch = watch._replace(columns={**watch.columns, **others.pop().columns})
    return (watch, *others)
