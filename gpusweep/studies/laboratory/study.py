"""From a scenario and a table of results to a calibration of each rating, and the coats to test next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gpusweep.cautions import collected, collecting, warn
from gpusweep.errors import InputError
from gpusweep.model.measurement import Fit
from gpusweep.model.origins import as_made, has_static, ratings_of, with_column
from gpusweep.model.results.columns import THL, in_words
from gpusweep.model.scenario import Scenario, best_goal
from gpusweep.model.stack.specimens import FittedValues
from gpusweep.model.standards.calibration import FabricFit, RatingFit, calibration_key, fabric_layers, fabric_name
from gpusweep.model.standards.catalogue import tests_of
from gpusweep.model.standards.ratings import USUAL_ALLOWANCE, Rating
from gpusweep.model.values import extent
from gpusweep.readers.lab_results import LabResult, read_lab_results
from gpusweep.results.answer import Answer
from gpusweep.studies.frontier.study import frontier
from gpusweep.studies.laboratory.factors import FEWEST_COATS, fit_factors, outliers
from gpusweep.studies.listed import evaluate

# As many as one round of tests takes.
_NEXT_COATS = 5
# The allowance of an untested coat's total heat loss, once a factor has taken the formula's own caution away.
_UNTESTED_THL = 1.1
# Measured over simulated is never beyond this factor unless the unit or the test is another.
_IMPLAUSIBLE = 3.5


@dataclass(frozen=True, eq=False, kw_only=True)
class LabCalibration(Fit, Answer):
    """What `calibrate` learnt from a table of results. Its scenario has that applied.

    Attributes:
        ratings: By column, each with its `error`, `allowance` and number of `points`.
        points: A row for each result: its coat, and its rating as measured, as simulated and as predicted from the
            other coats.
        test_next: Result rows of the untested coats that are most worth testing.
    """

    ratings: Mapping[str, RatingFit]
    points: pd.DataFrame = field(repr=False)
    test_next: pd.DataFrame = field(repr=False)


@collecting()
def learn_ratings(
    scenario: Scenario, results: Any, sheet: str | None, encoding: str | None, **solver: Any
) -> LabCalibration:
    plain = scenario._with_keys(calibration={}) if scenario.calibration else scenario
    ratings = _measurable(plain)
    columns: dict[str, list[str]] = {}
    for rating in ratings.values():
        columns.setdefault(rating.kind, []).append(rating.column)
    found = read_lab_results(results, plain, columns, sheet, encoding)
    coats = pd.DataFrame([result.coat for result in found], index=range(len(found)))
    simulated = evaluate(with_column(plain, THL) if any(x.rating == THL for x in found) else plain, coats, **solver)
    fits, points = dict[str, RatingFit](), list[pd.DataFrame]()
    for column in dict.fromkeys(result.rating for result in found):
        chosen = [index for index, result in enumerate(found) if result.rating == column]
        fits[column], table = _learn(plain, ratings[column], [found[i] for i in chosen], simulated[column][chosen])
        points.append(table)

    values = {
        f"calibration.{calibration_key(ratings[x].kind, ratings[x].test)}": fit.to_dict() for x, fit in fits.items()
    }
    cautions = collected()
    fitted = FittedValues(values, {})
    search = frontier(scenario.with_values(fitted), **solver)
    return LabCalibration(
        fitted,
        {},
        np.zeros((0, 0)),
        scenario=search.scenario,
        backend=search.backend,
        tolerance=search.tolerance,
        warnings=tuple(dict.fromkeys([*cautions, *search.warnings])),
        ratings=fits,
        points=pd.concat(points, ignore_index=True),
        test_next=_test_next(search.scenario, pd.concat([search.worth_testing, search.frontier]), coats),
    )


def _measurable(scenario: Scenario) -> dict[str, Rating]:
    """By column. Of several cases of one test, a laboratory has measured the standard's, or else the first."""
    by_key: dict[str, Rating] = {}
    added = tests_of(scenario.standard)
    for rating in sorted(ratings_of(scenario).all, key=lambda x: x.exposure is None or x.exposure.name not in added):
        by_key.setdefault(calibration_key(rating.kind, rating.test), rating)
    if not by_key and not has_static(scenario, THL):
        raise InputError("results are ratings of a test, and the scenario has none. Add --standard, or a test.")
    return {rating.column: rating for rating in (*by_key.values(), Rating(THL, THL, None, None))}


def _fabrics_in(scenario: Scenario, rating: Rating, coat: Mapping[str, Any]) -> list[tuple[str, float, float]]:
    """The name, the thickness and the density of each."""
    exposure, found = rating.exposure or as_made(scenario), []
    for index in fabric_layers(exposure):
        plies, name = exposure.layers[index], coat.get(exposure.layer_path(index, "material"))
        ply = next((ply for ply in plies if ply.material == name), plies[0])
        keys = ("thickness_mm", "density")
        thickness_mm, density = (coat.get(exposure.layer_path(index, x), extent(getattr(ply, x))[0]) for x in keys)
        found.append((fabric_name(ply), thickness_mm, density))
    return found


def _learn(
    scenario: Scenario, rating: Rating, results: Sequence[LabResult], simulated: "pd.Series[float]"
) -> tuple[RatingFit, pd.DataFrame]:
    words, measured = in_words(rating.column), np.array([result.value for result in results])
    for result in (result for result, value in zip(results, simulated, strict=True) if not 0 < value < math.inf):
        raise InputError(f"{result.place}: the simulated test of this coat ends before it has a {words}. Lengthen it.")
    ratios = np.log(measured / simulated.to_numpy())
    if abs(typical := float(np.median(ratios))) > math.log(_IMPLAUSIBLE):
        raise InputError(
            f"{results[0].place}: the results for {words} are {math.exp(typical):.2g} times what the model gives, "
            "which no fabric explains. Put their unit in the header, and check the units of the sheet of fabrics."
        )
    fabrics = [_fabrics_in(scenario, rating, result.coat) for result in results]
    names = list(dict.fromkeys(name for coat in fabrics for name, _, _ in coat))
    uses = np.array([[sum(name == fabric[0] for fabric in coat) for name in names] for coat in fabrics], float)
    kept, disagreeing = np.ones(len(results), bool), outliers(uses, ratios)
    for index, miss in disagreeing.items():
        kept[index], result = False, results[index]
        fate = "It was left out of the factors" + ", and widens the allowance" * (miss < 0)
        expected = result.value * math.exp(-miss)
        warn(
            f"{result.place}: {words} is {result.value:g}, but the other rows lead to {expected:.3g}. {fate}. Check it."
        )

    # The repeats of a coat count as one, or each would vouch for the other.
    coat_of = pd.factorize(pd.Series([tuple(coat) for coat in fabrics])[kept])[0]
    means = pd.DataFrame(np.column_stack([ratios, uses])[kept]).groupby(coat_of).mean().to_numpy()
    factors, usual = fit_factors(means[:, 1:], means[:, 0]), _UNTESTED_THL if rating.kind == THL else USUAL_ALLOWANCE
    overall, *each = np.exp(factors.logarithms).tolist()
    # With so few coats that the bound is huge, the model's own allowance is the better guide.
    widest = usual * max(overall, 1.0) * math.exp(max(0.0, math.log(overall) - means[:, 0].min()))
    allowance = factors.allowance if len(means) >= FEWEST_COATS else min(max(factors.allowance, usual), widest)
    # A low result may be right, and its coat must not pass on the others' account.
    allowance = max([allowance, *(math.exp(-miss) for miss in disagreeing.values())])
    wider = max(allowance * min(allowance, usual), usual)
    tested = [fabric for coat, is_kept in zip(fabrics, kept, strict=True) if is_kept for fabric in coat]
    by_name = {name: [fabric for fabric in tested if fabric[0] == name] for name in names}
    fit = RatingFit(
        factor=overall,
        error=factors.error,
        points=int(kept.sum()),
        coats=len(means),
        allowance=allowance,
        wider_allowance=wider,
        widest_allowance=max(widest, wider),
        layers=len(fabrics[0]),
        fabrics={
            name: FabricFit(factor=factor, thinnest_mm=min(same)[1], thickest_mm=max(same)[1], density=same[0][2])
            for name, factor in zip(names, each, strict=True)
            if (same := by_name[name])
        },
        conditioned=rating.exposure.is_conditioned if rating.exposure else None,
        contact_air_mm=extent(rating.exposure.contact_air_mm)[0] if rating.exposure else None,
    )
    predicted = factors.logarithms[0] + uses @ factors.logarithms[1:]
    predicted[kept] = (means[:, 0] - factors.misses)[coat_of]
    table = pd.DataFrame([result.coat for result in results], index=range(len(results)))
    return fit, table.assign(
        rating=rating.column,
        measured=measured,
        simulated=simulated.to_numpy(),
        predicted=simulated.to_numpy() * np.exp(predicted),
        used=kept,
    )


def _test_next(scenario: Scenario, leaders: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
    """Of the coats on the two frontiers, the best that have not been tested."""
    known, (column, sign) = {tuple(row) for row in tested.itertuples(index=False)}, best_goal(scenario)
    is_new = [tuple(row) not in known for row in leaders[list(tested.columns)].itertuples(index=False)]
    untested = leaders[np.array(is_new, bool)] if len(tested.columns) else leaders.head(0)
    ordered = untested.sort_values(column, ascending=sign > 0, kind="stable") if column in untested else untested
    return ordered.head(_NEXT_COATS)
