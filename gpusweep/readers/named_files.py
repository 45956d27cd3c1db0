"""Values of a scenario that name a file: a measured series, a property against temperature, or a DSC curve."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpusweep.arrays import Floats, is_frame
from gpusweep.cautions import warn
from gpusweep.errors import InputError, located, suggest
from gpusweep.model.parts import SIDES, values_by_path
from gpusweep.model.scenario import Scenario
from gpusweep.model.stack.layers import FILE_KEYS, TABULATED
from gpusweep.model.time_tables import TIMED_KEYS, TIMING_KEYS
from gpusweep.model.units import names_a_file
from gpusweep.model.values import Curve, extent

if TYPE_CHECKING:
    from gpusweep.readers.cells.frames import Frame
    from gpusweep.readers.dsc import Scan

_DSC_OPTIONS = ("sample_mg", "scan", "baseline_c")
# Beside a file, `time_unit` is the reader's.
_OPTIONS_OF_ANY_TABLE = (*TIMING_KEYS, "hold")


def _named(tables: Any) -> list[tuple[Any, dict[str, Any]]]:
    """What is not laid out as it should be is left for the scenario's own check to report."""
    if isinstance(tables, list):
        tables = dict(enumerate(tables))
    if not isinstance(tables, dict):
        return []
    return [(name, table) for name, table in tables.items() if isinstance(table, dict)]


class NamedFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # By the path of a phase change.
        self._scans: dict[str, Scan] = {}

    def read_into(self, data: dict[str, Any]) -> None:
        """For a scenario's dictionary."""
        tables: list[tuple[str, Any]] = [(side, data.get(side)) for side in SIDES]
        tables += [(f"{name}.{side}", case.get(side)) for name, case in _named(data.get("cases")) for side in SIDES]
        layers = [(str(x.get("name")), x) for _, x in _named(data.get("layers"))]
        for prefix, own in (*layers, *((f"materials.{name}", x) for name, x in _named(data.get("materials")))):
            tables += [(prefix, own), (f"{prefix}.phase_change", own.get("phase_change"))]
        for name, case in _named(data.get("cases")):
            if isinstance(case.get("set"), dict):
                case["set"] = {x: self._resolved(f"{name}.{x}", own) for x, own in values_by_path(case["set"]).items()}
        for prefix, table in tables:
            if isinstance(table, dict):
                self.read_part(prefix, table)

    def read_part(self, prefix: str, table: dict[str, Any]) -> None:
        """For the dictionary of a face, a layer, a material or a phase change."""
        for key in table:
            table[key] = self._resolved(f"{prefix}.{key}".lstrip("."), table[key])
        if prefix in self._scans and "scan_rate_k_min" not in table:
            table["scan_rate_k_min"] = self._rate(prefix)

    def read_values(self, scenario: Scenario, values: Mapping[str, Any]) -> dict[str, Any]:
        """For values by path."""
        resolved = {path: self._resolved(path, value) for path, value in values.items()}
        for prefix in self._scans:
            if (path := f"{prefix}.scan_rate_k_min") not in resolved and path not in scenario.parameters:
                resolved[path] = self._rate(prefix)
        return resolved

    def review(self, scenario: Scenario) -> None:
        """Once the scenario is known to be valid."""
        changes = {f"{layer.name}.phase_change": layer.phase_change for layer in scenario.layers}
        changes |= {f"materials.{name}.phase_change": own.phase_change for name, own in scenario.materials.items()}
        for prefix, change in changes.items():
            if change and (scan := self._scans.get(prefix)):
                from gpusweep.readers.dsc import review

                with located(f"{prefix}.dsc"):
                    warn(*review(scan, change.melting.signal_area, extent(change.scan_rate_k_min or 0.0)[1]))

    def _rate(self, prefix: str) -> float:
        scan = self._scans[prefix]
        if scan.bad_time is not None:
            raise InputError(f"{prefix}: {scan.path}: {scan.bad_time} Or add scan_rate_k_min.")
        if scan.rate_k_min is None:
            raise InputError(f"{prefix}: {scan.path} has no column of times with a unit. Add scan_rate_k_min.")
        return scan.rate_k_min

    def _resolved(self, path: str, value: Any) -> Any:
        """The rows of the file that a value names, or the value itself."""
        prefix, _, key = path.rpartition(".")
        if key == "table":
            prefix, _, key = prefix.rpartition(".")
        if key in TABULATED and isinstance(value, Mapping) and ("table" in value or {"file", "scale"} <= value.keys()):
            rest = {name: own for name, own in value.items() if name != "scale"}
            table = rest if "table" in rest else {"table": rest}
            return table | {"table": self._resolved(path, table["table"]), "scale": value.get("scale", 1.0)}
        if key in TIMED_KEYS and isinstance(value, Mapping) and value.keys() & {"table", *_OPTIONS_OF_ANY_TABLE}:
            rest = {name: own for name, own in value.items() if name not in _OPTIONS_OF_ANY_TABLE}
            table = {"table": rest} if "file" in rest else rest
            beside = {name: own for name, own in value.items() if name in _OPTIONS_OF_ANY_TABLE}
            return table | {name: self._resolved(path, own) for name, own in table.items() if name == "table"} | beside
        if prefix.endswith(".extra"):
            return value
        if key in FILE_KEYS and is_frame(value):
            from gpusweep.readers.cells.frames import as_source

            x, y = self._read(
                as_source(value, "temperature" if key in ("dsc", *TABULATED) else "time"), prefix, key, {}
            )
            return Curve(tuple(zip(x.tolist(), y.tolist(), strict=True)), has_unit=True)
        if isinstance(value, str) and not names_a_file(value, self._folder):
            return value
        options: Any = {"file": value} if isinstance(value, str | os.PathLike) else value
        if key not in FILE_KEYS or not (isinstance(options, Mapping) and "file" in options):
            return value
        with located(path):
            options = dict(options)
            file = self._folder / Path(str(options.pop("file"))).expanduser()
            x, y = self._read(file, prefix, key, options)
        # In full, so that the scenario can be saved anywhere.
        source = {"file": os.path.abspath(file), **options} if options else os.path.abspath(file)
        return Curve(tuple(zip(x.tolist(), y.tolist(), strict=True)), source, has_unit=True)

    def _read(self, file: "Path | Frame", prefix: str, key: str, options: dict[str, Any]) -> tuple[Floats, Floats]:
        from gpusweep.readers import dsc, series
        from gpusweep.readers.tables import headers
        from gpusweep.readers.tables.choices import Choices, as_key
        from gpusweep.readers.tables.selection import Request

        known = [field.name for field in fields(Choices) if key == "dsc" or field.name not in _DSC_OPTIONS]
        for option in options.keys() - known:
            raise InputError(f"unknown key '{option}'. {suggest(option, known)}")
        with located(file):
            if key == "dsc":
                self._scans[prefix] = scan = dsc.read_scan(file, Choices(**options))
                if doubt := scan.doubt_of_baseline():
                    raise InputError(doubt)
                return scan.rows()
            if key in TABULATED:
                request = Request(headers.TEMPERATURE, headers.PROPERTIES[key], Choices(**options), as_key)
                x, y = series.read_series(file, request)
                return (x[::-1], y[::-1]) if x[0] > x[-1] else (x, y)
            role = headers.TIMED[key]
            return series.read_series(file, Request(headers.TIME, role, Choices(**options), as_key))


def read_given_tables(part: dict[str, Any]) -> None:
    """For a part of a scenario that a Python caller builds, with a path, a Series or a DataFrame among its values."""
    files = NamedFiles(Path())
    # Anywhere else, a Series lists the values to sweep.
    part |= {key: list(x) for key, x in part.items() if key not in FILE_KEYS and is_frame(x) and x.ndim == 1}
    files.read_part("", part)
    if scan := files._scans.get(""):
        from gpusweep.readers.dsc import review

        if isinstance(rate := part["scan_rate_k_min"], int | float) and rate > 0:
            warn(*review(scan, 1e3 * scan.baseline.area, rate))
