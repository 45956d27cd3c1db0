"""From a scenario, a built-in's name or a file that was sent, to a draft that shows its best design."""

from pathlib import PurePath
from typing import Any

from gpusweep.app.draft import Draft
from gpusweep.errors import InputError, located, suggest
from gpusweep.model import builtin
from gpusweep.model.plain import plain_data
from gpusweep.model.scenario import Scenario
from gpusweep.model.standards.catalogue import STANDARDS, parse_standards, standard_named
from gpusweep.readers.cells.opening import Upload, read_sheets
from gpusweep.readers.cells.text import decode, parse_toml
from gpusweep.readers.fabric_sheet import sheet_scenario
from gpusweep.results.grid import answer_row, leading_answer
from gpusweep.studies.grid import sweep

# A larger grid would keep the page waiting, so it opens on its first design.
_MOST_SOLVED_ON_OPENING = 100_000
_ENCODINGS = {"utf-8": "Unicode", "cp1252": "Western", "gbk": "Simplified Chinese", "big5": "Traditional Chinese"}
_ENCODINGS |= {"cp932": "Japanese", "cp949": "Korean", "cp1251": "Cyrillic"}


class Question(InputError):
    """One that the user answers by a choice, after which the file is sent again."""

    def __init__(self, text: str, option: str, choices: dict[str, str]) -> None:
        super().__init__(text)
        self.facts = {"text": text, "option": option, "choices": list(choices.items())}


def opened(scenario: Scenario, **solver: Any) -> Draft:
    # What was read from files is now in it.
    search = Scenario(**plain_data(scenario, inline_files=True))
    if not 1 < search.design_count <= _MOST_SOLVED_ON_OPENING:
        return Draft.of(search, {})
    try:
        row = answer_row(leading_answer(sweep(search, keep="frontier", **solver)))
    except InputError:
        # The page shows that question beside the layers, where it can be answered.
        return Draft.of(search, {})
    return Draft.of(search, {path: row[path] for path in search.swept})


def built_in(name: str) -> Scenario:
    if name not in builtin.NAMES:
        raise InputError(f"no built-in scenario is called '{name}'. {suggest(name, builtin.NAMES)}")
    return Scenario(**parse_toml(builtin.source(name)) | {"name": name})


def sent(upload: Upload, standard: str | None, sheet: str | None, encoding: str | None) -> Scenario:
    """A scenario file, which may name no other file, or a sheet of fabrics."""
    name = PurePath(upload.name)
    try:
        if name.suffix.lower() == ".toml":
            with located(upload):
                return Scenario(**parse_toml(decode(upload.data, encoding)[0]) | {"name": name.stem})
        if standard is None:
            titles = {x: f"{standard_named(x).title}: {standard_named(x).garment.lower()}" for x in STANDARDS}
            raise Question(f"Which standard should the fabrics of {upload} be judged by?", "standard", titles)
        return Scenario(**sheet_scenario(upload, parse_standards(standard), sheet, encoding), name=name.stem)
    except InputError as error:
        if "--materials-sheet" in str(error):
            names = {str(each.name): str(each.name) for each in read_sheets(upload, encoding)}
            raise Question(f"Which sheet of {upload} holds the fabrics?", "sheet", names) from None
        if "--encoding" in str(error) and encoding is None:
            raise Question(f"{error} Which script is it in?", "encoding", _ENCODINGS) from None
        raise
