"""What an answer says of the tests and the standards that it was judged by."""

import math
from collections.abc import Mapping
from typing import Any

from gpusweep.cautions import listed
from gpusweep.model.origins import cautious_columns, ratings_of
from gpusweep.model.results.columns import CAUTIOUS, RATINGS, last_key
from gpusweep.model.scenario import Scenario
from gpusweep.model.standards.ratings import ALLOWANCE
from gpusweep.model.values import extent


def is_rating(column: str) -> bool:
    return last_key(column.removeprefix(CAUTIOUS)) in RATINGS


def rating_text(column: str, value: float) -> str:
    """An estimate deserves two digits. A cautious end is rounded down, so that one which fails never seems to pass."""
    decimals = max(0, 1 - math.floor(math.log10(abs(value)))) if value else 0
    if column.startswith(CAUTIOUS):
        value = math.floor(value * 10**decimals) / 10**decimals
    return f"{value:.{decimals}f}"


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
    learnt = [f"{x.fit.allowance:.2f} for {x.column}" for x in ratings_of(scenario).all if x.fit]
    if learnt and scenario.allowance is None:
        size = f"{listed(learnt)} as a laboratory's results have shown, and more for a coat unlike those tested"
    else:
        size = " to ".join(dict.fromkeys(f"{end:g}" for end in extent(scenario.parameters[ALLOWANCE])))
    return [f"A rating is an estimate. A design passes only if its cautious end does: the rating over {size}."]


def omissions_in_words(scenario: Scenario) -> list[str]:
    return [
        f"{standard.title} also tests {listed(standard.not_modelled)}, which are not modelled."
        for standard in ratings_of(scenario).standards
    ]
