"""Warnings of layers that get hotter or colder than their properties are known for."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.cautions import collected, warn
from gpusweep.engine.history import case_problem, history, jump_times
from gpusweep.engine.resolution import Scheme
from gpusweep.engine.solver import Solver
from gpusweep.kernel.physics.registry import TERMS
from gpusweep.kernel.physics.term import ElementTerm
from gpusweep.model.designs import Designs
from gpusweep.model.exposure import Exposure
from gpusweep.model.origins import final_column
from gpusweep.model.quantities import is_extra
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.model.stack.layers import TABULATED, Ply
from gpusweep.model.stack.properties import Table
from gpusweep.model.values import extent
from gpusweep.sweeps.checks.wet_places import warn_of_wet_places
from gpusweep.sweeps.frontier import Rows

# A little past a table's end is this many kelvin, and this share of its range.
_LITTLE_K, _LITTLE_SHARE = 5.0, 0.02
# Only whole degrees are reported.
_TARGET_K = 0.2
# Every face is recorded at twice the first number of times, so a batch is held to the second.
_TIMES, _DESIGNS_AT_ONCE = 60, 128
# A layer that is heated from within is hottest inside.
_CUTS_IF_HEATED = 4
_HEATING_KEYS = [key for term in TERMS if issubclass(term, ElementTerm) for key in term.keys]
# In W/(m·K). What conducts less is mostly gas and pores, whose conductivity changes by a third over the range below.
_INSULATING = 0.2
# A data sheet's conductivity is measured between 0 and 40 °C. Outside this range, it is far from that.
_USUAL_RANGE_C = (-80.0, 150.0)
_DEGREES = re.compile(r"reaches -?\d+ °C( in case .*?)?, but")


class _Reached(NamedTuple):
    ply: Ply
    coldest_c: float
    hottest_c: float
    case: str


class _Excess(NamedTuple):
    beyond_k: float
    # The layer, the table's key, and whether it is the hot end.
    kind: tuple[str, str, bool]
    text: str


def warn_of_ranges(solver: Solver, scenario: Scenario, rows: Rows) -> None:
    """Of the designs that are reported."""
    solved = np.flatnonzero(np.isfinite(rows[final_column(scenario)]))
    values = {path: rows[path][solved] for path in scenario.parameters if path in rows}
    warn_of_hot_layers(solver, [(Designs(scenario, values, len(solved)), exposures_of(scenario))])


def warn_of_hot_layers(solver: Solver, runs: Sequence[tuple[Designs, Sequence[Exposure]]]) -> None:
    """One warning of each kind covers all these designs, each in its exposures."""
    _warn([own for designs, exposures in runs for own in _reached(solver, designs, exposures)])
    warn_of_wet_places(solver, runs)


def _reached(solver: Solver, designs: Designs, exposures: Sequence[Exposure]) -> Iterator[_Reached]:
    listed = [ply for own in exposures for plies in own.layers[: own.listed] for ply in plies]
    doubtful = any(map(_is_plain_insulator, listed)) and any(_may_leave_the_range(designs, own) for own in exposures)
    if not (designs.count and (doubtful or any(list(_tables(ply)) for ply in listed))):
        return
    reached = []
    for start in range(0, designs.count, _DESIGNS_AT_ONCE):
        values = {path: own[start : start + _DESIGNS_AT_ONCE] for path, own in designs.values.items()}
        some = Designs(designs.scenario, values, min(_DESIGNS_AT_ONCE, designs.count - start))
        reached.append([_extremes(solver, some, exposure) for exposure in exposures])
    # (cases, listed layers, coldest and hottest, designs)
    extremes = np.concatenate(reached, axis=-1)
    for exposure, by_layer in zip(exposures, extremes, strict=True):
        for index, (coldest_c, hottest_c) in enumerate(by_layer):
            chosen = designs.values.get(exposure.layer_path(index, "material"), np.zeros(designs.count))
            for number in np.unique(chosen).astype(int):
                ends_c = coldest_c[chosen == number].min(), hottest_c[chosen == number].max()
                yield _Reached(exposure.layers[index][number], *ends_c, exposure.name)


def _warn(reached: Sequence[_Reached]) -> None:
    insulators: dict[str, tuple[float, float]] = {}
    for ply, coldest_c, hottest_c, _ in reached:
        if _is_plain_insulator(ply):
            least, most = insulators.get(_name_of(ply), (np.inf, -np.inf))
            insulators[_name_of(ply)] = min(least, coldest_c), max(most, hottest_c)
    excesses = [excess for own in reached for excess in _past_the_ends(*own)]
    # A command that names a second design does not say the same again with other degrees.
    said = _DEGREES.sub("", " ".join(collected()))
    excesses = [own for own in excesses if _DEGREES.sub("", own.text) not in said]
    # Of a layer's materials and cases, the worst for each kind of excess.
    worst = dict.fromkeys(own.kind for own in excesses) | {own.kind: own.text for own in sorted(excesses)}
    if worst:
        warn(
            f"{'; '.join(map(str, worst.values()))}. Beyond a table's end its last value is held, which may overstate "
            "the protection. Extend the table."
        )
    warn(*_far_from_room_temperature(insulators))


def _name_of(ply: Ply) -> str:
    return ply.name if ply.material is None else f"{ply.name} ({ply.material})"


def _is_plain_insulator(ply: Ply) -> bool:
    """Across a gap, radiation is most of what changes, and is modelled. Someone who types a table has thought of it."""
    return not isinstance(ply.conductivity, Table) and ply.gap is None and extent(ply.conductivity)[0] < _INSULATING


def _may_leave_the_range(designs: Designs, exposure: Exposure) -> bool:
    """Without a simulation."""
    driving = [table.y for path, table in exposure.time_tables().items() if path.endswith("temperature_c")]
    heated = any(path.endswith("flux_w_m2") for path in exposure.time_tables())
    for path in designs.scenario.parameters:
        if is_extra(path):
            continue
        if path.endswith(("flux_w_m2", *_HEATING_KEYS)):
            heated |= bool(np.any(designs[path]))
        elif path.endswith(("temperature_c", "initial_c", "initial_c.outer", "initial_c.inner")):
            driving.append(np.ravel(designs[path]))
    reached = np.concatenate(driving)
    return heated or reached.min() < _USUAL_RANGE_C[0] or reached.max() > _USUAL_RANGE_C[1]


def _far_from_room_temperature(insulators: dict[str, tuple[float, float]]) -> Iterator[str]:
    """`insulators` has the coldest and the hottest that each gets."""
    if hot := [f"{name} reaches {own[1]:.0f} °C" for name, own in insulators.items() if own[1] > _USUAL_RANGE_C[1]]:
        yield (
            f"{', '.join(hot)} on a constant conductivity. Insulation conducts far better when it is hot, so a value "
            "for room temperature overstates the protection, in a fire by twice or more. Give a table of conductivity "
            "against temperature, such as [[20, 0.04], [420, 0.16]], or name a similar built-in material, as in "
            'like = "aralite". The conductivity then rises as that one does.'
        )
    if cold := [f"{name} reaches {own[0]:.0f} °C" for name, own in insulators.items() if own[0] < _USUAL_RANGE_C[0]]:
        yield (
            f"{', '.join(cold)} on a constant conductivity. Dry insulation conducts less when it is cold, so a value "
            "for room temperature understates the protection. Give a table of conductivity against temperature."
        )


def _tables(ply: Ply) -> Iterator[tuple[str, float, float]]:
    for key in TABULATED:
        if isinstance(table := getattr(ply, key), Table) and len(table.curve.rows) > 1:
            yield key, table.curve.x[0], table.curve.x[-1]


def _extremes(solver: Solver, designs: Designs, exposure: Exposure) -> Floats:
    durations_s = np.broadcast_to(designs[exposure.path("duration_s")], designs.count)
    shares = np.concatenate([np.linspace(0, 1, _TIMES), np.geomspace(1e-4, 1, _TIMES)])
    times = np.unique(np.concatenate([shares * durations_s.max(), durations_s, jump_times(designs, exposure)[:_TIMES]]))
    cuts = [_CUTS_IF_HEATED if any(getattr(ply, key) for key in _HEATING_KEYS) else 1 for ply in exposure.plies]
    problem = case_problem(designs, exposure, cuts)
    temperatures = history(solver, problem, designs, times, Scheme("implicit", _TARGET_K, _TARGET_K)).temperatures
    temperatures = np.where((times[:, None] <= durations_s)[:, None], temperatures, temperatures[0])
    layers = (temperatures[:, faces] for faces in problem.cases[0].segments.layer_faces[: exposure.listed])
    return np.array([[own.min(axis=(0, 1)), own.max(axis=(0, 1))] for own in layers])


def _past_the_ends(ply: Ply, coldest_c: float, hottest_c: float, case: str) -> Iterator[_Excess]:
    where = f" in case {case}" if case else ""
    for key, first_c, last_c in _tables(ply):
        for beyond_k, reached_c in ((first_c - coldest_c, coldest_c), (hottest_c - last_c, hottest_c)):
            if beyond_k > max(_LITTLE_K, _LITTLE_SHARE * (last_c - first_c)):
                text = (
                    f"{_name_of(ply)} reaches {reached_c:.0f} °C{where}, but its table of {key} runs from "
                    f"{first_c:g} to {last_c:g} °C"
                )
                yield _Excess(beyond_k, (ply.name, key, reached_c > last_c), text)
