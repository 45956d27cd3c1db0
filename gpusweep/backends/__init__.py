"""The time loop and the reduction, once each for NumPy, Numba and CuPy. Each loads on first use."""

import logging
import threading
from importlib import import_module

from gpusweep.backends.base import Backend
from gpusweep.errors import BackendError, InputError, suggest

log = logging.getLogger(__name__)

NAMES = ("cupy", "numba", "numpy")
_ADVICE = {
    "cupy": 'It needs an NVIDIA GPU and driver. In the gpusweep folder, run pip install ".[cuda13]" '
    '(or ".[cuda12]" for a driver older than 580), or use --backend auto.',
    "numba": "Run pip install numba, or use --backend numpy.",
    "numpy": "Reinstall gpusweep.",
}
# Importing CuPy and loading its kernels takes about as long as the CPU needs for this many cell updates.
_WORK_WORTH_A_GPU = 2e10

# A back end, or the reason why it cannot be used.
_loaded: dict[str, Backend | str] = {}
_reported: set[str] = set()
_lock = threading.RLock()


def load(name: str) -> Backend:
    with _lock:
        if name not in _loaded:
            try:
                module = import_module(f"{__name__}.{name}_backend")
                _loaded[name] = getattr(module, f"{name.capitalize()}Backend")()
            except Exception as error:  # A broken driver or compiler can raise anything.
                _loaded[name] = _reason(error)
        backend = _loaded[name]
    if isinstance(backend, str):
        raise BackendError(f"The {name} back end cannot be used: {backend}. {_ADVICE[name]}")
    return backend


def _reason(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"the package '{error.name}' is not installed"
    lines = [line.strip() for line in str(error).splitlines() if any(c.isalnum() for c in line)]
    # A compiler's log buries its first error.
    lines.sort(key=lambda line: "error" not in line.lower())
    return (lines[0] if lines else type(error).__name__).rstrip(".")[:300]


def reject(name: str, error: Exception) -> None:
    """Stop using a back end that has failed, for the rest of the process."""
    with _lock:
        _loaded[name] = _reason(error)


def check_name(name: str) -> None:
    if name not in ("auto", *NAMES):
        raise InputError(f"unknown back end '{name}'. {suggest(name, ('auto', *NAMES))}")


def select(name: str, work: float = 0.0) -> Backend:
    """The named back end, or for "auto" the fastest that works for a job of `work` cell updates."""
    check_name(name)
    if name != "auto":
        return load(name)
    for candidate in ("cupy", "numba") if work >= _WORK_WORTH_A_GPU else ("numba",):
        try:
            return load(candidate)
        except BackendError:
            if candidate not in _reported:
                _reported.add(candidate)
                log.info("Not using %s: %s.", candidate, _loaded[candidate])
    return load("numpy")
