"""How a kernel is run: by NumPy as it stands, or traced and compiled for the CPU or a GPU. Each loads on first use."""

import logging
import threading
from contextlib import suppress
from importlib import import_module

from gpusweep.backends.base import Backend, NoDevice, reason_of
from gpusweep.errors import BackendError, InputError, suggest

log = logging.getLogger(__name__)

NAMES = ("cupy", "numba", "numpy")
_ADVICE = {
    "cupy": 'It needs an NVIDIA GPU and driver. In the gpusweep folder, run pip install ".[cuda13]", or ".[cuda12]" '
    "for a driver older than 580 or a card older than Turing (a GTX 10 series, P100 or V100). Or use --backend auto.",
    "numba": "Run pip install llvmlite, or use --backend numpy.",
    "numpy": "Reinstall gpusweep.",
}

# A back end, or the reason why it cannot be used.
_loaded: dict[str, Backend | str] = {}
# By back end whose hardware is missing, what its library said.
_absent: dict[str, str] = {}
_reported: set[str] = set()
_lock = threading.RLock()


def load(name: str) -> Backend:
    with _lock:
        if name not in _loaded:
            try:
                module = {"numba": "cpu", "cupy": "gpu"}.get(name, name)
                _loaded[name] = getattr(import_module(f"{__name__}.{module}"), f"{module.capitalize()}Backend")()
            except Exception as error:  # A broken driver or compiler can raise anything.
                _loaded[name] = reason_of(error)
                if isinstance(error, NoDevice):
                    _absent[name] = error.detail
        backend = _loaded[name]
    if isinstance(backend, str):
        raise unusable(name)
    return backend


def unusable(name: str) -> BackendError:
    """For someone who has asked for that back end."""
    detail = f" ({_absent[name]})" if _absent.get(name) else ""
    return BackendError(f"The {name} back end cannot be used: {_loaded[name]}{detail}. {_ADVICE[name]}")


def why_unusable(name: str) -> str | None:
    """In plain words, for someone who has not."""
    with suppress(BackendError):
        load(name)
        return None
    return f"The {name} back end cannot be used: {_loaded[name]}. {_ADVICE[name]}"


def reject(name: str, error: Exception) -> None:
    """Stop using a back end that has failed, for the rest of the process."""
    with _lock:
        _loaded[name] = reason_of(error)


def report(name: str) -> None:
    """Say, once, why "auto" passes a back end over. That a machine has no GPU needs no saying."""
    if name not in _reported and name not in _absent:
        _reported.add(name)
        log.info("Not using %s: %s.", name, _loaded[name])


def usable(name: str) -> Backend | None:
    try:
        return load(name)
    except BackendError:
        report(name)
        return None


def fastest_cpu() -> Backend:
    return usable("numba") or load("numpy")


def check_name(name: str) -> None:
    if name not in ("auto", *NAMES):
        raise InputError(f"unknown back end '{name}'. {suggest(name, ('auto', *NAMES))}")
