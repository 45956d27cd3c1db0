"""Standard error: notices and progress."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

# Shorter work needs no progress. A log gets a line now and then in place of a bar.
_QUIET_S, _LOG_EVERY_S = 0.7, 5.0


@cache
def _console() -> "Console":
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str, style: str | None = None) -> None:
    _console().print(message, style=style)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        say("Warning: " * warning + record.getMessage(), "yellow" if warning else "dim")


def show_notices() -> None:
    logger = logging.getLogger("gpusweep")
    logger.addHandler(_Handler())
    logger.setLevel(logging.INFO)
    logger.propagate = False


@contextmanager
def working(label: str) -> Iterator[None]:
    """A spinner for work of unknown length."""
    with _console().status(label):
        yield


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )


@contextmanager
def sweep_progress() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import BarColumn, Progress

    bar = Progress(BarColumn(24), "{task.description}", console=_console(), transient=True, redirect_stdout=False)
    task, started = bar.add_task(""), time.monotonic()
    # Reports of (time, done). The rate is taken over the latest, since compiling and resuming skew the first.
    recent: list[tuple[float, int]] = []
    logged = started

    interrupted = threading.Event()

    def interrupt(_signal: int, _frame: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    def report(done: int, total: int) -> None:
        nonlocal started, logged
        # Python drops an interrupt that lands in a finaliser, and some libraries swallow one.
        if interrupted.is_set():
            raise KeyboardInterrupt
        now = time.monotonic()
        if not recent:
            started = logged = now
        recent[:] = [*(x for x in recent[:-1] if now - x[0] < 10), *recent[-1:], (now, done)]
        if now - started < _QUIET_S or done <= recent[0][1] or done == total:
            return
        rate = (done - recent[0][1]) / max(now - recent[0][0], 1e-6)
        text = f"{done:,} of {total:,} designs, {rate:,.0f} a second, {_duration((total - done) / rate)} left"
        if sys.stderr.isatty():
            bar.update(task, completed=done, total=total, description=text)
            bar.start()
        elif now - logged > _LOG_EVERY_S:
            logged = now
            say(text)

    listening = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    listening &= threading.current_thread() is threading.main_thread()
    if listening:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield report
    finally:
        if listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if bar.live.is_started:
            bar.stop()
