"""Rows to a Parquet file. None passes through pandas."""

from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpusweep.arrays import Booleans, Floats, Rows
from gpusweep.engine.frames import lists_of_names, means_never, to_frame
from gpusweep.engine.ranking import NUMBER, take_rows
from gpusweep.model.origins import derived_columns, outputs_of
from gpusweep.model.scenario import Scenario

# The encoder takes this many values at a time, and as many to a page. Its defaults are a third slower.
_BATCH = 2**16


class ParquetRows:
    """Use it in a `with` block, and add rows at least once."""

    def __init__(self, scenario: Scenario, path: Path) -> None:
        # Given a name, Arrow would take one with a colon in it for an address.
        self._scenario, self._file = scenario, path.open("wb")
        self._writer: pq.ParquetWriter | None = None
        self._may_lack = {*outputs_of(scenario), *derived_columns(scenario)}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            if self._writer is not None:
                self._writer.close()

    def _open(self, rows: Rows) -> pq.ParquetWriter:
        """The schema tells pandas of the index and the types."""
        scenario, simulated = self._scenario, outputs_of(self._scenario)
        schema = pa.Schema.from_pandas(to_frame(scenario, take_rows(rows, slice(0))), preserve_index=True)
        # Each of these choices saves time. Simulated digits hardly compress, and a column with no gaps needs no marks.
        return pq.ParquetWriter(
            self._file,
            pa.schema([field.with_nullable(field.name in self._may_lack) for field in schema], schema.metadata),
            compression={name: "none" if name in simulated else "snappy" for name in schema.names},
            use_dictionary=list(lists_of_names(scenario)),
            column_encoding={"design": "DELTA_BINARY_PACKED"},
            write_statistics=False,
            write_batch_size=_BATCH,
            max_rows_per_page=_BATCH,
        )

    def add(self, rows: Rows) -> None:
        writer = self._writer = self._writer or self._open(rows)
        lists, columns = lists_of_names(self._scenario), []
        for name, values in rows.items():
            if name in lists:
                columns.append(pa.array(lists[name]).take(values.astype(np.intp)))
            elif name != NUMBER:
                columns.append(pa.array(values, mask=self._gaps(name, values) if name in self._may_lack else None))
        if len(rows[NUMBER]):
            writer.write_table(pa.Table.from_arrays([*columns, rows[NUMBER]], schema=writer.schema))

    def _gaps(self, name: str, values: Floats) -> Booleans | None:
        is_empty = ~np.isfinite(values) if means_never(self._scenario, name) else np.isnan(values)
        return is_empty if is_empty.any() else None
