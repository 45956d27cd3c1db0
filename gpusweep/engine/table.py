"""Where a sweep's rows go: into memory while they are few, and into a Parquet file if one is named."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from gpusweep.arrays import Rows
from gpusweep.cautions import warn
from gpusweep.engine.ranking import NUMBER, take_rows
from gpusweep.files import NotWritten, remove_leftovers, replacing, write_errors
from gpusweep.model.origins import crossings_in
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names

# It is imported where it is used, so that the command line can load it while the kernels compile.
if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet opens little more.
MOST_CSV_ROWS = 1_000_000
# A frame takes a copy, so a table costs about twice this.
MOST_TABLE_BYTES = 300e6
# With a file to fall back on, there is no reason to hold as much.
_MOST_BYTES_BESIDE_FILE = 20e6


@lru_cache(maxsize=32)
def _labels(names: tuple[str, ...]) -> "pd.Index[str]":
    """Making an index of text takes pandas longer than the rest of a small frame."""
    import pandas as pd

    return pd.Index(names)


def lists_of_names(scenario: Scenario) -> dict[str, Names]:
    return {path: sweep for path, sweep in scenario.swept.items() if isinstance(sweep, Names)}


def _means_never(scenario: Scenario, column: str) -> bool:
    """Whether infinity there stands for a crossing that never happens. That of a sealed layer's Ret is meant."""
    return bool(crossings_in(scenario, column))


def to_frame(scenario: Scenario, rows: Rows) -> "pd.DataFrame":
    """Indexed by design number, with NaN for a crossing that never happens, and with materials by name."""
    import pandas as pd

    names, lists = tuple(name for name in rows if name != NUMBER), lists_of_names(scenario)
    columns: dict[int, Any] = {}
    for place, name in enumerate(names):
        never = np.isinf(rows[name]) & _means_never(scenario, name)
        columns[place] = np.where(never, np.nan, rows[name]) if never.any() else rows[name]
        if name in lists:
            columns[place] = pd.array(lists[name], "string").take(rows[name].astype(np.intp))
    frame = pd.DataFrame(columns, pd.Index(rows[NUMBER], name="design") if NUMBER in rows else None)
    frame.columns = _labels(names).view()
    return frame


def from_frame(scenario: Scenario, frame: "pd.DataFrame") -> Rows:
    """The reverse, for designs whose solution is finite."""
    import pandas as pd

    rows = {str(name): column.to_numpy() for name, column in frame.items()}
    for path, names in lists_of_names(scenario).items():
        rows[path] = pd.Index(names).get_indexer(pd.Index(frame[path])).astype(float)
    return {
        name: np.where(column == column, column, np.inf) if column.dtype.kind == "f" else column
        for name, column in rows.items()
    }


def to_row(scenario: Scenario, rows: Rows) -> "pd.Series[Any] | None":
    """The first row, if there is one."""
    import pandas as pd

    if not len(rows["feasible"]):
        return None
    values = {name: column[0].item() for name, column in rows.items()}
    number = values.pop(NUMBER, None)
    values = {name: np.nan if math.isinf(x) and _means_never(scenario, name) else x for name, x in values.items()}
    values |= {path: names[int(values[path])] for path, names in lists_of_names(scenario).items()}
    return pd.Series(list(values.values()), _labels(tuple(values)).view(), dtype=object, name=number)


class TableStore:
    def __init__(self, scenario: Scenario, path: Path | None, expected_bytes: float) -> None:
        self._scenario, self.path, self.count, self.bytes = scenario, path, 0, 0
        self._most_bytes = MOST_TABLE_BYTES if path is None else _MOST_BYTES_BESIDE_FILE
        # None once the rows are too many to hold.
        self.parts: list[Rows] | None = [] if expected_bytes <= self._most_bytes else None
        self._writer: Any = None
        self._file: BinaryIO | None = None
        self._closing = ExitStack()

    @contextmanager
    def filling(self) -> Iterator[None]:
        """A file that cannot be written is given up, and the sweep goes on."""
        if self.path is not None:
            with self._giving_up():
                remove_leftovers(self.path)
                partial = self._closing.enter_context(replacing(self.path, lambda path: setattr(self, "path", path)))
                # Given a name, Arrow would take one with a colon in it for an address.
                self._file = self._closing.enter_context(partial.open("wb"))
        try:
            yield
        except BaseException as error:
            self._discard(error)
            raise
        with self._giving_up():
            if self._writer is not None:
                self._writer.close()
            self._closing.close()
        self._writer = self._file = None

    @contextmanager
    def _giving_up(self) -> Iterator[None]:
        try:
            with write_errors(self.path or Path()):
                yield
        except NotWritten as error:
            self._discard(error)
            self.path = None
            warn(str(error))

    def _discard(self, error: BaseException) -> None:
        # A full disk must not hide the first error.
        with suppress(Exception):
            if self._writer is not None:
                self._writer.close()
        with suppress(Exception):
            self._closing.__exit__(type(error), error, None)
        self._writer = self._file = None

    def add(self, rows: Rows) -> None:
        self.count += len(rows["feasible"])
        self.bytes += sum(column.nbytes for column in rows.values())
        if self.bytes > self._most_bytes:
            self.parts = None
        if self.parts is not None:
            # A view would keep its whole batch of intervals alive.
            self.parts.append({k: v if v.base is None else v.copy() for k, v in rows.items()})
        if self._file is not None:
            with self._giving_up():
                self._write(rows)

    def _write(self, rows: Rows) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        if self._writer is None:
            # This schema tells pandas of the index and the types. No row passes through it.
            schema = pa.Schema.from_pandas(to_frame(self._scenario, take_rows(rows, slice(0))), preserve_index=True)
            # Swept values repeat, and simulated ones would only overflow a dictionary.
            self._writer = pq.ParquetWriter(self._file, schema, use_dictionary=list(self._scenario.swept))
        lists, columns = lists_of_names(self._scenario), []
        for name, values in rows.items():
            if name in lists:
                columns.append(pa.array(lists[name]).take(values.astype(np.intp)))
            elif name != NUMBER:
                is_empty = ~np.isfinite(values) if _means_never(self._scenario, name) else np.isnan(values)
                columns.append(pa.array(values, mask=is_empty if is_empty.any() else None))
        if len(rows[NUMBER]):
            self._writer.write_table(pa.Table.from_arrays([*columns, rows[NUMBER]], schema=self._writer.schema))

    def read_file(self) -> Iterator["pd.DataFrame"]:
        import pyarrow.parquet as pq

        assert self.path is not None
        with self.path.open("rb") as raw, pq.ParquetFile(raw) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group).to_pandas()
