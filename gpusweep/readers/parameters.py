"""The file of fitted parameters, as `--params` reads it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gpusweep.arrays import Floats
from gpusweep.errors import InputError, located
from gpusweep.model.base import Model
from gpusweep.model.measurement import Fit
from gpusweep.model.results.goals import dotted
from gpusweep.model.stack.specimens import TRAITS, FittedValues, Specimen, cautions_in, is_of_dry_fabrics, specimens_in
from gpusweep.model.standards.calibration import RatingFit
from gpusweep.model.values import Finite, finite
from gpusweep.readers.cells.text import read_toml

# Format 2 adds the samples, and the materials on which the properties were fitted. Format 3 adds the ratings of a
# laboratory, and says whether the fabrics were modelled as dry, which in the first two they always were.
FORMAT_VERSION = 3


class _Estimate(Model):
    value: Finite
    stderr: Annotated[float, Field(ge=0, strict=True)] = 0.0


class _FitFile(Model):
    """What is read of it. The other keys are for people."""

    parameters: dict[str, _Estimate]
    correlation: list[list[Annotated[float, Field(ge=-1 - 1e-9, le=1 + 1e-9)]]] | None = None
    warnings: tuple[str, ...] = ()
    dry_fabrics: bool = True
    ratings: dict[str, RatingFit] = {}  # noqa: RUF012
    fitted_on: dict[str, list[dict[str, float | str]]] = {}  # noqa: RUF012
    samples: dict[str, Annotated[list[Finite], Field(min_length=1)]] = {}  # noqa: RUF012


def read_parameters(path: str | os.PathLike[str]) -> Fit:
    """Read the file at `path` that `calibrate` wrote."""
    with located(path):
        content = read_toml(Path(path))
        version, table = content.get("format_version"), content.get("parameters", {})
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"format {version} is from a newer gpusweep. Upgrade to read it.")
        if version not in (1, 2, 3) or not ((table or content.get("ratings")) and isinstance(table, dict)):
            raise InputError("it lacks format_version or [parameters]. Use the file that `calibrate` wrote.")
        keys: dict[str, Any] = {key: content[key] for key in _FitFile.model_fields if key in content}
        keys["parameters"] = {}
        keys |= {key: dict(dotted(keys[key])) for key in ("fitted_on", "samples") if isinstance(keys.get(key), dict)}
        for key, number in dotted(table):
            keys["parameters"].setdefault(key.rpartition(".")[0], {})[key.rpartition(".")[2]] = number
        file, count = _FitFile(**keys), len(keys["parameters"])
        rows = np.eye(count).tolist() if file.correlation is None else file.correlation
        if [len(row) for row in rows] != [count] * count:
            raise InputError("correlation needs a row and a column for each parameter. Delete it if unsure.")
        if file.samples.keys() - file.parameters.keys() or len(set(map(len, file.samples.values()))) > 1:
            raise InputError("samples needs lists of one length, for the [parameters]. Delete it, or fit again.")
        specimens = {name: tuple(map(_specimen, found)) for name, found in file.fitted_on.items()}
    cautions = (f"The calibration in {path} warned: {text}" for text in file.warnings)
    learnt = {f"calibration.{name}": fit.to_dict() for name, fit in file.ratings.items()}
    values = FittedValues(
        {name: x.value for name, x in file.parameters.items()} | learnt, specimens, cautions, file.dry_fabrics
    )
    stderr = {name: estimate.stderr for name, estimate in file.parameters.items()}
    samples = {name: np.array(numbers) for name, numbers in file.samples.items()}
    return Fit(values, stderr, np.array(rows).reshape(count, count), samples=samples, warnings=file.warnings)


def _specimen(keys: Mapping[str, Any]) -> Specimen:
    return Specimen(str(keys.get("material", "")), {key: finite(keys[key]) for key in TRAITS if key in keys})


def merged_parameters(paths: Sequence[Path]) -> Fit:
    """Errors from different fits count as independent."""
    from scipy.linalg import block_diag

    fits = {path: read_parameters(path) for path in sorted(set(paths))}
    owners: dict[str, Path] = {}
    for path, fit in fits.items():
        for name in fit.values:
            if owners.setdefault(name, path) != path:
                raise InputError(
                    f"{owners[name]} and {path} both have a value for {name}. Give one of them, or fit the two "
                    "measurements together with --data CASE=FILE."
                )
    values = {name: value for fit in fits.values() for name, value in fit.values.items()}
    stderr = {name: error for fit in fits.values() for name, error in fit.stderr.items()}
    specimens = {name: found for fit in fits.values() for name, found in specimens_in(fit.values).items()}
    cautions = (text for fit in fits.values() for text in cautions_in(fit.values))
    fitted = FittedValues(values, specimens, cautions, any(is_of_dry_fabrics(fit.values) for fit in fits.values()))
    correlation = block_diag(*(fit.correlation for fit in fits.values()))
    return Fit(fitted, stderr, correlation, samples=_merged_samples(list(fits.values())))


def _merged_samples(fits: Sequence[Fit]) -> dict[str, Floats]:
    """Each file's are repeated to the length of the longest. Later files' are shuffled, as they may share a seed."""
    count = max((len(samples) for fit in fits for samples in fit.samples.values()), default=0)
    found: dict[str, Floats] = {}
    for index, fit in enumerate(fits):
        order = np.random.default_rng(index).permutation(count) if index else np.arange(count)
        found |= {name: np.resize(samples, count)[order] for name, samples in fit.samples.items()}
    return found
