"""The application, and the one place where errors become messages and exit statuses."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import gpusweep
from gpusweep.cautions import collecting
from gpusweep.errors import GpusweepError, InputError
from gpusweep.model.builtin import SUMMARIES

from .commands import app as app_command
from .commands import (
    calibrate,
    compare,
    doctor,
    frontier,
    grid,
    init,
    inspect,
    materials,
    optimize,
    robust,
    sensitivity,
    single,
    standards,
)
from .notices import say, show_notices

_BAD_INPUT = 2
_FAILURE = 1
_INTERRUPTED = 130
_BUILT_INS = "**Built-in scenarios**\n\n" + "\n\n".join(f"* `{name}`: {text}." for name, text in SUMMARIES.items())
_SHOW_BUILT_INS = (
    *(grid.grid, frontier.frontier, single.single, compare.compare),
    *(optimize.optimize, robust.robust, sensitivity.sensitivity, init.init, app_command.app),
)


class _BareFlags:
    """Typer would show <bool> after each flag, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            parameter.metavar = "" if getattr(parameter, "is_flag", False) else parameter.metavar
        return parameters


_Command, _Group = (type(base.__name__, (_BareFlags, base), {}) for base in (TyperCommand, TyperGroup))
app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)
for _command in (
    grid.grid, frontier.frontier, single.single, app_command.app, compare.compare, calibrate.calibrate,
    optimize.optimize, robust.robust, sensitivity.sensitivity, init.init, inspect.inspect, materials.materials,
    standards.standards, doctor.doctor,
):  # fmt: skip
    app.command(cls=_Command, epilog=_BUILT_INS if _command in _SHOW_BUILT_INS else None)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpusweep {gpusweep.__version__}")
        raise typer.Exit


@app.callback(epilog=_BUILT_INS)
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Find the thinnest, lightest or cheapest stack of layers that keeps skin within limits.

    Start with `gpusweep grid --t-env 80`, or write your own scenario with `gpusweep init`.
    """


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    show_notices()
    # Imports make most of a run's objects and free none. Searching them for cycles, as they come
    # and again at exit, would take a fifth of a short run.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    try:
        with collecting():
            app(prog_name="gpusweep")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            say("Stopped.")
            # A thread that is compiling a kernel cannot be interrupted, and would hold up the exit.
            os._exit(_INTERRUPTED)
        raise
    except Exception as error:
        if os.environ.get("GPUSWEEP_DEBUG"):
            raise
        if isinstance(error, GpusweepError):
            say(f"Error: {error}", "red")
        elif isinstance(error, MemoryError):
            say("Error: out of memory. Close other programs, or use --keep frontier.", "red")
        else:
            say(f"Error: {type(error).__name__}: {error}. Set GPUSWEEP_DEBUG=1 to see where this arose.", "red")
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILURE)


def program() -> None:
    """`run`, in a process of its own."""
    # No matrix here is large, and OpenBLAS's idle threads would spin on the cores that compile.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    run()
