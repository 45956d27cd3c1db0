"""A sweep's table of designs as a file."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from gpusweep.engine.frames import lists_of_names
from gpusweep.model.scenario import Scenario
from gpusweep.results.grid import SweepResult, details


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(tuple("=+-@")) else name


def write_csv(path: Path, scenario: Scenario, parts: Iterable[pd.DataFrame]) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_as_text, scenario.columns))
    lists = lists_of_names(scenario)
    is_ascii = "".join([header.getvalue(), *(name for names in lists.values() for name in names)]).isascii()
    with path.open("wb") as file:
        # Excel reads UTF-8 only behind a byte-order mark.
        file.write(header.getvalue().encode("ascii" if is_ascii else "utf-8-sig"))
        for part in parts:
            texts = {path: part[path].map({name: _as_text(name) for name in names}) for path, names in lists.items()}
            table = pa.Table.from_pandas(part.assign(**texts)[list(scenario.columns)], preserve_index=False)
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))


def write_parquet(path: Path, result: SweepResult) -> None:
    from gpusweep.engine.parquet import ParquetRows

    with ParquetRows(result.scenario, path) as file:
        for rows in details(result).parts():
            file.add(rows)
