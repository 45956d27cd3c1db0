from pathlib import Path
from typing import Annotated

import typer

import gpusweep
from gpusweep.errors import InputError, suggest
from gpusweep.files import writable_folder, write_text

from .. import output
from ..options import Shared, grouped, option

_CHANGED = """\
# Thickness is in mm, temperature in °C, all else SI. Layers run from the outside in. To sweep a
# number, write { min = 1, max = 5, step = 0.1 } or a list such as [1, 2, 4] in its place.

"""


@grouped
def init(
    shared: Shared,
    name: Annotated[str, typer.Argument(help="The new file's name, or a built-in scenario to copy.")] = "scenario",
    template: Annotated[
        str | None,
        option("--from", metavar="SCENARIO", help="A built-in, or a sheet with --standard. Default: starter."),
    ] = None,
    force: Annotated[bool, option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Write a commented scenario file to start from."""
    from gpusweep.model import builtin
    from gpusweep.reports.scenario_text import scenario_text

    template = template or (name if name in builtin.NAMES else "starter")
    if template not in builtin.NAMES and not shared.standard:
        raise InputError(f"--from: no built-in scenario is called '{template}'. {suggest(template, builtin.NAMES)}")
    scenario = shared.scenario(template)
    is_as_built_in = template in builtin.NAMES and scenario.to_dict() == gpusweep.load_scenario(template).to_dict()
    text = builtin.source(template) if is_as_built_in else _CHANGED + scenario_text(scenario, inline_files=True)
    path = (shared.out or Path()) / f"{name.removesuffix('.toml')}.toml"
    if not shared.no_files:
        writable_folder(path.parent)
        if path.exists() and not force:
            raise InputError(f"{path} already exists. Choose another name, or replace it with --force.")
        write_text(path, text)
    if shared.json:
        output.print_json({"scenario": text, "files": [] if shared.no_files else [str(path)]})
    elif shared.no_files:
        print(text, end="")
    else:
        output.line(f"Wrote {path}, a copy of {template}. Edit it, then run: gpusweep grid {path}")
