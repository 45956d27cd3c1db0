"""The options that commands share, and the scenario that they add up to."""

import inspect
import logging
import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpusweep
from gpusweep.errors import InputError, located, suggest
from gpusweep.files import writable_folder

if TYPE_CHECKING:
    from gpusweep import Measurement, Scenario
    from gpusweep.model.measurement import Fit

log = logging.getLogger("gpusweep")


def option(*names: str, metavar: str | None = None, help: str, panel: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=panel)


def _change(name: str, metavar: str, help: str) -> Any:
    return option(name, metavar=metavar, help=help, panel="Change the scenario")


def _run(name: str, metavar: str | None, help: str) -> Any:
    return option(name, metavar=metavar, help=help, panel="Solver and output")


def _data(name: str, metavar: str, help: str) -> Any:
    return option(name, metavar=metavar, help=help, panel="If the measurement is ambiguous")


Source = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, a sheet of fabrics with --standard, or a built-in below."),
]
Seed = Annotated[int, option("--seed", metavar="N", help="The same seed gives the same result.")]
CaseName = Annotated[str | None, option("--case", metavar="NAME", help="Which of the scenario's cases.")]
Texts = list[str] | None
Paths = list[Path] | None


@dataclass(frozen=True)
class Shared:
    standard: Annotated[Texts, _change("--standard", "NAME", "Add its tests and limits: nfpa1971. Repeats.")] = None
    t_env: Annotated[str | None, _change("--t-env", "C", "The outer surroundings: 80, or '176 °F'.")] = None
    duration: Annotated[str | None, _change("--duration", "S", "Length of the exposure: 600, or '10 min'.")] = None
    sets: Annotated[Texts, _change("--set", "PATH=VALUE", "Such as II.thickness_mm=6. Repeats.")] = None
    varies: Annotated[Texts, _change("--vary", "PATH=MIN:MAX:STEP", "Sweep a range, or a list: 1,2,4. Repeats.")] = None
    limits: Annotated[Texts, _change("--limit", "COLUMN.max=VALUE", "Or .min; none removes it. Repeats.")] = None
    minimize: Annotated[str | None, _change("--minimize", "COLUMN", "The best design has least of this.")] = None
    maximize: Annotated[str | None, _change("--maximize", "COLUMN", "The best design has most of this.")] = None
    params: Annotated[Paths, _change("--params", "FILE", "What calibrate wrote. Repeats.")] = None
    materials: Annotated[Paths, _change("--materials", "FILE", "A table of layers and properties. Repeats.")] = None
    layers: Annotated[Path | None, _change("--layers", "FILE", "A table whose rows replace the layers.")] = None
    materials_sheet: Annotated[str | None, _change("--materials-sheet", "NAME", "Its sheet, if ambiguous.")] = None
    encoding: Annotated[str | None, _change("--encoding", "NAME", "That of the tables: gbk, cp932.")] = None
    backend: Annotated[str, _run("--backend", "NAME", "auto, cpu, gpu or numpy.")] = "auto"
    tolerance: Annotated[
        float | None, _run("--tolerance", "C", "Error allowed at the skin: 0.01, or 0.1 if wet or in a test.")
    ] = None
    stepper: Annotated[str, _run("--stepper", "NAME", "auto, explicit or implicit.")] = "auto"
    out: Annotated[Path | None, _run("--out", "DIR", "Where files go: results, or for init, here.")] = None
    no_files: Annotated[bool, _run("--no-files", None, "Write nothing.")] = False
    verbose: Annotated[bool, _run("--verbose", None, "Also say how it was solved and confirmed.")] = False
    json: Annotated[bool, _run("--json", None, "Print one JSON object.")] = False

    @property
    def solver(self) -> dict[str, Any]:
        return {"backend": self.backend, "tolerance": self.tolerance, "stepper": self.stepper}

    @cached_property
    def fit(self) -> "Fit":
        """All that --params gives."""
        from gpusweep.readers.parameters import merged_parameters

        return merged_parameters(self.params or [])

    def folder(self) -> Path | None:
        """Call it before the work, so that a folder that cannot be written wastes none."""
        return None if self.no_files else writable_folder(self.out or "results")

    def scenario(self, source: str) -> "Scenario":
        tables: dict[str, Any] = {
            key: getattr(self, key) for key in ("standard", "materials", "materials_sheet", "layers")
        }
        scenario = self._with_settings(gpusweep.load_scenario(source, encoding=self.encoding, **tables))
        if limits := pairs("--limit", self.limits, "COLUMN.max=VALUE", _bound):
            with located("--limit"):
                scenario = scenario.with_limits(limits)
        if self.minimize is not None and self.maximize is not None:
            raise InputError("one column picks the best design. Give --minimize or --maximize, not both.")
        if self.minimize is not None or self.maximize is not None:
            with located("--minimize" if self.maximize is None else "--maximize"):
                scenario = scenario.with_best(minimize=self.minimize, maximize=self.maximize)
        return scenario

    def _with_settings(self, scenario: "Scenario") -> "Scenario":
        """All at once, so that their order cannot matter. Only a fitted value gives way to another."""
        from gpusweep.model.stack.specimens import FittedValues, cautions_in, is_of_dry_fabrics, specimens_in

        by_flag: dict[str, dict[str, Any]] = {
            "--t-env": {} if self.t_env is None else {"outer.temperature_c": self.t_env},
            "--duration": {} if self.duration is None else {"duration_s": self.duration},
            "--set": pairs("--set", self.sets, "PATH=VALUE", _value, str),
            "--vary": pairs("--vary", self.varies, "PATH=MIN:MAX:STEP", _sweep, _names),
        }
        for one, other in combinations(by_flag, 2):
            for path in by_flag[one].keys() & by_flag[other].keys():
                raise InputError(f"{one} and {other} both give {path}. Keep one.")
        values = {path: value for given in by_flag.values() for path, value in given.items()}
        if self.params:
            fitted = self.fit.values
            for path in fitted.keys() & values.keys():
                log.info("The fitted %s, %g, gives way to the option that sets it.", path, fitted[path])
            by_flag[" or ".join(map(str, self.params))] = kept = {x: fitted[x] for x in fitted if x not in values}
            specimens = {path: found for path, found in specimens_in(fitted).items() if path in kept}
            values = FittedValues(kept | values, specimens, cautions_in(fitted), is_of_dry_fabrics(fitted))
        try:
            return scenario.with_values(values) if values else scenario
        except InputError as error:
            named = [flag for flag, given in by_flag.items() if any(path in str(error) for path in given)]
            raise InputError(f"{' or '.join(named or filter(by_flag.get, by_flag))}: {error}") from None


@dataclass(frozen=True)
class DataChoices:
    sheet: Annotated[str | None, _data("--sheet", "NAME", "The sheet that holds it.")] = None
    column: Annotated[str | None, _data("--column", "NAME", "The temperature's header, letter or number.")] = None
    unit: Annotated[str | None, _data("--unit", "UNIT", "C, K or F.")] = None
    time_column: Annotated[str | None, _data("--time-column", "NAME", "The time's header, letter or number.")] = None
    time_unit: Annotated[str | None, _data("--time-unit", "UNIT", "s, ms, min or h.")] = None
    time_step_s: Annotated[float | None, _data("--time-step", "S", "Seconds between rows, if none has a time.")] = None
    date_order: Annotated[str | None, _data("--date-order", "ORDER", "dmy, mdy or ymd.")] = None
    time_format: Annotated[str | None, _data("--time-format", "FORMAT", "Such as '%d.%m.%Y %H:%M'.")] = None
    header_row: Annotated[int | None, _data("--header-row", "N", "The line that names the columns.")] = None
    rows: Annotated[str | None, _data("--rows", "FIRST:LAST", "The lines that hold the readings.")] = None

    probes: Annotated[
        Texts, option("--probe", metavar="[CASE.]NAME=COLUMN", help="Compare a probe with a column. Repeats.")
    ] = None

    def read(self, given: list[str], shared: Shared, scenario: "Scenario") -> dict[str | None, Any]:
        """By case, a measurement or a dictionary of them by probe. A file without a case is under None."""
        files: dict[str | None, Path] = {}
        for case, path in (_case_and_file(text, scenario) for text in given):
            if len(given) > 1 and case is None:
                raise InputError(
                    f"--data is given {len(given)} times, and nothing says which case {path} is of. Write each as "
                    "--data CASE=FILE, with a case of the scenario for each file."
                )
            if case in files:
                raise InputError(f"--data names the case {case} twice. Give each trace a case of its own.")
            files[case] = path
        choices = {key: value for key, value in vars(self).items() if key not in ("column", "probes")}
        choices["rows"] = None if self.rows is None else two_ends("--rows", self.rows, "FIRST:LAST", int)

        def column(path: Path, name: str | None) -> "Measurement":
            return gpusweep.read_measurement(path, column=name, encoding=shared.encoding, **choices)

        found: dict[str | None, Any] = {}
        for case, columns in self._columns(list(files), scenario).items():
            columns |= {"watch": self.column} if self.column and columns else {}
            by_probe = {name: column(files[case], header) for name, header in columns.items()}
            found[case] = by_probe or column(files[case], self.column)
        return found

    def _columns(self, measured: list[str | None], scenario: "Scenario") -> dict[str | None, dict[str, str]]:
        """By case and then by probe."""
        shared: dict[str, str] = {}
        by_case: dict[str | None, dict[str, str]] = {case: {} for case in measured}
        for text in self.probes or ():
            if not re.fullmatch(r".+=.+", text):
                raise InputError(
                    f"--probe {text}: write it as NAME=COLUMN, with the column's header, letter or number."
                )
            name, column = (part.strip() for part in text.split("=", 1))
            case = next((case for case in scenario.cases if name.startswith(f"{case}.")), None)
            if case is not None and case not in by_case:
                raise InputError(f"--probe {text}: no file is of the case {case}. Add --data {case}=FILE.")
            (shared if case is None else by_case[case])[name.removeprefix(f"{case}.")] = column
        return {case: shared | columns for case, columns in by_case.items()}


def _case_and_file(text: str, scenario: "Scenario") -> tuple[str | None, Path]:
    """A file's name may hold an equals sign too."""
    for case in scenario.cases:
        if text.startswith(f"{case}="):
            return case, Path(text.removeprefix(f"{case}=")).expanduser()
    if "=" in text and not os.path.exists(text):
        name = text.partition("=")[0]
        fix = suggest(name, scenario.cases) if scenario.cases else "The scenario has no [cases]."
        raise InputError(f"--data {text}: there is no such file, and no case '{name}'. {fix}")
    return None, Path(text)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is one of the groups above, and gather them again."""
    declared = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in declared if p.annotation in (Shared, DataChoices)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gather(**given: Any) -> None:
        gathered = {name: group(**{key: given.pop(key) for key in members[name]}) for name, group in groups.items()}
        command(**given, **gathered)

    flat = [p for p in declared if p.name not in groups] + [p for fields in members.values() for p in fields.values()]
    gather.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    gather.__annotations__ = {p.name: p.annotation for p in flat}
    return gather


def two_ends(flag: str, text: str, form: str, parse: Callable[[str], Any]) -> tuple[Any, Any]:
    try:
        first, last = map(parse, text.split(":"))
    except ValueError:
        raise InputError(f"{flag} {text}: write it as {form}.") from None
    return first, last


def pairs(
    flag: str, texts: Texts, form: str, parse: Callable[[str], Any], of_material: Callable[[str], Any] | None = None
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for text in texts or ():
        # A layer's name may hold an equals sign, and so may a value.
        parts = re.fullmatch(r"((?:.*?\.)??[^\W\d]\w*)\s*=(.+)", text.strip()) or re.fullmatch(r"(.+)=(.+)", text)
        try:
            if parts is None:
                raise ValueError
            path, value = parts[1].strip(), parts[2].strip()
            # A material's name may look like a number.
            named = of_material is not None and path.endswith(".material") and value[0] not in "[\"'"
            parsed = (of_material if of_material and named else parse)(value)
        except ValueError:
            raise InputError(f"{flag} {text}: write it as {form}, with a point for decimals.") from None
        if found.setdefault(path, parsed) not in [parsed]:
            raise InputError(f"{flag} gives {path} two values. Keep one.")
    return found


def _value(text: str) -> Any:
    """A number, any TOML value, or else the text itself: a word or a file."""
    try:
        return float(text)
    except ValueError:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except ValueError:
            return text


def _bound(text: str) -> float | str | None:
    return None if text.lower() == "none" else _amount(text)


def _amount(text: str) -> float | str:
    """A number, or the text of one with its unit, which the scenario converts."""
    try:
        return float(text)
    except ValueError:
        if not re.fullmatch(r"\s*[-+−]?\.?\d[^,:]*[^\d\s.,:].*", text):
            raise
        return text.strip()


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _sweep(text: str) -> Any:
    if text.startswith(('["', "['")):
        return _value(text)
    if ":" in text:
        return dict(zip(("min", "max", "step"), map(_amount, text.split(":")), strict=True))
    return [_amount(item) for item in text.strip("[]").split(",")]
