"""The file of fitted parameters, as `--params` reads it."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpusweep.errors import InputError, located
from gpusweep.model.measurement import Fit
from gpusweep.model.results.goals import dotted
from gpusweep.model.values import finite
from gpusweep.readers.cells.text import read_toml

log = logging.getLogger(__name__)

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


def merged_parameters(paths: Sequence[Path]) -> Fit:
    """A later file's values replace an earlier one's. Errors from different fits count as independent."""
    fits = [read_parameters(path) for path in paths]
    owners: dict[str, int] = {}
    for index, fit in enumerate(fits):
        for name, value in fit.values.items():
            if name in owners and (earlier := fits[owners[name]].values[name]) != value:
                log.info(
                    "%s replaces %s = %g, from %s, with %g.", paths[index], name, earlier, paths[owners[name]], value
                )
            owners[name] = index
    names, correlation = list(owners), np.eye(len(owners))
    for index, fit in enumerate(fits):
        kept = [place for place, name in enumerate(fit.values) if owners[name] == index]
        places = [names.index(name) for name in fit.values if owners[name] == index]
        correlation[np.ix_(places, places)] = fit.correlation[np.ix_(kept, kept)]
    values, stderr = (
        {name: getattr(fits[i], part)[name] for name, i in owners.items()} for part in ("values", "stderr")
    )
    return Fit(values, stderr, correlation)


def _correlation(rows: Any, count: int) -> Any:
    try:
        matrix = np.eye(count) if rows is None else np.array(rows, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (count, count) or not (np.abs(matrix) <= 1 + 1e-9).all():
        raise InputError("correlation needs a row and a column for each parameter, from -1 to 1. Delete it if unsure.")
    return matrix
