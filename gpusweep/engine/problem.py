"""A scenario as the kernels take it: its cases, the buffer that their outputs share, and the rules of its verdict."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gpusweep.arrays import Array, Booleans, Floats, PerDesign
from gpusweep.engine.batch import InputList
from gpusweep.engine.case import KernelCase, probe_paths
from gpusweep.kernel.entries import Computed, Entry, LayerEntries, value_of
from gpusweep.kernel.limits import constraints
from gpusweep.kernel.limits.intervals import CaseRules, ProbeRules
from gpusweep.kernel.limits.metrics import LayerRules
from gpusweep.kernel.outputs.rows import FINAL, FLAGGED, MEAN, NODE_UPDATES, NODES, probe_rows
from gpusweep.kernel.physics.conduction import first_ratio, lines_of
from gpusweep.kernel.physics.lines import Line
from gpusweep.model.designs import Designs
from gpusweep.model.origins import as_made, derived_columns, has_static, numbers_by_material, outputs_of, ratings_of
from gpusweep.model.results.columns import RESISTANCE, RET, THL, unit_of
from gpusweep.model.scenario import CURVATURES, Scenario, best_goal, exposures_of, limits_of
from gpusweep.model.standards.calibration import fabric_layers, fabric_name
from gpusweep.model.values import extent


class Shifted(NamedTuple):
    """An output that has three rows."""

    row: int
    # If it is a time, the path of the duration.
    duration_path: str | None
    column: str


class Layout:
    """The rows of one buffer, in which the outputs of some cases stand end to end."""

    def __init__(self, cases: Sequence[KernelCase]) -> None:
        *self.starts, self.rows = accumulate((case.rows for case in cases), initial=0)
        # The rows of temperatures, and for each the share of the tolerance that it may err by.
        self.temperatures, shares = list[int](), list[float]()
        self.shifted: list[Shifted] = []
        for case, start in zip(cases, self.starts, strict=True):
            duration_path = case.exposure.path("duration_s")
            for place, watched in zip(probe_rows(case.features.probes), case.exposure.places, strict=True):
                self.temperatures += range(start + place.offset, start + place.offset + MEAN + 1)
                shares += [case.tolerance_share] * (MEAN + 1)
                for name, row in place.shifted.items():
                    is_time = unit_of(name) == "s"
                    column = watched.columns.get(name, name)
                    self.shifted.append(Shifted(start + row, duration_path if is_time else None, column))
        self._shares = np.array(shares)[:, None]

    def apart_k(self, some: Floats, others: Floats) -> Floats:
        """By design, the largest difference in a temperature, over the share that it may err by."""
        return np.asarray((np.abs(some[self.temperatures] - others[self.temperatures]) / self._shares).max(axis=0))

    def each(self, outputs: Array, row: int) -> Floats:
        """One row of every case."""
        return np.array([outputs[start + row] for start in self.starts])

    def node_updates(self, outputs: Array) -> Floats:
        return np.asarray(self.each(outputs, NODE_UPDATES).sum(axis=0))

    def nodes(self, outputs: Array) -> Floats:
        return np.asarray(self.each(outputs, NODES).max(axis=0))

    def finite(self, outputs: Array) -> Booleans:
        return np.asarray(np.isfinite(self.each(outputs, FINAL)).all(axis=0)) & self.unflagged(outputs)

    def unflagged(self, outputs: Array) -> Booleans:
        return np.asarray(~self.each(outputs, FLAGGED).any(axis=0))


class Problem:
    def __init__(self, scenario: Scenario, varying: Collection[str], only: KernelCase | None = None) -> None:
        """`varying` are the paths that batches set. With `only` one case, its limits cannot be checked."""
        self.scenario, self._varying = scenario, varying
        self.cases = (
            [only] if only else [KernelCase(scenario, exposure, varying) for exposure in exposures_of(scenario)]
        )
        self.layout = Layout(self.cases)
        self.has_sharp_peak = any(case.sharpness > 1 for case in self.cases)
        self.melts = any(case.features.melts for case in self.cases)
        self.wet = any(case.features.wet for case in self.cases)
        # A front of melting or of drying moves node by node, so errors fall slowly and unevenly.
        self.has_fronts = self.wet or self.melts or self.has_sharp_peak
        # So they may where a corner of a specific heat passes near a watched place.
        self.converges_slowly = self.melts or any(case.feels_specific_heat for case in self.cases)
        self.linear = all(case.features.linear for case in self.cases)
        # The rows of the time tables. Those that move have no bound, and their times are found by subtraction.
        self.intervals = max(math.inf if x.features.moving_tables else len(x.forcing.starts) for x in self.cases)

    @cached_property
    def _constraint_entries(
        self,
    ) -> tuple[dict[str, Entry], tuple[LayerRules, ...], tuple[constraints.BoundRules, ...]]:
        """The constraint check's inputs by name, and the names of each layer's and each limit's."""
        scenario, exposure = self.scenario, as_made(self.scenario)
        entries: dict[str, Entry] = {path: path for path in scenario.parameters}
        entries |= {path: Computed.by_material(*numbers) for path, numbers in numbers_by_material(scenario).items()}
        entries |= _learnt_entries(scenario)
        breathes = has_static(scenario, RET) or has_static(scenario, THL)

        def named(entry: Entry) -> str:
            name = entry if isinstance(entry, str) else f"\t{len(entries)}"
            entries[name] = entry
            return name

        layers = []
        for index in range(exposure.listed):
            layer = LayerEntries(exposure, index, scenario.parameters)
            keys: tuple[str, ...] = ("thickness_mm", "density", "price_per_kg", "price_per_m2", "contact_resistance")
            thickness_mm, density, price_per_kg, price_per_m2, contact = (named(layer.number(key)) for key in keys)
            rules = LayerRules(layer.plies[0].counted, thickness_mm, density, price_per_kg, price_per_m2, contact)
            if breathes or has_static(scenario, RESISTANCE):
                rules = rules._replace(
                    conductivity=(named(layer.conductivity()), named(layer.number("conductivity.scale", 1.0))),
                    first_ratio=named(layer.of_conductivity(first_ratio)),
                    lines=tuple(Line(*map(named, line)) for line in lines_of(layer)),
                    initial_c=tuple(map(named, layer.initial_c())),
                    ret=tuple(map(named, layer.ret())) if breathes else (),
                )
                if not scenario.idealised and any(ply.gap or ply.is_stirred for ply in layer.plies):
                    keys = ("gap.outer_emissivity", "gap.inner_emissivity", "is_stirred")
                    rules = rules._replace(gap=tuple(named(layer.number(key)) for key in keys))
            layers.append(rules)
        bounds = [constraints.BoundRules(x.column, x.sign, named(x.value), named(x.scale)) for x in bounds_of(scenario)]
        entries |= {name: name for name in (constraints.BAND, *constraints.MAP_AXES, *self._varying)}
        return entries, tuple(layers), tuple(bounds)

    @cached_property
    def rules(self) -> constraints.Rules:
        scenario, (entries, layers, bounds) = self.scenario, self._constraint_entries
        return constraints.Rules(
            paths=tuple(entries),
            layers=layers,
            curvature=CURVATURES[scenario.geometry],
            cases=tuple(map(_case_rules, self.cases, self.layout.starts)),
            derived=tuple(derived_columns(scenario).values()),
            bounds=bounds,
            goal=best_goal(scenario),
            columns=tuple(dict.fromkeys([*self._varying, *scenario.columns[:-1]])),
        )

    @cached_property
    def constraint_inputs(self) -> InputList:
        defaults = {**self.scenario.parameters, **dict.fromkeys(constraints.MAP_AXES, 0.0)}
        return InputList(list(self._constraint_entries[0].values()), defaults)

    def constraint_values(self, designs: Designs) -> dict[str, PerDesign]:
        """The constraint check's inputs, on the host."""
        return {name: value_of(entry, designs.get) for name, entry in self._constraint_entries[0].items()}


def _learnt_entries(scenario: Scenario) -> dict[str, Entry]:
    """The factor and the allowance of each rating that a laboratory's results have corrected."""
    found: dict[str, Entry] = {}
    for rating in ratings_of(scenario).all:
        if rating.fit is not None:
            exposure = rating.exposure or as_made(scenario)
            layers = [LayerEntries(exposure, index, scenario.parameters) for index in fabric_layers(exposure)]
            names = [[fabric_name(ply) for ply in layer.plies] for layer in layers]
            numbers = [x for y in layers for x in (y.material(), y.number("thickness_mm"), y.number("density"))]
            is_changed = exposure.wet or any(ply.compressed_to for ply in exposure.plies)
            allowance_of = partial(rating.fit.allowance_of, names, rating.exposure is None or not is_changed)
            found[rating.factor_column] = Computed(partial(rating.fit.factor_of, names), tuple(numbers[::3]))
            found[rating.allowance_column] = Computed(allowance_of, tuple(numbers))
    return found


def _case_rules(case: KernelCase, first_row: int) -> CaseRules:
    exposure = case.exposure
    places = tuple(ProbeRules(probe_paths(exposure, place), tuple(place.columns.items())) for place in exposure.places)
    paths = exposure.path("duration_s"), exposure.path("initial_c")
    return CaseRules(case.features, first_row, *paths, places, case.tolerance_share, exposure.distrusted)


def bounds_of(scenario: Scenario) -> tuple[constraints.Bound, ...]:
    bounds = []
    for column, limit in limits_of(scenario).items():
        # A temperature's limit is as large as the change that it allows.
        output = outputs_of(scenario).get(column)
        exposure = exposures_of(scenario)[0] if output is None else output.exposure
        origin = extent(exposure.initial_c)[0] if unit_of(column) == "°C" else 0.0
        for value, sign in ((limit.min, -1.0), (limit.max, 1.0)):
            if value is not None:
                bounds.append(constraints.Bound(column, sign, value, scale=abs(value - origin) or 1.0))
    return tuple(bounds)
