"""Layers that get hotter or colder than their properties are known for, and skin that never cools."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats, scattered
from gpusweep.engine.history import case_problem, cooling_times, history, jump_times
from gpusweep.engine.job import Job
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.sample import sample_of_grid
from gpusweep.kernel.physics.registry import TERMS
from gpusweep.kernel.physics.term import ElementTerm
from gpusweep.model.burn import LONGEST_COOLING_S, ONSET_C
from gpusweep.model.checks.questions import asked
from gpusweep.model.defaults import highest, starts_c
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.parts import SIDES
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.model.stack.layers import TABULATED, Ply
from gpusweep.model.stack.properties import ROOM_C, Table, property_extent, rows_of
from gpusweep.results.checks.reported import reported_runs

# A little past a table's end is this many kelvin, or this share of its range if that is more.
_LITTLE_K = 5.0
_LITTLE_SHARE = 0.02
# Only whole degrees are reported.
_TARGET_K = 0.2
# Every face is recorded at some multiples of this many times.
_TIMES = 60
# So a batch is held to this many designs.
_DESIGNS_AT_ONCE = 128
# A layer that is heated from within is hottest inside.
_CUTS_IF_HEATED = 4
_HEATING_KEYS = [key for term in TERMS if issubclass(term, ElementTerm) for key in term.keys]
# In W/(m·K). What conducts less is mostly gas and pores, whose conductivity rises steeply with the temperature.
_INSULATING = 0.2
# Above this, insulation conducts half as much again as on its data sheet.
_HOT_INSULATION_C = 150.0
# Cloth chars at about this temperature. No data go further, so a table that reaches it is held beyond.
_CHARRING_C = 400.0
_NEVER_COOLS = (
    f"The skin is still above {ONSET_C:g} °C after {LONGEST_COOLING_S:,.0f} s of cooling, so its burn never ends, and "
    "is reported only up to then. Give the stack a way to lose heat, such as an inner h above 0."
)


class _Reached(NamedTuple):
    ply: Ply
    coldest_c: float
    hottest_c: float
    exposure: Exposure
    scenario: Scenario
    # Whether the skin of any of those designs is still hot when the cooling ends.
    never_cools: bool

    @property
    def name(self) -> str:
        return self.ply.name if self.ply.material is None else f"{self.ply.name} ({self.ply.material})"

    @property
    def where(self) -> str:
        return f" in case {self.exposure.name}" if self.exposure.name else ""


class _Excess(NamedTuple):
    beyond_k: float
    # The layer, the table's key, and whether it is the hot end.
    kind: tuple[str, str, bool]
    text: str


def require_hot_data(job: Job, scenario: Scenario) -> None:
    """Before a search: asks for any hot conductivity that a sample of its designs needs, corners and all."""
    exposures = [
        exposure for exposure in exposures_of(scenario) if not exposure.idealised and _may_outrun_its_data(exposure)
    ]
    if exposures:
        batch = sample_of_grid(scenario).batch
        # The corners come last.
        chosen = np.union1d(scattered(_DESIGNS_AT_ONCE, batch.designs), np.arange(batch.designs)[-_DESIGNS_AT_ONCE:])
        designs = Designs(scenario, {path: axis.at(chosen) for path, axis in batch.axes.items()}, len(chosen))
        _ask(scenario, [layer for exposure in exposures for layer in _reached(job, designs, exposure)])


def layers_past_their_data(job: Job, _: Scenario) -> Iterator[str]:
    """One warning of each kind covers all the designs that are reported."""
    reached: list[_Reached] = []
    for designs, exposure in reported_runs(job):
        reached += _reached(job, designs, exposure) if _needs_a_look(exposure) else ()
    for scenario in {id(layer.scenario): layer.scenario for layer in reached if not layer.exposure.idealised}.values():
        _ask(scenario, [layer for layer in reached if layer.scenario is scenario])
    yield from (_NEVER_COOLS for layer in reached if layer.never_cools)
    for layer in sorted(filter(_outruns_its_data, reached), key=lambda layer: -layer.hottest_c)[:1]:
        yield f"{layer.name} {_lack_in_words(layer)}"
    excesses = [excess for layer in reached for excess in _past_the_ends(layer)]
    # Of a layer's materials and cases, the worst for each kind of excess.
    worst = dict.fromkeys(excess.kind for excess in excesses) | {
        excess.kind: excess.text for excess in sorted(excesses)
    }
    if worst:
        yield f"{'; '.join(map(str, worst.values()))}. Beyond a table's end its last value is held. Extend the table."


def _listed_plies(exposure: Exposure) -> list[Ply]:
    return [ply for plies in exposure.layers[: exposure.listed] for ply in plies]


def _data_end_c(ply: Ply) -> float:
    """The hottest that its conductivity is given for."""
    return float(rows_of(ply.conductivity).x[-1]) if isinstance(ply.conductivity, Table) else ROOM_C


def _lacks_hot_data(ply: Ply) -> bool:
    """Across a gap, radiation is most of what changes, and is modelled."""
    is_insulation = ply.gap is None and property_extent(ply.conductivity)[0] < _INSULATING
    return is_insulation and _data_end_c(ply) < _CHARRING_C


def _may_outrun_its_data(exposure: Exposure) -> bool:
    """Without a simulation."""
    faces = [exposure.face(side) for side in SIDES]
    drivers = [*(face.temperature_c for face in faces), *starts_c(exposure.layers, exposure.initial_c)]
    is_heated = any(face.is_heated for face in faces) or any(_is_heated_inside(ply) for ply in exposure.plies)
    may_get_hot = is_heated or max(highest(value)[1] for value in drivers) > _HOT_INSULATION_C
    return may_get_hot and any(map(_lacks_hot_data, _listed_plies(exposure)))


def _is_heated_inside(ply: Ply) -> bool:
    return any(getattr(ply, key) for key in _HEATING_KEYS)


def _needs_a_look(exposure: Exposure) -> bool:
    has_tables = any(list(_table_ends(ply)) for ply in _listed_plies(exposure))
    return has_tables or _may_outrun_its_data(exposure) or (exposure.cools and exposure.backing != "skin")


def _reached(job: Job, designs: Designs, exposure: Exposure) -> Iterator[_Reached]:
    parts = []
    for start in range(0, designs.count, _DESIGNS_AT_ONCE):
        values = {path: value[start : start + _DESIGNS_AT_ONCE] for path, value in designs.values.items()}
        some = Designs(designs.scenario, values, min(_DESIGNS_AT_ONCE, designs.count - start))
        parts.append(_extremes(job, some, exposure))
    extremes, still_hot = zip(*parts, strict=True)
    for index, (coldest_c, hottest_c) in enumerate(np.concatenate(extremes, axis=-1)):
        chosen = designs.values.get(exposure.layer_path(index, "material"), np.zeros(designs.count))
        for number in np.unique(chosen).astype(int):
            ends_c = np.fmin.reduce(coldest_c[chosen == number]), np.fmax.reduce(hottest_c[chosen == number])
            yield _Reached(exposure.layers[index][number], *ends_c, exposure, designs.scenario, any(still_hot))


def _extremes(job: Job, designs: Designs, exposure: Exposure) -> tuple[Floats, bool]:
    """(listed layers, coldest and hottest, designs), and whether any skin never cools."""
    durations_s = np.broadcast_to(designs[exposure.path("duration_s")], designs.count)
    shares = np.concatenate([np.linspace(0, 1, _TIMES), np.geomspace(1e-4, 1, _TIMES)])
    moments = shares * durations_s.max(), durations_s, jump_times(designs, exposure)[:_TIMES]
    times = np.unique(np.concatenate([*moments, cooling_times(designs, exposure)]))
    problem = case_problem(designs, exposure, [_CUTS_IF_HEATED if _is_heated_inside(x) else 1 for x in exposure.plies])
    (case,) = problem.cases
    temperatures = history(job, problem, designs, times, Scheme("implicit", _TARGET_K, _TARGET_K)).temperatures
    burning = [face for face, place in zip(case.watched, exposure.places, strict=True) if place.watch.burn]
    never_cools = exposure.cools and bool((temperatures[-1, burning] > ONSET_C).any())
    if not exposure.cools:
        temperatures = np.where((times[:, None] <= durations_s)[:, None], temperatures, temperatures[0])
    layers = [temperatures[:, faces] for faces in case.segments.layer_faces[: exposure.listed]]
    extremes = np.array([[layer.min(axis=(0, 1)), layer.max(axis=(0, 1))] for layer in layers])
    return extremes.reshape(-1, 2, designs.count), never_cools


def _outruns_its_data(reached: _Reached) -> bool:
    beyond_c = max(_HOT_INSULATION_C, _data_end_c(reached.ply))
    return _lacks_hot_data(reached.ply) and reached.hottest_c > beyond_c


def _lack_in_words(reached: _Reached) -> str:
    return (
        f"reaches {reached.hottest_c:.0f} °C{reached.where}, but its conductivity is given only up to "
        f"{_data_end_c(reached.ply):g} °C. Insulation conducts far better when it is hot, so that overstates the "
        f"protection, in a fire by twice or more. {_FIXES[len(rows_of(reached.ply.conductivity).rows) > 1]}"
    )


_FIXES = (
    f'Add like = "fabric" to it, or give a table up to {_CHARRING_C:g} °C, such as [[20, 0.04], [420, 0.16]].',
    f'Extend its table to {_CHARRING_C:g} °C, or give only the value at 20 °C and add like = "fabric" to it.',
)


def _ask(scenario: Scenario, reached: Sequence[_Reached]) -> None:
    if lacking := sorted(filter(_outruns_its_data, reached), key=lambda layer: -layer.hottest_c):
        others = [name for name in dict.fromkeys(layer.name for layer in lacking) if name != lacking[0].name]
        more = f" The same goes for {', '.join(others)}." if others else ""
        raise asked(scenario, lacking[0].name, f"it {_lack_in_words(lacking[0])}{more}")


def _table_ends(ply: Ply) -> Iterator[tuple[str, float, float]]:
    """The key of each table that may be left unsafely, and the temperatures within which it is not.

    Holding a conductivity below the start of a rising table lets more heat through than the real layer would.
    """
    for key in TABULATED:
        if isinstance(table := getattr(ply, key), Table) and len((curve := table.curve).rows) > 1:
            first_c = -np.inf if key == "conductivity" and curve.y[1] > curve.y[0] else curve.x[0]
            last_c = np.inf if curve.x[-1] >= _CHARRING_C else curve.x[-1]
            if np.isfinite([first_c, last_c]).any():
                yield key, first_c, last_c


def _past_the_ends(reached: _Reached) -> Iterator[_Excess]:
    ply, coldest_c, hottest_c, *_ = reached
    for key, first_c, last_c in _table_ends(ply):
        if key == "conductivity" and _outruns_its_data(reached):
            continue
        rows_c = getattr(ply, key).curve.x
        for beyond_k, reached_c in ((first_c - coldest_c, coldest_c), (hottest_c - last_c, hottest_c)):
            if beyond_k > max(_LITTLE_K, _LITTLE_SHARE * np.ptp(rows_c)):
                text = (
                    f"{reached.name} reaches {reached_c:.0f} °C{reached.where}, but its table of {key} runs from "
                    f"{rows_c[0]:g} to {rows_c[-1]:g} °C"
                )
                yield _Excess(beyond_k, (ply.name, key, reached_c > last_c), text)
