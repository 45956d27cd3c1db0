"""A run of consecutive designs: the unit that is solved, stored, and sent across a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gpusweep.engine.solver import Solver
from gpusweep.model.scenario import Scenario
from gpusweep.sweeps.evaluate import evaluate
from gpusweep.sweeps.frontier import Rows, best_of, frontier_of, nearest_miss_of, take_rows
from gpusweep.sweeps.space import designs_at

Keep = Literal["all", "feasible", "frontier"]

# The column that holds a design's number. No path or derived column can have this name.
NUMBER = "\tnumber"
PREVIEW_ROWS = 20_000
MOST_LISTED = 1000


@dataclass(frozen=True)
class SweepSpec:
    """Everything that decides a sweep's result."""

    scenario: Scenario
    tolerance: float
    keep: Keep
    chunk_size: int

    @property
    def chunks(self) -> int:
        return -(-self.scenario.design_count // self.chunk_size)

    def span(self, index: int) -> range:
        return range(index * self.chunk_size, min((index + 1) * self.chunk_size, self.scenario.design_count))


@dataclass(frozen=True)
class Chunk:
    index: int
    backend: str
    feasible: int
    unsettled: int
    failed: int
    refined: int
    cell_updates: int
    error_c: float
    # One bit a design.
    verdicts: NDArray[np.uint8]
    # The rows that the table keeps.
    rows: Rows
    # The frontier and the best design or, if nothing is feasible, the nearest miss.
    leaders: Rows
    # The first of the unsettled and the failed designs.
    doubtful: Rows
    # Evenly spaced rows, for plots.
    preview: Rows


def solve_chunk(solver: Solver, spec: SweepSpec, index: int, advance: Callable[[int], None] | None = None) -> Chunk:
    scenario, span = spec.scenario, spec.span(index)
    numbers = np.arange(span.start, span.stop)
    result = evaluate(solver, designs_at(scenario, numbers), "frontier", advance)
    rows = result.rows | {NUMBER: numbers}
    feasible = np.flatnonzero(rows["feasible"])
    failed = np.isnan(rows["final_c"])

    if result.feasible:
        leaders = np.union1d(frontier_of(scenario, rows, feasible), best_of(scenario, rows, feasible))
    else:
        leaders = nearest_miss_of(scenario, rows)
    stride = -(-scenario.design_count // PREVIEW_ROWS)
    return Chunk(
        index=index,
        backend=solver.backend.name,
        feasible=result.feasible,
        unsettled=int(result.unsettled.sum()),
        failed=int(failed.sum()),
        refined=result.refined,
        cell_updates=result.cell_updates,
        error_c=result.error_c,
        verdicts=np.packbits(rows["feasible"]),
        rows=rows if spec.keep == "all" else take_rows(rows, feasible[: None if spec.keep == "feasible" else 0]),
        leaders=take_rows(rows, leaders),
        doubtful=take_rows(rows, np.flatnonzero(result.unsettled | failed)[:MOST_LISTED]),
        preview=rows if stride == 1 else take_rows(rows, np.arange(-span.start % stride, len(span), stride)),
    )
