"""The file of fitted parameters, as `--params` reads it."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpusweep.arrays import Floats
from gpusweep.errors import InputError, located
from gpusweep.model.measurement import Fit
from gpusweep.model.results.goals import dotted
from gpusweep.model.stack.specimens import TRAITS, FittedValues, Specimen, specimens_in
from gpusweep.model.values import finite
from gpusweep.readers.cells.text import read_toml

log = logging.getLogger(__name__)

# Format 2 adds the samples, and the materials on which the properties were fitted.
FORMAT_VERSION = 2


def read_parameters(path: str | os.PathLike[str]) -> Fit:
    """Apply the result with `scenario.with_values(fit.values)`."""
    with located(path):
        content = read_toml(Path(path))
        version, table = content.get("format_version"), content.get("parameters")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"format {version} is from a newer gpusweep. Upgrade to read it.")
        if version not in (1, FORMAT_VERSION) or not (table and isinstance(table, dict)):
            raise InputError("it lacks format_version or [parameters]. Use the file that `calibrate` wrote.")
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
        fitted = FittedValues(values, _specimens(content.get("fitted_on", {}), values))
        samples = _samples(content.get("samples", {}), values)
        return Fit(fitted, errors, _correlation(content.get("correlation"), len(values)), samples=samples)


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
    specimens = {name: own for name, i in owners.items() if (own := specimens_in(fits[i].values).get(name))}
    return Fit(FittedValues(values, specimens), stderr, correlation, samples=_merged_samples(fits, owners))


def _merged_samples(fits: Sequence[Fit], owners: Mapping[str, int]) -> dict[str, Floats]:
    """Each file's are repeated to the length of the longest. Later files' are shuffled, as they may share a seed."""
    kept = {name: fits[index].samples[name] for name, index in owners.items() if name in fits[index].samples}
    count = max(map(len, kept.values()), default=0)
    orders = [
        np.random.default_rng(index).permutation(count) if index else np.arange(count) for index in range(len(fits))
    ]
    return {name: np.resize(own, count)[orders[owners[name]]] for name, own in kept.items()}


def _samples(table: Any, values: Mapping[str, float]) -> dict[str, Floats]:
    advice = "Delete [samples] to use the standard errors, or fit again."
    if not isinstance(table, dict):
        raise InputError(f"samples must be a table with a list for each parameter. {advice}")
    found = {}
    for name, numbers in dotted(table):
        with located(f"samples.{name}"):
            if name not in values or not (isinstance(numbers, list) and numbers):
                raise InputError(f"must be a list of numbers, for one of the [parameters]. {advice}")
            found[name] = np.array([finite(own) for own in numbers])
    if len({len(own) for own in found.values()}) > 1:
        raise InputError(f"samples: the lists differ in length. {advice}")
    return found


def _specimens(table: Any, values: Mapping[str, float]) -> dict[str, tuple[Specimen, ...]]:
    try:
        return {
            name: tuple(
                Specimen(str(own.get("material", "")), {key: finite(own[key]) for key in TRAITS if key in own})
                for own in specimens
            )
            for name, specimens in dotted(table)
            if name in values
        }
    except (AttributeError, TypeError, InputError):
        raise InputError("fitted_on needs a list of materials for each parameter. Delete it if unsure.") from None


def _correlation(rows: Any, count: int) -> Any:
    try:
        matrix = np.eye(count) if rows is None else np.array(rows, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (count, count) or not (np.abs(matrix) <= 1 + 1e-9).all():
        raise InputError("correlation needs a row and a column for each parameter, from -1 to 1. Delete it if unsure.")
    return matrix
