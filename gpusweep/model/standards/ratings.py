"""The columns and the limits that tests and standards add to a scenario.

A rating is an estimate. Its cautious end is a column of its own, and that is what a lower limit is put on.
"""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from gpusweep.model.base import KeyInputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.results.columns import CAUTIOUS, THL
from gpusweep.model.results.formulas import in_order, names_in
from gpusweep.model.results.goals import Limit
from gpusweep.model.standards.calibration import RatingFit, calibration_key
from gpusweep.model.standards.catalogue import Standard, standard_named, tests_of

if TYPE_CHECKING:
    from gpusweep.model.scenario import Scenario

Formulas: TypeAlias = dict[str, Mapping[str, float] | str]

ALLOWANCE = "allowance"
# The most hopeful miss of a published rating is 26%.
USUAL_ALLOWANCE = 1.3
# Where designs that are worth a test are sought: by how much the cautious ends clear their tightest limit.
LEAST_CLEARANCE = "least_clearance"


class Rating(NamedTuple):
    # Such as tpp. The column has its case in front, unless a standard has added it.
    kind: str
    column: str
    # None for THL, which takes no simulation.
    exposure: Exposure | None
    fit: RatingFit | None

    @property
    def test(self) -> str | None:
        return self.exposure.test.name if self.exposure and self.exposure.test else None

    @property
    def factor_column(self) -> str:
        return f"{self.column}_factor"

    @property
    def allowance_column(self) -> str:
        return f"{self.column}_{ALLOWANCE}"


class Checked(NamedTuple):
    # By column, as they are checked.
    limits: dict[str, Limit]
    # The columns that this takes.
    formulas: Formulas
    # By each estimate that has a lower limit, the column of its cautious end.
    cautious: dict[str, str]


class Ratings:
    def __init__(self, scenario: "Scenario") -> None:
        self._scenario, self.standards = scenario, [standard_named(name) for name in scenario.standard]
        tested = [(exposure, exposure.test) for exposure in scenario._exposures if exposure.test]
        added = tests_of(scenario.standard)
        bare = Counter(kind for x, test in tested if x.name in ("", *added) for kind in test.ratings)
        self.all: list[Rating] = []
        self.formulas: Formulas = {}
        # By each column that is an estimate, the column or the path of its allowance.
        self._allowances: dict[str, str] = {}
        for exposure, test in tested:
            for kind, weights in test.ratings.items():
                is_bare = exposure.name in added and bare[kind] == 1 and kind not in scenario.derived
                fit = scenario.calibration.get(calibration_key(kind, test.name))
                rating = Rating(kind, kind if is_bare else exposure.prefix + kind, exposure, fit)
                ((time, factor),) = ((exposure.prefix + time, factor) for time, factor in weights.items())
                self._allowances[time] = ALLOWANCE
                if rating.column not in scenario.derived:
                    formula = f"{factor!r} * `{time}` * `{rating.factor_column}`"
                    self.formulas[rating.column] = {time: factor} if fit is None else formula
                    self._add(rating)
        if THL in scenario.calibration:
            self._add(Rating(THL, THL, None, scenario.calibration[THL]))
        for standard in self.standards:
            for name, weights in standard.derived.items():
                self.formulas[name] = {self.column_for(standard, kind): weight for kind, weight in weights.items()}

    def _add(self, rating: Rating) -> None:
        self.all.append(rating)
        is_learnt = rating.fit is not None and self._scenario.allowance is None
        self._allowances[rating.column] = rating.allowance_column if is_learnt else ALLOWANCE

    def column_for(self, standard: Standard, name: str) -> str:
        """That of a rating which the standard names. Any other name is a column's already."""
        for rating in (rating for rating in self.all if rating.kind == name):
            if rating.test in standard.tests and rating.exposure and rating.exposure.name in ("", rating.test):
                return rating.column
        return name

    def required(self) -> dict[str, Limit]:
        """By column, what the standards ask for."""
        found: dict[str, Limit] = {}
        for standard in self.standards:
            for name, ends in standard.limits.items():
                column = self.column_for(standard, name)
                found[column] = Limit(**ends).joined(found.get(column, Limit()))
        return found

    def _allowances_behind(self) -> dict[str, set[str]]:
        """By column, those of the estimates that it is made from."""
        found = {column: {allowance} for column, allowance in self._allowances.items()}
        for name, column in in_order({**self.formulas, **self._scenario.derived}).items():
            found.setdefault(name, {x for used in names_in(column.expression) for x in found.get(used, ())})
        return found

    def with_allowance(self, limits: Mapping[str, Limit]) -> Checked:
        scenario, behind = self._scenario, self._allowances_behind()
        checked, formulas, cautious, clearances = dict[str, Limit](), Formulas(), dict[str, str](), list[str]()
        for column, limit in limits.items():
            allowances = sorted(f"`{name}`" for name in behind.get(column, ()))
            if limit.min is None or not allowances or scenario.allowance == 1:
                checked[column] = limit
                continue
            cautious[column] = name = CAUTIOUS + column
            formulas[name] = f"`{column}` / {_extreme('max', allowances)}"
            clearances.append(f"`{name}` - {limit.min!r}")
            if scenario.worth_testing:
                checked[column] = limit
            else:
                checked |= {name: Limit(min=limit.min)} | ({} if limit.max is None else {column: Limit(max=limit.max)})
        if scenario.worth_testing and not clearances:
            raise KeyInputError("worth_testing", "no limit has an allowance, so no design can lack it. Drop this.")
        if scenario.worth_testing:
            formulas[LEAST_CLEARANCE], checked[LEAST_CLEARANCE] = _extreme("min", clearances), Limit(max=0.0)
        return Checked(checked, formulas, cautious)


def _extreme(function: str, terms: list[str]) -> str:
    return terms[0] if len(terms) == 1 else f"{function}({', '.join(terms)})"
