"""Standard error: notices and progress."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

# Shorter work needs no progress.
_QUIET_S = 0.7
# A log gets a line this often, in place of a bar.
_LOG_EVERY_S = 5.0
# A search for the frontier takes seconds, so it is worth a restart if this much of a sweep is left.
_LONG_S = 30.0


@cache
def _console() -> "Console":
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str, style: str | None = None) -> None:
    _console().print(message, style=style)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        say(f"Warning: {record.getMessage()}" if warning else record.getMessage(), "yellow" if warning else "dim")


def show_notices() -> None:
    logger = logging.getLogger("gpusweep")
    logger.addHandler(_Handler())
    logger.setLevel(logging.INFO)
    logger.propagate = False


@contextmanager
def working(label: str) -> Iterator[None]:
    """A spinner for work of unknown length."""
    with _console().status(label) if sys.stderr.isatty() else nullcontext():
        yield


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


class _Bar:
    """It is loaded only for work that lasts."""

    def __init__(self) -> None:
        self._live: Any = None

    def show(self, done: int, total: int | None, text: str) -> None:
        """Without a total, the bar only pulses."""
        from rich.progress import BarColumn, Progress

        if self._live is None:
            columns = BarColumn(12), "{task.description}"
            self._live = Progress(*columns, console=_console(), transient=True, redirect_stdout=False)
            self._live.add_task("")
            self._live.start()
        self._live.tasks[0].total = total
        self._live.update(self._live.task_ids[0], completed=done, description=text)

    def stop(self) -> None:
        if self._live is not None:
            self._live.stop()


class TimeLeft:
    """From the mean rate of the whole run so far. A recent rate would swing with each chunk that is settled."""

    def __init__(self) -> None:
        # Reports of (time, done). Before the first, work was resumed, and before the second, kernels were compiled.
        self._first: list[tuple[float, int]] = []

    @property
    def is_starting(self) -> bool:
        """Whether nothing has been done since the job started, or started again."""
        return len(self._first) < 2

    def rate(self, now_s: float, done: int) -> float | None:
        """In designs a second, once that is known."""
        if self._first and done < self._first[-1][1]:
            # The job has started again.
            self._first = []
        if len(self._first) < 2 and not (self._first and done == self._first[0][1]):
            self._first.append((now_s, done))
        since_s, before = self._first[-1]
        return (done - before) / (now_s - since_s) if now_s - since_s >= _QUIET_S and done > before else None


@contextmanager
def showing_progress(*, estimated: bool = False, advice: str = "") -> Iterator[Callable[[int, int], None]]:
    """A search has only an `estimated` total. The `advice` is given once, if much time is left."""
    bar, time_left, logged, expected = _Bar(), TimeLeft(), 0.0, 0
    interrupted = threading.Event()

    def interrupt(_signal: int, _frame: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    def report(done: int, total: int) -> None:
        nonlocal logged, advice, expected
        # Python drops an interrupt that lands in a finaliser, and some libraries swallow one.
        if interrupted.is_set():
            raise KeyboardInterrupt
        now = time.monotonic()
        logged = logged or now
        rate = time_left.rate(now, done)
        expected = total if time_left.is_starting else expected
        if rate is None or done == total:
            return
        # A job that has outgrown its first estimate may have any amount left.
        is_known = total <= expected
        if advice and (total - done) / rate > _LONG_S:
            say(advice)
            advice = ""
        about = "about " if estimated else ""
        speed = f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"
        text = f"{done:,} of {about}{total:,} designs, {speed} a second, {about}{_duration((total - done) / rate)} left"
        text = text if is_known else f"{done:,} designs so far, {speed} a second"
        if sys.stderr.isatty():
            bar.show(done, total if is_known else None, text)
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
        bar.stop()
