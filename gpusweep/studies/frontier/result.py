"""What a search found, and what it assumed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gpusweep.cautions import listed
from gpusweep.results.grid import GridAnswer
from gpusweep.studies.frontier.directions import BY_MATERIAL, FALLS, FLAT, NO_DIRECTION, NONE_FOR_SOME, RISES

_VERBS = {
    RISES: "only rises with",
    FALLS: "only falls with",
    FLAT: "hardly changes with",
    BY_MATERIAL: "moves one way for each choice of materials with",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class FrontierResult(GridAnswer):
    """What `frontier` found. Its table has the designs that were solved in every case, and whose verdict is known.

    Attributes:
        evaluations: How many designs were solved.
        directions: By column and path, how the column was taken to change as the parameter grows.
        challenged: How many designs were solved to test those directions.
        counter_examples: How many of those contradicted one.
    """

    evaluations: int
    directions: dict[str, dict[str, str]] = field(default_factory=dict, repr=False)
    challenged: int = 0
    counter_examples: int = 0


def _columns_with(directions: Mapping[str, Mapping[str, str]], *words: str) -> dict[str, list[str]]:
    """By the paths along which they have one of these words."""
    found: dict[str, list[str]] = {}
    for column, by_path in directions.items():
        if paths := [path for path, word in by_path.items() if word in words]:
            found.setdefault(listed(paths), []).append(column)
    return found


def lacking_directions(directions: Mapping[str, Mapping[str, str]]) -> list[str]:
    return [
        f"No direction was found for {listed(columns)} along {paths}{some}."
        for word, some in ((NO_DIRECTION, ""), (NONE_FOR_SOME, ", with some of the materials"))
        for paths, columns in _columns_with(directions, word).items()
    ]


def assumptions_in_words(
    directions: Mapping[str, Mapping[str, str]], challenged: int, counter_examples: int
) -> list[str]:
    lines = [
        f"Assumed: {'each of ' * (len(columns) > 1)}{listed(columns)} {verb} {paths}."
        for word, verb in _VERBS.items()
        for paths, columns in _columns_with(directions, word).items()
    ]
    lines += [f"{line} No design was discarded on that account." for line in lacking_directions(directions)]
    found = (
        f"{counter_examples:,} of them contradicted an assumption, which was then dropped." if counter_examples else ""
    )
    return [
        *lines,
        "These directions agree with all solved designs that differ in one parameter. The search was then challenged "
        f"with {challenged:,} designs: the frontier's neighbours, and a sample of what it had discarded. "
        + (found or "None of them contradicted it."),
    ]
