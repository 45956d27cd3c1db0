"""Loading the libraries that come after the solve, while it runs. LLVM and the kernels leave Python idle."""

import sys
import threading
from contextlib import suppress
from importlib import import_module

# After every call into LLVM, the solving thread waits up to this long for the interpreter. Python's default is 5 ms.
_TURN_S = 1e-4


def _load(names: list[str]) -> None:
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_TURN_S)
    # Whatever goes wrong here will again when the library is needed, and is reported then.
    with suppress(Exception):
        for name in names:
            import_module(name)
    sys.setswitchinterval(usual_s)


def load_ahead(*, files: bool) -> None:
    # First what both threads use, so that neither meets a module which the other has half loaded.
    import_module("gpusweep.sweeps.sweep")
    import_module("gpusweep.backends.base").short_lived.set()
    names = ["pandas", *(["gpusweep.reports.plots", "matplotlib.figure", "openpyxl"] if files else [])]
    threading.Thread(target=_load, args=(names,), name="gpusweep-loading").start()


def finish_loading() -> None:
    for thread in threading.enumerate():
        if thread.name == "gpusweep-loading":
            thread.join()
