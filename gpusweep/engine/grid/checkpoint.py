"""Finished chunks on disk, so that an interrupted sweep resumes.

`checkpoint.json` describes the sweep, and `chunk-NNNNNNNN.npz` holds a chunk's arrays and a JSON header. A zip file
carries a checksum for each member, which is how damage shows. Format 2 names its columns and lists the defaults that
it relied on. `migration` reads what earlier versions stored.
"""

import json
import logging
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

import gpusweep
from gpusweep.cautions import warn
from gpusweep.engine.grid import migration
from gpusweep.engine.grid.chunk import Chunk, SweepSpec
from gpusweep.engine.grid.feasibility import FeasibilityMap
from gpusweep.engine.grid.fingerprint import ADDITIONS, defaults_of, fingerprint
from gpusweep.engine.job import MOST_RESTARTS, Contradicted, Job
from gpusweep.engine.ranking import NUMBER
from gpusweep.engine.unresolved import Unresolved
from gpusweep.errors import InputError
from gpusweep.files import PARTIAL_SUFFIX, replacing, writable_folder, write_text
from gpusweep.model.scenario import Scenario

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
_MANIFEST = "checkpoint.json"
_HEADER = ("index", "backend", "feasible", "unsettled", "failed", "refined", "cell_updates", "error_c")
_TABLES = ("rows", "leaders", "doubtful", "preview")
# Before the names of the members that hold `Chunk.unproven`.
_UNPROVEN = "unproven "


class Checkpoint:
    def __init__(self, job: Job, folder: Path, spec: SweepSpec, format_version: int) -> None:
        self._job, self.folder, self.spec = job, folder, spec
        self._fingerprint = fingerprint(spec, migration.order_of(spec.scenario, format_version))
        self._map = FeasibilityMap(spec.scenario)
        # How many chunks have come from the folder.
        self.loaded = 0

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:08d}.npz"

    def finished(self) -> set[int]:
        """The chunks that are stored and can be trusted, unless `load` finds them damaged."""
        stored = (index for index in range(self.spec.chunks) if self._path(index).exists())
        return set(filter(self._is_trusted, stored))

    def _is_trusted(self, index: int) -> bool:
        try:
            with self._path(index).open("rb") as file, np.load(file) as arrays:
                restarts = json.loads(arrays["trust"].item())["care"] if "trust" in arrays else 0
                flaw = migration.flaw_of(self.spec.scenario, arrays)
        except Exception:  # See `load`.
            return True
        warn(*([f"{self.folder}: {flaw}"] if flaw else ()))
        return restarts >= self._job.restarts and not flaw

    def save(self, chunk: Chunk) -> None:
        arrays = self._arrays(self.spec.scenario, chunk)
        if self.spec.unproven and chunk.unproven:
            arrays |= {_UNPROVEN + name: x for name, x in self._arrays(self.spec.unproven, chunk.unproven).items()}
        with replacing(self._path(chunk.index)) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)

    def _arrays(self, scenario: Scenario, chunk: Chunk) -> dict[str, Any]:
        header = {key: getattr(chunk, key) for key in _HEADER} | {"fingerprint": self._fingerprint}
        names = [*scenario.columns, NUMBER]
        return {
            "header": np.array(json.dumps(header)),
            "verdicts": chunk.verdicts,
            "stepper": np.array(chunk.stepper),
            "columns": np.array(json.dumps(names)),
            "trust": np.array(json.dumps({"care": chunk.restarts, "doubts": chunk.unresolved._asdict()})),
            **{f"{table}{i}": getattr(chunk, table)[name] for table in _TABLES for i, name in enumerate(names)},
        }

    def load(self, index: int) -> Chunk | None:
        """None if the chunk is damaged."""
        try:
            with self._path(index).open("rb") as file, np.load(file) as stored:
                is_unconfirmed, arrays = "trust" not in stored, migration.chunk_arrays(self.spec, stored)
            chunk = self._chunk(self.spec.scenario, index, arrays)
            if self.spec.unproven:
                inner = {name.removeprefix(_UNPROVEN): x for name, x in arrays.items() if name.startswith(_UNPROVEN)}
                chunk = replace(chunk, unproven=self._chunk(self.spec.unproven, index, inner))
        except Exception:  # Damage surfaces as any of a dozen errors of zipfile, NumPy and json.
            log.debug("Cannot read %s", self._path(index), exc_info=True)
            warn(f"{self._path(index)} is damaged, so it is computed again.")
            return None
        self.loaded += 1
        return migration.confirmed(self._job, self.spec.scenario, chunk) if is_unconfirmed else chunk

    def _chunk(self, scenario: Scenario, index: int, arrays: Mapping[str, Any]) -> Chunk:
        header, columns, trust = (json.loads(arrays[name].item()) for name in ("header", "columns", "trust"))
        if header.pop("fingerprint") != self._fingerprint or header["index"] != index:
            raise ValueError("the chunk is of another sweep, or of another place in this one")
        tables: dict[str, Any] = {
            table: {name: arrays[f"{table}{columns.index(name)}"] for name in (*scenario.columns, NUMBER)}
            for table in _TABLES
        }
        span, verdicts = self.spec.span(index), arrays["verdicts"]
        return Chunk(
            **header,
            **tables,
            stepper=str(arrays["stepper"]),
            verdicts=verdicts,
            passed=self._map.counted(span.start + np.flatnonzero(np.unpackbits(verdicts))),
            unresolved=Unresolved(**trust["doubts"]),
            restarts=trust["care"],
            confirmed=len(span) if trust["care"] else header["refined"],
        )


@contextmanager
def open_checkpoint(
    job: Job, where: Path, spec: SweepSpec, backend: str | None, *, automatic: bool
) -> Iterator[Checkpoint]:
    """Claim a folder. A sweep that resumes takes over the chunk size that it began with."""
    folder = writable_folder(where)
    with _claiming(folder) as is_locked:
        is_begun = (folder / _MANIFEST).exists() or any(folder.glob("chunk-*.npz"))
        if is_begun and (resumed := _resumed(folder, spec, None if automatic else backend)):
            spec, manifest = resumed
            _agree_on_restarts(job, folder, manifest)
        else:
            manifest = {
                "format_version": FORMAT_VERSION,
                "fingerprint": fingerprint(spec, migration.order_of(spec.scenario, FORMAT_VERSION)),
                "defaults": defaults_of(spec.scenario),
                "chunk_size": spec.chunk_size,
                "backend": backend,
                "stepper": spec.stepper,
                "scenario": spec.scenario.name,
                "designs": spec.scenario.design_count,
                "written_by": gpusweep.__version__,
                "care": job.restarts,
            }
            _write_manifest(folder, manifest)
        if is_locked:
            for leftover in folder.glob(f".chunk-*{PARTIAL_SUFFIX}"):
                leftover.unlink()
        yield Checkpoint(job, folder, spec, manifest["format_version"])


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


def _agree_on_restarts(job: Job, folder: Path, manifest: dict[str, Any]) -> None:
    """A first pass that has been contradicted stays so in every later run."""
    if manifest["care"] > job.restarts:
        raise Contradicted(f"{folder}: a second method has contradicted this sweep's first pass.", manifest["care"])
    if manifest["care"] < job.restarts:
        _write_manifest(folder, manifest | {"care": job.restarts})


def _resumed(folder: Path, spec: SweepSpec, backend: str | None) -> tuple[SweepSpec, dict[str, Any]] | None:
    """With the folder's manifest. None if an earlier version began it with less physics, and it has been emptied."""
    path = folder / _MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        newer = manifest["format_version"] > FORMAT_VERSION
        if not newer:
            manifest = migration.manifest(spec, manifest)
            spec = replace(spec, chunk_size=int(manifest["chunk_size"]))
            same = manifest["fingerprint"] == fingerprint(
                spec, migration.order_of(spec.scenario, manifest["format_version"])
            )
            manifest["care"] = min(int(manifest["care"]), MOST_RESTARTS)
            stored_backend, stored_defaults = manifest["backend"], dict(manifest["defaults"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: missing or damaged, so the chunks cannot be trusted. Choose another folder."
        ) from None
    if newer:
        raise InputError(f"{path}: format {manifest['format_version']} is from a newer gpusweep. Upgrade to resume it.")
    if not (same or migration.is_of_an_earlier_built_in(spec.scenario, manifest)):
        raise _different_sweep(folder)
    defaults = defaults_of(spec.scenario)
    if not same or migration.lacks_physics(stored_defaults, defaults):
        # Which sweep it was may be a guess, so nothing is deleted. No chunk may be left without its manifest.
        kept = Path(tempfile.mkdtemp(prefix="earlier-", dir=folder))
        for file in [*folder.glob("chunk-*.npz"), path]:
            file.rename(kept / file.name)
        warn(
            f"{folder}: an earlier version began this checkpoint without today's defaults, so it is solved again. "
            f"Its files have been moved to {kept}."
        )
        return None
    if stored_defaults.get(ADDITIONS, []) != defaults[ADDITIONS]:
        raise _different_sweep(folder)
    if changed := [name for name, value in stored_defaults.items() if defaults.get(name) != value]:
        raise InputError(
            f"{folder}: gpusweep {manifest.get('written_by')} began this checkpoint with another default for "
            f"{', '.join(changed)}. Resume with that version, or choose another folder. Nothing was overwritten."
        )
    if manifest["stepper"] != spec.stepper:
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
