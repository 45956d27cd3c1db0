"""The file of fitted parameters, as `--params` reads it."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from gpusweep.errors import InputError, located
from gpusweep.model.goals import dotted
from gpusweep.model.measurement import Fit
from gpusweep.model.values import finite
from gpusweep.readers.text import read_toml

FORMAT_VERSION = 1


def read_parameters(path: str | os.PathLike[str]) -> Fit:
    """Apply the result with `scenario.with_values(fit.values)`."""
    with located(path):
        content = read_toml(Path(path))
        version, table = content.get("format_version"), content.get("parameters")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"format {version} is from a newer gpusweep. Upgrade to read it.")
        if version != FORMAT_VERSION or not (table and isinstance(table, dict)):
            raise InputError("it lacks format_version = 1 or [parameters]. Use the file that `calibrate` wrote.")
        values, stderr = {}, {}
        for key, number in dotted(table):
            name, _, part = key.rpartition(".")
            with located(f"parameters.{key}"):
                if part == "value":
                    values[name] = finite(number)
                elif part == "stderr" and isinstance(number, int | float) and number >= 0:
                    stderr[name] = float(number)
                else:
                    raise InputError("each parameter takes a value, and a stderr of 0 or more.")
        for name in stderr.keys() - values:
            raise InputError(f"parameters.{name}: the value is missing. Add it.")
        errors = {name: stderr.get(name, 0.0) for name in values}
        return Fit(values, errors, _correlation(content.get("correlation"), len(values)))


def _correlation(rows: Any, count: int) -> Any:
    try:
        matrix = np.eye(count) if rows is None else np.array(rows, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (count, count) or not (np.abs(matrix) <= 1 + 1e-9).all():
        raise InputError("correlation needs a row and a column for each parameter, from -1 to 1. Delete it if unsure.")
    return matrix
