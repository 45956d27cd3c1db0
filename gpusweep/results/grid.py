"""The answer for a grid of designs, whether it was swept or searched."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusweep.engine.frames import to_frame, to_row
from gpusweep.engine.grid.tally import SweepStats, Tally
from gpusweep.engine.job import Job
from gpusweep.engine.ranking import best_of, frontier_of, join_rows
from gpusweep.engine.table import MOST_TABLE_BYTES
from gpusweep.errors import GpusweepError
from gpusweep.model.scenario import Scenario, best_goal
from gpusweep.results.answer import Answer, host_options
from gpusweep.results.margins import Binding, binding, stopping
from gpusweep.results.per import best_per

if TYPE_CHECKING:
    import pandas as pd

# So few designs are shown as a table, and not as a map.
HANDFUL = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class GridAnswer(Answer):
    """What `sweep` and `frontier` both find. Rows are indexed by design number. A crossing that never happens is NaN.

    Attributes:
        designs: How many designs the grid has.
        best: The best design that meets every limit, or `None`.
        frontier: The designs that meet every limit, and that no other such design beats on every goal.
        nearest_miss: If nothing is feasible, the design that comes closest.
        stats: How it was solved.
    """

    designs: int
    best: "pd.Series[Any] | None" = field(repr=False)
    frontier: "pd.DataFrame" = field(repr=False)
    nearest_miss: "pd.Series[Any] | None" = field(repr=False)
    stats: SweepStats
    _tally: Tally = field(repr=False)
    # If a limit has an allowance: the same study of the designs that meet every limit only without it.
    _unproven: "GridAnswer | None" = field(default=None, repr=False)
    # By paths. The terminal and each file ask for the same table.
    _best_per: "dict[tuple[str, ...], pd.DataFrame]" = field(default_factory=dict, repr=False)

    @cached_property
    def worth_testing(self) -> "pd.DataFrame":
        """The frontier of the designs that meet every limit only without the allowance."""
        if self._unproven is None:
            return self.frontier.head(0)
        return self._unproven.frontier[self.frontier.columns].assign(feasible=False)

    @cached_property
    def table(self) -> "pd.DataFrame":
        """Every kept row. Refuses, where it would take more than 300 MB: see `iter_table`."""
        store = self._tally.store
        if store.parts is not None:
            return to_frame(self.scenario, join_rows(store.parts))
        if store.bytes > MOST_TABLE_BYTES:
            raise GpusweepError(
                f"The table has {store.count:,} rows ({store.bytes / 1e9:.1f} GB), too many to hold in memory. "
                'Loop over result.iter_table(), or sweep with keep="feasible" or table_path="designs.parquet".'
            )
        import pandas as pd

        return pd.concat(self.iter_table())

    def iter_table(self) -> Iterator["pd.DataFrame"]:
        """The table in pieces: from memory, from `table_path`, or else by solving each piece again."""
        store = self._tally.store
        if store.parts is None and store.path is not None:
            return store.read_file()
        return (to_frame(self.scenario, part) for part in self._tally.parts())


def answer_of(job: Job, tally: Tally, started_s: float) -> dict[str, Any]:
    """The fields of a `GridAnswer`. `started_s` is the performance counter's reading when the study began."""
    tally.stats.confirmed, tally.stats.compile_s = job.findings.confirmed, job.compile_s
    tally.stats.solve_s = max(0.0, time.perf_counter() - started_s - job.compile_s)
    return found_in(tally)


def found_in(tally: Tally) -> dict[str, Any]:
    scenario = tally.scenario
    return {
        "scenario": scenario,
        "designs": scenario.design_count,
        "best": to_row(scenario, tally.winners(best_of)),
        "frontier": to_frame(scenario, tally.winners(frontier_of)),
        "nearest_miss": None if tally.feasible else to_row(scenario, tally.leaders),
        "stats": tally.stats,
        "_tally": tally,
        "_best_per": {},
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepResult(GridAnswer):
    """What `sweep` found.

    Attributes:
        feasible: How many designs meet every limit.
    """

    feasible: int

    @property
    def table_path(self) -> Path | None:
        """The Parquet file that the rows were streamed to, if any."""
        return self._tally.store.path

    def best_per(self, *paths: str) -> "pd.DataFrame":
        """The best design, confirmed, for each value of one of the swept `paths`, or each combination of several.

        The index holds those values. Where nothing is feasible, `feasible` is false and the rest of the row is empty.
        """
        return per_table(self, paths)

    @cached_property
    def doubtful(self) -> "pd.DataFrame":
        """The first thousand of the designs that are unsettled or failed."""
        return to_frame(self.scenario, self._tally.doubtful)


def per_table(result: GridAnswer, paths: Sequence[str]) -> "pd.DataFrame":
    if (key := tuple(paths)) not in result._best_per:
        result._best_per[key] = best_per(result._tally, result.iter_table, host_options(result), paths)
    return result._best_per[key].copy()


def details(result: GridAnswer) -> Tally:
    """What the reports need, beyond the public attributes."""
    return result._tally


def unproven(result: GridAnswer) -> GridAnswer | None:
    """The answer for the designs that are worth a test, if there are any."""
    return result._unproven if len(result.worth_testing) else None


def leading_answer(result: GridAnswer) -> GridAnswer:
    """If nothing passes, the designs that are worth a test are what a user is shown."""
    return (unproven(result) or result) if result.best is None else result


def preview(result: GridAnswer) -> "pd.DataFrame":
    """All rows of a small sweep, whatever it keeps, and evenly spaced ones of a large sweep."""
    return to_frame(result.scenario, join_rows(result._tally.preview))


def answer_row(result: GridAnswer) -> Any:
    """The best design, or else the nearest miss."""
    return result.nearest_miss if result.best is None else result.best


def next_cheaper(result: GridAnswer) -> "pd.Series[Any] | None":
    """The design that only just beats the best on its goal, but breaks a limit."""
    return to_row(result.scenario, rows) if (rows := result._tally.next_cheaper) else None


def tightest_limit(result: GridAnswer) -> Binding | None:
    return tightest_of(result._tally, answer_row(result))


def tightest_of(tally: Tally, answer: Any) -> Binding | None:
    """The limit that stops better designs, or else the one that the answer is nearest to or furthest past."""
    if tally.feasible:
        parts = [tally.every_row] if tally.every_row else tally.preview
        parts = [*parts, *([tally.next_cheaper] if tally.next_cheaper else [])]
        if found := stopping(tally.scenario, dict(answer), join_rows(parts)):
            return found
    return binding(tally.scenario, answer)


def is_only_worth_a_test(tally: Tally) -> bool:
    return not tally.feasible and tally.unproven is not None and tally.unproven.feasible > 0


def leading_row(tally: Tally) -> Any:
    """The best design, or else the best that is worth a test, or else the nearest miss."""
    if tally.unproven is None or not is_only_worth_a_test(tally):
        return to_row(tally.scenario, tally.winners(best_of) if tally.feasible else tally.leaders)
    rows = tally.unproven.winners(best_of) | {"feasible": np.array([False])}
    return to_row(tally.scenario, {name: rows[name] for name in tally.leaders})


def next_design_words(scenario: Scenario) -> str:
    """What to call the design that only just beats the best."""
    column, sign = best_goal(scenario)
    return f"The next {'cheaper' if sign > 0 and column in ('cost', 'price', 'whole_price') else 'better'} design"
