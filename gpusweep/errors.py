"""The errors that gpusweep raises on purpose. Each message holds a place, a cause and a fix."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class GpusweepError(Exception):
    """The base class of gpusweep's errors. Its message is fit to show to a user."""


class InputError(GpusweepError, ValueError):
    """A scenario, a file or an option is wrong. The message gives the place, the cause and the fix."""


class BackendError(GpusweepError):
    """A back end or a cluster cannot be used."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a mistyped word to the right one, or lists the choices."""
    choices = list(known)
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), lowered, n=1)
    close = close or [choice for choice in lowered if word and choice.startswith(word.lower())]
    if close:
        return f"Did you mean '{lowered[close[0]]}'?"
    shown = ", ".join(choices[:16]) + (", ..." if len(choices) > 16 else "")
    return f"Choose from: {shown}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or an option in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class DeviceError(BackendError):
    """A GPU has failed, or has given a wrong result. The message is only the reason."""


class DeviceRefusal(DeviceError):
    """A GPU cannot take this job, but may take the next."""


class NoDevice(DeviceError):
    """The machine has no GPU, which is no fault. `detail` is CUDA's own word, for someone who has asked for one."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.detail = detail


def reason_of(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"the package '{error.name}' is not installed"
    lines = [line.strip() for line in str(error).splitlines() if any(c.isalnum() for c in line)]
    # A compiler's log buries its first error.
    lines.sort(key=lambda line: "error" not in line.lower())
    return (lines[0] if lines else type(error).__name__).rstrip(".")[:300]
