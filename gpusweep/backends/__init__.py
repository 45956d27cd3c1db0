"""How a kernel is run: as calls to NumPy, or compiled for the CPU or a GPU. Each back end loads on first use.

This is the only module that knows them by name. Other code asks for what a back end can do.
"""

import logging
import threading
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

from gpusweep.backends.base import Backend
from gpusweep.errors import BackendError, InputError, NoDevice, reason_of

log = logging.getLogger(__name__)


class _Kind(NamedTuple):
    # What messages call it, and what they advise if it cannot be used.
    label: str
    advice: str


# By the name in options and results, which is also that of its module.
_KINDS = {
    "gpu": _Kind(
        "GPU",
        'It needs an NVIDIA GPU and driver. In the gpusweep folder, run pip install ".[cuda13]", or ".[cuda12]" for a '
        "driver older than 580 or a card older than Turing (a GTX 10 series, P100 or V100). Or use --backend auto.",
    ),
    "cpu": _Kind("CPU", "It needs llvmlite, and a system that allows compiled code. Or use --backend numpy."),
    "numpy": _Kind("NumPy", "Reinstall gpusweep."),
}
NAMES = DEVICE, COMPILED, INTERPRETED = tuple(_KINDS)
AUTOMATIC = "auto"

# A back end, or the reason why it cannot be used.
_loaded: dict[str, Backend | str] = {}
# By back end whose hardware is missing, what its library said.
_absent: dict[str, str] = {}
_reported: set[str] = set()
_lock = threading.RLock()


def check_name(name: str) -> None:
    if name != AUTOMATIC and name not in NAMES:
        raise InputError(f"unknown back end '{name}'. Choose from: {', '.join((AUTOMATIC, *NAMES))}.")


def in_words(names: str) -> str:
    """Such as "the CPU". A result that several back ends have worked on joins their names with +."""
    return " and ".join(("" if x == INTERPRETED else "the ") + _KINDS[x].label for x in names.split("+"))


def load(name: str) -> Backend:
    with _lock:
        if name not in _loaded:
            try:
                _loaded[name] = getattr(import_module(f"{__name__}.{name}"), f"{name.capitalize()}Backend")()
            except Exception as error:  # A broken driver or compiler can raise anything.
                _loaded[name] = reason_of(error)
                if isinstance(error, NoDevice):
                    _absent[name] = error.detail
        backend = _loaded[name]
    if isinstance(backend, str):
        raise unusable(name)
    return backend


def unusable(name: str, *, detailed: bool = True) -> BackendError:
    """The detail is for someone who has asked for that back end."""
    kind, detail = _KINDS[name], f" ({_absent[name]})" if detailed and _absent.get(name) else ""
    return BackendError(f"The {kind.label} back end cannot be used: {_loaded[name]}{detail}. {kind.advice}")


def reject(name: str, error: Exception) -> None:
    """Stop using a back end that has failed, for the rest of the process."""
    with _lock:
        _loaded[name] = reason_of(error)


def usable(name: str, *, quiet: bool = False) -> Backend | None:
    """Says once why "auto" passes a back end over. That a machine has no GPU needs no saying."""
    with suppress(BackendError):
        return load(name)
    if not (quiet or name in _reported or name in _absent):
        _reported.add(name)
        log.info("Not using the %s back end: %s.", _KINDS[name].label, _loaded[name])
    return None


def any_device() -> Backend | None:
    return usable(DEVICE)


def interpreter() -> Backend:
    return load(INTERPRETED)


def asked_for(name: str) -> Backend | None:
    """None for "auto"."""
    check_name(name)
    return None if name == AUTOMATIC else load(name)


def host_for(name: str) -> Backend:
    """What runs on the CPU when this back end was asked for, or has given a result."""
    hosts = [part for part in name.split("+") if part in (COMPILED, INTERPRETED)]
    return load(hosts[0]) if hosts else usable(COMPILED) or interpreter()
