"""How far a job has got, in designs."""

import threading
from collections.abc import Callable
from typing import TypeAlias

# It is called with (done, all).
Progress: TypeAlias = Callable[[int, int], None]

# A job that outlasts its estimate is taken to have this share of what it has done still to do.
_STILL_TO_DO = 0.25


class Meter:
    """Reports one thread at a time, and never backwards. A search can only estimate its total."""

    def __init__(self, total: int, report: Progress | None) -> None:
        self._total, self._report, self._done, self._banked = total, report, 0, 0
        self._lock = threading.Lock()

    def start(self, total: int) -> None:
        """Once the job knows how many designs it has, or expects."""
        self._total = total

    def afresh(self) -> "Meter":
        return Meter(0, self._report)

    def stage(self) -> "Meter":
        """For a part of the job that counts its own designs. `bank` them here when it is done."""
        return Meter(0, lambda done, _: self.within(done))

    def reach(self, done: int) -> None:
        with self._lock:
            self._done = max(self._done, done)
            if self._report is not None:
                self._report(self._done, self._total)

    def within(self, done: int) -> None:
        """Of the current batch, which is not finished yet."""
        self.reach(min(self._banked + done, self._total - 1))

    def expect(self, designs: int) -> None:
        """Before a batch."""
        if self._banked + designs >= self._total:
            self._total = int((1 + _STILL_TO_DO) * (self._banked + designs)) + 1

    def bank(self, designs: int) -> None:
        """After it."""
        self._banked += designs
        self.within(0)

    def finish(self) -> None:
        self._total = max(self._banked, self._done, 1)
        self.reach(self._total)
