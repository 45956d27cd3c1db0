"""Where a sweep's rows go: into memory while they are few, and into a Parquet file if one is named."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gpusweep.arrays import Rows
from gpusweep.cautions import warn
from gpusweep.files import NotWritten, remove_leftovers, replacing, write_errors
from gpusweep.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

    from gpusweep.engine.parquet import ParquetRows

# A spreadsheet opens little more.
MOST_CSV_ROWS = 1_000_000
# A frame takes a copy, so a table costs about twice this.
MOST_TABLE_BYTES = 300e6
# With a file to fall back on, there is no reason to hold as much.
_MOST_BYTES_BESIDE_FILE = 20e6


class TableStore:
    def __init__(self, scenario: Scenario, path: Path | None, expected_bytes: float) -> None:
        self._scenario, self.path, self.count, self.bytes = scenario, path, 0, 0
        self._most_bytes = MOST_TABLE_BYTES if path is None else _MOST_BYTES_BESIDE_FILE
        # None once the rows are too many to hold.
        self.parts: list[Rows] | None = [] if expected_bytes <= self._most_bytes else None
        self._file: ParquetRows | None = None
        self._closing = ExitStack()

    @contextmanager
    def filling(self) -> Iterator[None]:
        """A file that cannot be written is given up, and the sweep goes on."""
        if self.path is not None:
            from gpusweep.engine.parquet import ParquetRows

            with self._giving_up():
                remove_leftovers(self.path)
                partial = self._closing.enter_context(replacing(self.path, lambda path: setattr(self, "path", path)))
                self._file = self._closing.enter_context(ParquetRows(self._scenario, partial))
        try:
            yield
        except BaseException as error:
            self._discard(error)
            raise
        with self._giving_up():
            self._closing.close()
        self._file = None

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
            self._closing.__exit__(type(error), error, None)
        self._file = None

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
                self._file.add(rows)

    def read_file(self) -> Iterator["pd.DataFrame"]:
        import pyarrow.parquet as pq

        assert self.path is not None
        with self.path.open("rb") as raw, pq.ParquetFile(raw) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group).to_pandas()
