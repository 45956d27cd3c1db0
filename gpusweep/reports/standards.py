"""What an answer says of the tests and the standards that it was judged by."""

from collections.abc import Mapping
from typing import Any

from gpusweep.cautions import listed
from gpusweep.model.origins import cautious_columns, ratings_of
from gpusweep.model.scenario import Scenario
from gpusweep.model.standards.ratings import ALLOWANCE
from gpusweep.model.values import extent
from gpusweep.reports.labels import name_of


def levels_of(scenario: Scenario, row: Mapping[Any, Any]) -> dict[str, str]:
    """By rating, the level that its cautious end reaches, and any higher one that its estimate does."""
    ratings, found = ratings_of(scenario), {}
    for standard in ratings.standards:
        for kind, starts in standard.levels.items():
            column = ratings.column_for(standard, kind)
            values = row[cautious_columns(scenario).get(column, column)], row[column]
            sure, hoped = (([None] + [name for name, start in starts.items() if x >= start])[-1] for x in values)
            words = [f"level {sure}"] if sure else ["no level"]
            found[column] = ", and ".join(words + [f"{hoped} is worth a test"] * (hoped != sure))
    return found


def allowance_in_words(scenario: Scenario) -> list[str]:
    if not cautious_columns(scenario):
        return []
    learnt = [f"{x.fit.allowance:.2f} for {name_of(scenario, x.column)}" for x in ratings_of(scenario).all if x.fit]
    if learnt and scenario.allowance is None:
        size = f"{listed(learnt)}, or more for a coat unlike those tested"
    else:
        size = " to ".join(dict.fromkeys(f"{end:g}" for end in extent(scenario.parameters[ALLOWANCE])))
    return [f"A rating is an estimate. A design passes only if its cautious end does: the rating over {size}."]


def omissions_in_words(scenario: Scenario) -> list[str]:
    return [
        f"{standard.title} also tests {listed(standard.not_modelled)}, which are not modelled."
        for standard in ratings_of(scenario).standards
    ]
