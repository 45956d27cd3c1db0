"""From a design's outputs to its result columns and its verdict. This always runs in float64.

Each column has the interval in which its true value lies. A crossing that never happens is infinite here.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Generic, NamedTuple, TypeVar

from gpusweep.arrays import Array, PerDesign
from gpusweep.compiler.ops import absolute, maximum, where
from gpusweep.compiler.values import Mask, Value
from gpusweep.kernel.inputs import InputTable, read_numbers
from gpusweep.kernel.limits.derived import Readings, readings
from gpusweep.kernel.limits.intervals import CaseRules, Interval, Parameters, case_columns
from gpusweep.kernel.limits.metrics import LayerRules, static_metrics
from gpusweep.kernel.outputs.rows import DIGEST, FINAL, FLAGGED, NODE_UPDATES
from gpusweep.model.results.columns import CROSSINGS
from gpusweep.model.results.formulas import Derived
from gpusweep.model.results.goals import Goal

_T = TypeVar("_T")

# An unsettled design is too close to a limit to call, and a failed one has no finite solution that converged,
# or a formula that gives no number.
INFEASIBLE = 0.0
FEASIBLE = 1.0
UNSETTLED = 2.0
FAILED = 3.0
# The input that holds how far off the skin's temperature may be. No path can have this name.
BAND = "\tband"
# The inputs that add up to a design's bin of the feasibility map.
MAP_AXES = ("\tmap row", "\tmap column")
# A limit is inclusive, so a sum of decimals must not miss it by a rounding error.
ROUNDING = 1e-12


class Bound(NamedTuple):
    """One end of a limit: sign · column ≤ sign · value."""

    column: str
    sign: float
    # On the host these two are floats. The second is what an excess is measured against.
    value: PerDesign
    scale: PerDesign

    @property
    def end(self) -> str:
        return "max" if self.sign > 0 else "min"

    @property
    def name(self) -> str:
        return f"{self.column}.{self.end}"


class BoundRules(NamedTuple):
    """A `Bound` whose numbers are the names of inputs, so that another limit needs no new kernel."""

    column: str
    sign: float
    value: str
    scale: str


class Outcome(NamedTuple, Generic[_T]):
    """The rows of the buffer of results that follow `Rules.columns`."""

    verdict: _T
    # The ends of the interval of the goal, with the sign that makes it one to minimise.
    least_cost: _T
    most_cost: _T
    violation: _T
    node_updates: _T
    map_bin: _T
    # Above 0 if the outputs are of another design. It means something only if the integration had the same batch.
    mismatch: _T


class Rules(NamedTuple):
    """What a scenario asks of its designs."""

    # The names of the inputs, in order: every parameter, what else the layers need, BAND and MAP_AXES.
    paths: tuple[str, ...]
    layers: tuple[LayerRules, ...]
    curvature: int
    cases: tuple[CaseRules, ...]
    # Each after those that it uses.
    derived: tuple[Derived, ...]
    bounds: tuple[BoundRules, ...]
    goal: Goal
    # The columns to write.
    columns: tuple[str, ...]

    @property
    def rows(self) -> int:
        return len(self.columns) + len(Outcome._fields)

    def outcome(self, buffer: Array) -> Outcome[Array]:
        return Outcome(*buffer[len(self.columns) :])


class ConstraintArguments(NamedTuple):
    """The arguments of `ConstraintCheck`."""

    numbers: InputTable
    outputs: Array
    results: Array


class ConstraintCheck(NamedTuple):
    rules: Rules

    def __call__(self, arguments: ConstraintArguments) -> None:
        rules, (values, digest) = self.rules, read_numbers(arguments.numbers)
        parameters = {path: values[row] for row, path in enumerate(rules.paths)}
        # A comparison drops NaN, but the last temperature keeps it. Spread it, so that no column looks fine.
        failure: Value = 0.0
        for case in rules.cases:
            final, flagged = (arguments.outputs[case.first_row + row] for row in (FINAL, FLAGGED))
            failure = failure + where(flagged > 0.0, math.nan, 0.0 * final)
        simulated = {
            name: Interval(*(end + failure for end in interval))
            for case in rules.cases
            for name, interval in case_columns(case, parameters, parameters[BAND], arguments.outputs).items()
        }
        ways, defined = all_readings(rules, parameters, simulated)
        columns, finite = ways[0], (failure == 0.0) & defined
        cost = columns[rules.goal.column].scaled(rules.goal.sign)
        bounds = [
            Bound(bound.column, bound.sign, parameters[bound.value], parameters[bound.scale]) for bound in rules.bounds
        ]
        outcome = Outcome(
            verdict=_verdict(bounds, ways, finite),
            least_cost=cost.low,
            most_cost=cost.high,
            violation=violation(bounds, lambda name: [way[name].value for way in ways], finite),
            node_updates=sum((arguments.outputs[case.first_row + NODE_UPDATES] for case in rules.cases), 0.0),
            map_bin=sum(parameters[name] for name in MAP_AXES),
            mismatch=sum((absolute(arguments.outputs[case.first_row + DIGEST] - digest) for case in rules.cases), 0.0),
        )
        for row, value in enumerate([*(columns[name].value for name in rules.columns), *outcome]):
            arguments.results[row] = value


def all_readings(rules: Rules, parameters: Parameters, simulated: Mapping[str, Interval]) -> Readings:
    """Of every parameter, and every simulated, static and derived column."""
    metrics = static_metrics(rules.layers, rules.curvature, parameters)
    given = {name: Interval.exact(value) for name, value in {**parameters, **metrics}.items()} | dict(simulated)
    ends_s = {
        # A burn that has not come once the stack has cooled never will.
        name: math.inf if kind == "burn_s" and case.features.cools else parameters[case.duration_path]
        for case in rules.cases
        for place in case.places
        for kind, name in place.columns
        if kind in CROSSINGS
    }
    for case in rules.cases:
        ends_s |= {name: 0.0 for place in case.places for kind, name in place.columns if kind in case.distrusted}
    return readings(rules.derived, given, ends_s)


def _verdict(bounds: Sequence[Bound], ways: Sequence[Mapping[str, Interval]], finite: Mask) -> Value:
    """A design whose interval straddles a bound is unsettled. A column that is NaN breaks its limit."""
    surely = possibly = finite
    for bound, columns in product(bounds, ways):
        column = columns[bound.column].scaled(bound.sign)
        most = bound.sign * bound.value + ROUNDING * absolute(bound.value)
        surely, possibly = surely & (column.high <= most), possibly & (column.low <= most)
    return where(surely, FEASIBLE, where(possibly, UNSETTLED, where(finite, INFEASIBLE, FAILED)))


def violation(bounds: Sequence[Bound], values_of: Callable[[str], Sequence[PerDesign]], finite: PerDesign) -> PerDesign:
    """How far a design is past its worst limit, as a share of that limit. Negative within them all."""
    worst = where(finite, -math.inf, math.inf)
    for bound in bounds:
        for value in values_of(bound.column):
            excess = (value - bound.value) * (bound.sign / bound.scale)
            worst = maximum(worst, where(excess < math.inf, excess, math.inf))
    return worst
