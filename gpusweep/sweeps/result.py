"""A sweep's result, and how finished chunks add up to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpusweep.cautions import collected
from gpusweep.engine.doubts import Doubts
from gpusweep.errors import GpusweepError
from gpusweep.model.scenario import Scenario, best_goal
from gpusweep.sweeps.chunk import MOST_LISTED, Chunk, SweepSpec
from gpusweep.sweeps.feasibility import FeasibilityMap
from gpusweep.sweeps.frontier import Rows, best_of, frontier_of, join_rows, leaders_of, take_rows
from gpusweep.sweeps.margins import Binding, binding, stopping
from gpusweep.sweeps.table import MOST_TABLE_BYTES, TableStore, to_frame, to_row

if TYPE_CHECKING:
    import pandas as pd

# To explain an answer, the chunks of a sweep of up to this many designs are joined.
_MOST_JOINED = 300_000
# So few designs are shown as a table, and not as a map.
HANDFUL = 12


@dataclass
class SweepStats:
    # Wall time, without compile_s.
    solve_s: float = 0.0
    # Compiling kernels.
    compile_s: float = 0.0
    # In the first pass.
    cell_updates: int = 0
    # Designs solved again, finer and in float64.
    refined: int = 0
    # Designs too close to a limit to call, and designs with no finite, converged result. Neither is feasible.
    unsettled: int = 0
    failed: int = 0
    # The largest error that the check of the first pass found.
    error_c: float = 0.0
    chunks: int = 0
    resumed_chunks: int = 0
    # That of the first pass: "explicit", "implicit" or "mixed".
    stepper: str = ""
    # Designs that the second method solved: the implicit stepper in float64, with nothing folded.
    confirmed: int = 0


class Searched(NamedTuple):
    """A search has solved only some designs, so it has no count of the feasible ones."""

    evaluations: int
    # What it assumed and how it tested that, in sentences.
    assumptions: list[str]


class Tally:
    """Merges chunks, in order, into state whose size does not grow with their number."""

    def __init__(self, spec: SweepSpec, store: TableStore) -> None:
        self.spec, self.store = spec, store
        self.stats = SweepStats()
        self.feasible = 0
        self.backends: set[str] = set()
        self.map = FeasibilityMap(spec.scenario)
        self.preview: list[Rows] = []
        self.leaders: Rows = {}
        self.doubtful: Rows = {}
        self.next_cheaper: Rows | None = None
        self.doubts = Doubts()
        # Whether an earlier version has stored any of the chunks.
        self.has_old_chunks = False
        self.searched: Searched | None = None
        # By paths. The terminal and each file ask for the same table.
        self.best_per: dict[tuple[str, ...], pd.DataFrame] = {}

    def add(self, chunk: Chunk) -> None:
        scenario, stats = self.spec.scenario, self.stats
        self.feasible += chunk.feasible
        self.backends.add(chunk.backend)
        stats.chunks += 1
        stats.cell_updates += chunk.cell_updates
        stats.refined += chunk.refined
        stats.confirmed += len(self.spec.span(chunk.index)) if chunk.care else chunk.refined * (not chunk.old)
        stats.unsettled += chunk.unsettled
        stats.failed += chunk.failed
        stats.error_c = max(stats.error_c, chunk.error_c)
        stats.stepper = chunk.stepper if stats.stepper in ("", chunk.stepper) else "mixed"
        self.doubts = self.doubts.merged(chunk.doubts)
        self.has_old_chunks |= chunk.old
        self.next_cheaper = chunk.next_cheaper
        self.map.add(chunk.passed)
        self.preview.append(chunk.preview)
        if self.spec.keep != "frontier":
            self.store.add(chunk.rows)

        if not self.leaders:
            self.leaders, self.doubtful = chunk.leaders, chunk.doubtful
            return
        self.doubtful = take_rows(join_rows([self.doubtful, chunk.doubtful]), slice(MOST_LISTED))
        rows = join_rows([self.leaders, chunk.leaders])
        self.leaders = take_rows(rows, leaders_of(scenario, rows))

    def all_rows(self) -> list[Rows] | None:
        """In parts, and in the order of their numbers, if they are all at hand."""
        for parts in ([] if self.spec.keep == "frontier" else self.store.parts, self.preview):
            if parts and sum(len(part["feasible"]) for part in parts) == self.spec.scenario.design_count:
                return parts
        return None

    @cached_property
    def every_row(self) -> Rows | None:
        """The same in one piece, unless they are many."""
        parts = self.all_rows() if self.spec.scenario.design_count <= _MOST_JOINED else None
        return (parts and (parts[0] if len(parts) == 1 else join_rows(parts))) or None

    def winners(self, pick: Callable[[Scenario, Rows, Any], Any]) -> Rows:
        feasible = np.flatnonzero(self.leaders["feasible"])
        return take_rows(self.leaders, pick(self.spec.scenario, self.leaders, feasible))


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` found. Rows are indexed by design number, and a crossing that never happens is NaN."""

    scenario: Scenario = field(repr=False)
    # How many designs there are, and how many meet every limit.
    designs: int
    feasible: int
    best: "pd.Series[Any] | None" = field(repr=False)
    frontier: "pd.DataFrame" = field(repr=False)
    # If nothing is feasible, the design that comes closest.
    nearest_miss: "pd.Series[Any] | None" = field(repr=False)
    backend: str
    tolerance: float
    stats: SweepStats
    _tally: Tally = field(repr=False)
    _solve_again: Callable[[], Iterator[Chunk]] = field(repr=False)
    warnings: list[str] = field(default_factory=collected)

    @classmethod
    def _of(cls, tally: Tally, solve_again: Callable[[], Iterator[Chunk]]) -> "SweepResult":
        scenario = tally.spec.scenario
        return cls(
            scenario=scenario,
            designs=scenario.design_count,
            feasible=tally.feasible,
            best=to_row(scenario, tally.winners(best_of)),
            frontier=to_frame(scenario, tally.winners(frontier_of)),
            nearest_miss=None if tally.feasible else to_row(scenario, tally.leaders),
            backend="+".join(sorted(tally.backends)),
            tolerance=tally.spec.tolerance,
            stats=tally.stats,
            _tally=tally,
            _solve_again=solve_again,
        )

    @property
    def table_path(self) -> Path | None:
        """The Parquet file that the rows were streamed to, if any."""
        return self._tally.store.path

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
        if store.parts is not None:
            yield from (to_frame(self.scenario, part) for part in store.parts)
        elif store.path is not None:
            yield from store.read_file()
        else:
            yield from (to_frame(self.scenario, chunk.rows) for chunk in self._solve_again())

    def best_per(self, *paths: str) -> "pd.DataFrame":
        """The best design for each value of a swept path, or for each combination of several. It is confirmed.

        The index holds those values. Where nothing is feasible, `feasible` is false and the rest of the row is empty.
        """
        from gpusweep.sweeps.per import best_per

        if paths not in self._tally.best_per:
            self._tally.best_per[paths] = best_per(self, paths)
        return self._tally.best_per[paths].copy()

    @cached_property
    def doubtful(self) -> "pd.DataFrame":
        """The first thousand of the designs that are unsettled or failed."""
        return to_frame(self.scenario, self._tally.doubtful)


def details(result: SweepResult) -> Tally:
    """What the reports need, beyond the public attributes."""
    return result._tally


def preview(result: SweepResult) -> "pd.DataFrame":
    """All rows of a small sweep, whatever it keeps, and evenly spaced ones of a large sweep."""
    return to_frame(result.scenario, join_rows(result._tally.preview))


def answer_row(result: SweepResult) -> Any:
    """The best design, or else the nearest miss."""
    return result.nearest_miss if result.best is None else result.best


def next_cheaper(result: SweepResult) -> "pd.Series[Any] | None":
    """The design that only just beats the best on its goal, but breaks a limit."""
    return to_row(result.scenario, rows) if (rows := result._tally.next_cheaper) else None


def tightest_limit(result: SweepResult) -> Binding | None:
    """The one that stops better designs, or else the one that the answer is nearest to or furthest past."""
    tally, scenario = result._tally, result.scenario
    if result.best is not None:
        parts = [tally.every_row] if tally.every_row else tally.preview
        parts = [*parts, *([tally.next_cheaper] if tally.next_cheaper else [])]
        if found := stopping(scenario, dict(result.best), join_rows(parts)):
            return found
    return binding(scenario, answer_row(result))


def next_design_words(scenario: Scenario) -> str:
    """What to call the design that only just beats the best."""
    column, sign = best_goal(scenario)
    return f"The next {'cheaper' if sign > 0 and column in ('cost', 'price', 'whole_price') else 'better'} design"
