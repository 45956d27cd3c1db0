"""Finished chunks on disk, so that an interrupted sweep resumes.

`checkpoint.json` describes the sweep, and `chunk-NNNNNNNN.npz` holds a chunk's arrays and a JSON header. A zip file
carries a checksum for each member, which is how damage shows. Format 2 names its columns and lists the defaults that
it relied on. A folder of format 1 goes on in format 1.

A chunk's member `trust` holds its level of care and its doubts. Those of versions 0.1 and 0.2 have none.
"""

import json
import logging
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

import gpusweep
from gpusweep import backends
from gpusweep.cautions import warn
from gpusweep.engine.doubts import TEMPERATURES, Doubts
from gpusweep.engine.problem import Problem, bounds_of
from gpusweep.engine.trust import MOST_CARE, Discredited, care
from gpusweep.errors import InputError
from gpusweep.files import PARTIAL_SUFFIX, replacing, writable_folder, write_text
from gpusweep.model.origins import crossings_in, is_crossing
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import extent
from gpusweep.sweeps.chunk import NUMBER, Chunk, SweepSpec
from gpusweep.sweeps.feasibility import FeasibilityMap
from gpusweep.sweeps.fingerprint import ADDITIONS, columns_of_format_1, defaults_of, fingerprint

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
_MANIFEST = "checkpoint.json"
_HEADER = ("index", "backend", "feasible", "unsettled", "failed", "refined", "cell_updates", "error_c")
# Versions up to 0.3 stored the names of the libraries.
_STORED_BACKENDS = {"numba": backends.COMPILED, "cupy": backends.DEVICE}
_TABLES = ("rows", "leaders", "doubtful", "preview")


def _outlasts_the_run(scenario: Scenario) -> bool:
    """Version 0.1 let a crossing that never happens meet a limit that lies after the run's end."""
    for column, sign, value, _ in bounds_of(scenario):
        if is_crossing(scenario, column):
            if sign < 0 and value > extent(scenario.parameters["duration_s"])[0]:
                return True
        elif crossings_in(scenario, column):
            return True
    return False


class Checkpoint:
    def __init__(self, folder: Path, spec: SweepSpec, format_version: int) -> None:
        self.folder, self.spec = folder, spec
        self._fingerprint = fingerprint(spec, format_version)
        self._names = [*spec.scenario.columns, NUMBER]
        self._map = FeasibilityMap(spec.scenario)

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:08d}.npz"

    def finished(self) -> set[int]:
        """The chunks that are stored and can be trusted, unless `load` finds them damaged."""
        stored = (index for index in range(self.spec.chunks) if self._path(index).exists())
        return set(filter(self._is_trusted, stored))

    def _is_trusted(self, index: int) -> bool:
        try:
            with self._path(index).open("rb") as file, np.load(file) as arrays:
                if "trust" in arrays:
                    return bool(json.loads(arrays["trust"].item())["care"] >= care())
                # Version 0.1 named no columns, and folded nothing.
                of_format_1, stepper = "columns" not in arrays, str(arrays.get("stepper"))
        except Exception:  # See `load`.
            return True
        if of_format_1 and _outlasts_the_run(self.spec.scenario):
            warn(f"{self.folder}: version 0.1 may have passed designs that need a longer run. Solving again.")
            return False
        if not of_format_1 and stepper != "implicit" and self._was_foldable:
            warn(
                f"{self.folder}: the explicit stepper of version 0.2 left out thin layers with no bound on the error, "
                "and may have passed unsafe designs. Solving its chunks again."
            )
            return False
        return not care()

    @cached_property
    def _was_foldable(self) -> bool:
        scenario = self.spec.scenario
        return any(case.features.plain for case in Problem(scenario, scenario.swept).cases)

    def save(self, chunk: Chunk) -> None:
        header = {key: getattr(chunk, key) for key in _HEADER} | {"fingerprint": self._fingerprint}
        arrays = {
            "header": np.array(json.dumps(header)),
            "verdicts": chunk.verdicts,
            "stepper": np.array(chunk.stepper),
            "columns": np.array(json.dumps(self._names)),
            "trust": np.array(json.dumps({"care": chunk.care, "doubts": chunk.doubts._asdict()})),
        }
        for table in _TABLES:
            arrays |= {f"{table}{i}": getattr(chunk, table)[name] for i, name in enumerate(self._names)}
        with replacing(self._path(chunk.index)) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]

    def load(self, index: int) -> Chunk | None:
        """None if the chunk is damaged."""
        try:
            with self._path(index).open("rb") as file, np.load(file) as arrays:
                header = json.loads(arrays["header"].item())
                if "columns" in arrays:
                    stored = json.loads(arrays["columns"].item())
                else:
                    stored = [*columns_of_format_1(self.spec.scenario), NUMBER]
                tables: dict[str, Any] = {
                    table: {name: arrays[f"{table}{stored.index(name)}"] for name in self._names} for table in _TABLES
                }
                if header.pop("fingerprint") == self._fingerprint and header["index"] == index:
                    # Version 0.1 had only the explicit stepper, and wrote none.
                    stepper, verdicts = str(arrays.get("stepper", "explicit")), arrays["verdicts"]
                    passed = self._map.counted(self.spec.span(index).start + np.flatnonzero(np.unpackbits(verdicts)))
                    header["backend"] = _STORED_BACKENDS.get(header["backend"], header["backend"])
                    trust = self._trust(arrays, header["error_c"])
                    return Chunk(**header, **tables, **trust, stepper=stepper, verdicts=verdicts, passed=passed)
        except Exception:  # Damage surfaces as any of a dozen errors of zipfile, NumPy and json.
            log.debug("Cannot read %s", self._path(index), exc_info=True)
        warn(f"{self._path(index)} is damaged, so it is computed again.")
        return None

    def _trust(self, arrays: Mapping[str, Any], error_c: float) -> dict[str, Any]:
        if "trust" in arrays:
            stored = json.loads(arrays["trust"].item())
            return {"care": stored["care"], "doubts": Doubts(**stored["doubts"])}
        # Above the tolerance, the error that those versions stored may be a cap and no estimate.
        shortfalls = {TEMPERATURES: math.inf} if error_c > self.spec.tolerance else {}
        return {"care": 0, "doubts": Doubts(shortfalls), "old": True}


@contextmanager
def open_checkpoint(
    where: str | os.PathLike[str], spec: SweepSpec, backend: str | None, *, automatic: bool
) -> Iterator[Checkpoint]:
    """Claim a folder. A sweep that resumes takes over the chunk size that it began with."""
    folder = writable_folder(where)
    with _claiming(folder) as is_locked:
        is_begun = (folder / _MANIFEST).exists() or any(folder.glob("chunk-*.npz"))
        if is_begun and (resumed := _resumed(folder, spec, None if automatic else backend)):
            spec, manifest = resumed
            _agree_on_care(folder, manifest)
        else:
            manifest = {
                "format_version": FORMAT_VERSION,
                "fingerprint": fingerprint(spec, FORMAT_VERSION),
                "defaults": defaults_of(spec.scenario),
                "chunk_size": spec.chunk_size,
                "backend": backend,
                "stepper": spec.stepper,
                "scenario": spec.scenario.name,
                "designs": spec.scenario.design_count,
                "written_by": gpusweep.__version__,
                "care": care(),
            }
            _write_manifest(folder, manifest)
        if is_locked:
            for leftover in folder.glob(f".chunk-*{PARTIAL_SUFFIX}"):
                leftover.unlink()
        yield Checkpoint(folder, spec, manifest["format_version"])


@contextmanager
def _claiming(folder: Path) -> Iterator[bool]:
    """Yields whether the folder is locked.

    The system drops the lock when its process dies, where a marker file would outlive a crash. Two runs in a folder
    that cannot be locked only repeat work, since each chunk is written atomically and names its sweep.
    """
    lock = FileLock(folder / "checkpoint.lock", blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is using this checkpoint. Wait, or choose another folder.") from None
    except OSError as error:
        log.info("%s cannot be locked (%s), so a second run in it would not be noticed.", folder, error.strerror)
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_text(folder / _MANIFEST, json.dumps(manifest, indent=2) + "\n")


def _agree_on_care(folder: Path, manifest: dict[str, Any]) -> None:
    """A first pass that has been discredited stays so in every later run."""
    if manifest["care"] > care():
        raise Discredited(f"{folder}: a second method has contradicted this sweep's first pass.", manifest["care"])
    if manifest["care"] < care():
        _write_manifest(folder, manifest | {"care": care()})


def _resumed(folder: Path, spec: SweepSpec, backend: str | None) -> tuple[SweepSpec, dict[str, Any]] | None:
    """With the folder's manifest. None if an earlier version began it with less physics, and it has been emptied."""
    path = folder / _MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        newer = manifest["format_version"] > FORMAT_VERSION
        if not newer:
            spec = replace(spec, chunk_size=int(manifest["chunk_size"]))
            same = manifest["fingerprint"] == fingerprint(spec, manifest["format_version"])
            manifest["care"] = min(int(manifest.get("care", 0)), MOST_CARE)
            stored_backend = _STORED_BACKENDS.get(manifest["backend"], manifest["backend"])
            stored_defaults = dict(manifest.get("defaults", {}))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: missing or damaged, so the chunks cannot be trusted. Choose another folder."
        ) from None
    if newer:
        raise InputError(f"{path}: format {manifest['format_version']} is from a newer gpusweep. Upgrade to resume it.")
    if not same:
        raise _different_sweep(folder)
    defaults = defaults_of(spec.scenario)
    if ADDITIONS not in stored_defaults and defaults[ADDITIONS]:
        warn(f"{folder}: an earlier version began this checkpoint without today's defaults, so it is solved again.")
        for chunk in folder.glob("chunk-*.npz"):
            chunk.unlink()
        return None
    if stored_defaults.get(ADDITIONS, []) != defaults[ADDITIONS]:
        raise _different_sweep(folder)
    if changed := [name for name, value in stored_defaults.items() if defaults.get(name) != value]:
        raise InputError(
            f"{folder}: gpusweep {manifest.get('written_by')} began this checkpoint with another default for "
            f"{', '.join(changed)}. Resume with that version, or choose another folder. Nothing was overwritten."
        )
    # Version 0.1 wrote no stepper, and its chunks suit any.
    if manifest.get("stepper", spec.stepper) != spec.stepper:
        raise InputError(
            f"{folder}: this checkpoint was started with --stepper {manifest['stepper']}, not {spec.stepper}. "
            "Resume with that, or choose another folder."
        )
    if None not in (backend, stored_backend) and backend != stored_backend:
        raise InputError(
            f"{folder}: this checkpoint was started on the {stored_backend} back end, not {backend}. "
            f"Resume with --backend {stored_backend}, or choose another folder."
        )
    return spec, manifest


def _different_sweep(folder: Path) -> InputError:
    return InputError(
        f"{folder}: this checkpoint belongs to a different sweep: the scenario, the tolerance or the rows "
        "to keep have changed. Repeat the first command, or choose another folder. Nothing was overwritten."
    )
