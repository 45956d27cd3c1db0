"""A sweep's table of designs as a file."""

import csv
import io
from pathlib import Path

import pyarrow as pa
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from gpusweep.files import replacing
from gpusweep.sweeps.result import SweepResult


def write_csv(path: Path, result: SweepResult) -> None:
    header = io.StringIO()
    # A spreadsheet would run a name that starts like a formula.
    names = [f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name for name in result.scenario.columns]
    csv.writer(header, lineterminator="\n").writerow(names)
    with replacing(path) as partial, partial.open("wb") as file:
        # Excel reads UTF-8 only behind a byte-order mark.
        file.write(header.getvalue().encode("ascii" if header.getvalue().isascii() else "utf-8-sig"))
        for part in result.iter_table():
            table = pa.Table.from_pandas(part, preserve_index=False)
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))


def write_parquet(path: Path, result: SweepResult) -> None:
    tables = (pa.Table.from_pandas(part, preserve_index=True) for part in result.iter_table())
    first = next(tables)
    with replacing(path) as partial, parquet.ParquetWriter(partial, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
