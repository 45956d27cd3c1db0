"""What is known of a grid of designs, in a size that does not grow with their number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusweep.arrays import Rows
from gpusweep.engine.grid.chunk import MOST_LISTED, Chunk, Keep
from gpusweep.engine.grid.feasibility import FeasibilityMap
from gpusweep.engine.ranking import join_rows, leaders_of, take_rows
from gpusweep.engine.table import TableStore
from gpusweep.model.scenario import Scenario

# To explain an answer, the chunks of a sweep of up to this many designs are joined.
_MOST_JOINED = 300_000


@dataclass
class SweepStats:
    """How a sweep or a search was solved.

    Attributes:
        solve_s: The seconds that it took, without compiling.
        compile_s: The seconds spent compiling kernels.
        cell_updates: The node updates of the first pass.
        refined: How many designs were solved again, more finely.
        unsettled: How many were too close to a limit to call. They count as infeasible.
        failed: How many had no finite, converged result. They count as infeasible.
        error_c: The largest error that the check of the first pass found.
        chunks: The number of all chunks.
        resumed_chunks: How many of those came from a checkpoint.
        stepper: That of the first pass: `"explicit"`, `"implicit"` or `"mixed"`.
        confirmed: How many designs the second method solved.
    """

    solve_s: float = 0.0
    compile_s: float = 0.0
    cell_updates: int = 0
    refined: int = 0
    unsettled: int = 0
    failed: int = 0
    error_c: float = 0.0
    chunks: int = 0
    resumed_chunks: int = 0
    stepper: str = ""
    confirmed: int = 0


class Searched(NamedTuple):
    """A search has solved only some designs, so it has no count of the feasible ones."""

    evaluations: int
    # What it assumed and how it tested that, in sentences.
    assumptions: list[str]


class Tally:
    """A sweep adds its chunks in order. A search fills in the designs that it has solved."""

    def __init__(self, scenario: Scenario, keep: Keep, store: TableStore) -> None:
        self.scenario, self.keep, self.store = scenario, keep, store
        self.stats = SweepStats()
        self.feasible = 0
        self.map = FeasibilityMap(scenario)
        self.preview: list[Rows] = []
        self.leaders: Rows = {}
        self.doubtful: Rows = {}
        self.next_cheaper: Rows | None = None
        self.searched: Searched | None = None
        # As in `SweepSpec`.
        self.unproven: Tally | None = None
        # For a table that was too large to keep: its chunks, solved again.
        self.solve_again: Callable[[], Iterator[Chunk]] = lambda: iter(())

    def add(self, chunk: Chunk) -> None:
        scenario, stats = self.scenario, self.stats
        if self.unproven and chunk.unproven:
            self.unproven.add(chunk.unproven)
        self.feasible += chunk.feasible
        stats.chunks += 1
        stats.cell_updates += chunk.cell_updates
        stats.refined += chunk.refined
        stats.unsettled += chunk.unsettled
        stats.failed += chunk.failed
        stats.error_c = max(stats.error_c, chunk.error_c)
        stats.stepper = chunk.stepper if stats.stepper in ("", chunk.stepper) else "mixed"
        self.next_cheaper = chunk.next_cheaper
        self.map.add(chunk.passed)
        self.preview.append(chunk.preview)
        if self.keep != "frontier":
            self.store.add(chunk.rows)

        if not self.leaders:
            self.leaders, self.doubtful = chunk.leaders, chunk.doubtful
            return
        self.doubtful = take_rows(join_rows([self.doubtful, chunk.doubtful]), slice(MOST_LISTED))
        rows = join_rows([self.leaders, chunk.leaders])
        self.leaders = take_rows(rows, leaders_of(scenario, rows))

    def parts(self) -> Iterator[Rows]:
        """The rows that were kept: from memory, or else by solving each chunk again."""
        return iter(self.store.parts) if self.store.parts is not None else (chunk.rows for chunk in self.solve_again())

    def all_rows(self) -> list[Rows] | None:
        """In parts, and in the order of their numbers, if they are all at hand."""
        for parts in ([] if self.keep == "frontier" else self.store.parts, self.preview):
            if parts and sum(len(part["feasible"]) for part in parts) == self.scenario.design_count:
                return parts
        return None

    @cached_property
    def every_row(self) -> Rows | None:
        """The same in one piece, unless they are many."""
        parts = self.all_rows() if self.scenario.design_count <= _MOST_JOINED else None
        return (parts and (parts[0] if len(parts) == 1 else join_rows(parts))) or None

    def winners(self, pick: Callable[[Scenario, Rows, Any], Any]) -> Rows:
        feasible = np.flatnonzero(self.leaders["feasible"])
        return take_rows(self.leaders, pick(self.scenario, self.leaders, feasible))
