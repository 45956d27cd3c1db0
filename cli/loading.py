"""Loading the libraries that come after the solve, while it runs. LLVM and the kernels leave Python idle."""

import sys
import threading
from contextlib import suppress
from importlib import import_module
from importlib.abc import MetaPathFinder

# After every call into LLVM, the solving thread waits up to this long for the interpreter. Python's default is 5 ms.
_TURN_S = 1e-4
# Longer than any trace takes. Without a limit, a trace that imports something would wait for ever.
_LONGEST_WAIT_S = 0.2
_THREAD = "gpusweep-loading"


class _GiveWay(MetaPathFinder):
    """It finds nothing. Before each module, it lets a trace finish, since the solve is waiting for that."""

    def find_spec(self, *_: object, **__: object) -> None:
        tracing = sys.modules["gpusweep.backends.base"].tracing
        if threading.current_thread().name == _THREAD and tracing.acquire(timeout=_LONGEST_WAIT_S):
            tracing.release()


def _load(names: list[str]) -> None:
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_TURN_S)
    # A new list, since another thread may be going through the old one.
    sys.meta_path = [finder := _GiveWay(), *sys.meta_path]
    # Whatever goes wrong here will again when the library is needed, and is reported then.
    with suppress(Exception):
        for name in names:
            import_module(name)
    sys.meta_path = [own for own in sys.meta_path if own is not finder]
    sys.setswitchinterval(usual_s)


def load_ahead(*, files: bool) -> None:
    # First what both threads use, so that neither meets a module which the other has half loaded.
    import_module("gpusweep.sweeps.sweep")
    import_module("gpusweep.backends.base").short_lived.set()
    names = ["pandas", *(["gpusweep.reports.plots", "matplotlib.figure", "openpyxl"] if files else [])]
    threading.Thread(target=_load, args=(names,), name=_THREAD).start()


def finish_loading() -> None:
    for thread in threading.enumerate():
        if thread.name == _THREAD:
            thread.join()
