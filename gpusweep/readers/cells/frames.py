"""A pandas Series or DataFrame as a sheet, so that its headers and units are read as a file's are."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from gpusweep.arrays import is_frame
from gpusweep.errors import InputError
from gpusweep.readers.cells.sheets import Sheet
from gpusweep.readers.values import numbers as cells


class Frame(NamedTuple):
    kind: str
    sheet: Sheet

    def __str__(self) -> str:
        return f"the {self.kind}"


def as_source(value: Any, index_name: str = "") -> Path | Frame:
    """`index_name` is what an index that has no name is taken to hold."""
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if isinstance(value, Frame):
        return value
    if not is_frame(value):
        raise InputError(f"expected a path, a Series or a DataFrame, not {type(value).__name__}.")
    import pandas as pd

    frame = value.to_frame("" if value.name is None else value.name) if isinstance(value, pd.Series) else value
    # An index that only numbers the rows, some of which may have been dropped, holds nothing.
    only_numbers = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not only_numbers or (len(frame.columns) == 1 and not isinstance(frame.index, pd.RangeIndex)):
        frame = frame.rename_axis(str(frame.index.name or index_name)).reset_index(allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    header = tuple(cells.tidy(name) if isinstance(name, str) else None for name in names)
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [header, *(tuple(map(cells.tidy, row)) for row in values)]
    kept = {number: row for number, row in enumerate(rows, 1) if any(cell is not None for cell in row)}
    return Frame(type(value).__name__, Sheet(None, kept))
