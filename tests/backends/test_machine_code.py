"""How the CPU's compiled kernels are freed. A mistake in that ends the process, so each script runs in its own."""

import subprocess
import sys

import pytest

_START = """
import gc
from llvmlite import binding as llvm
from gpusweep import backends, load_scenario, simulate

contexts, create_context = [], llvm.create_context

def watched():
    context = create_context()
    # Its attributes alone, since a reference to it would keep it from the collector.
    contexts.append(vars(context))
    return context

llvm.create_context = watched
gc.disable()
"""
_DROPPED = """
simulate(load_scenario("problem1"), backend="cpu")
kernels = backends.load("cpu")._compiled
cycle = [*kernels.values()]
kernels.clear()
assert not any(own.get("_closed") for own in contexts)
"""
_INTERRUPTED = """
def interrupt(engine):
    raise KeyboardInterrupt

llvm.ExecutionEngine.finalize_object = interrupt
try:
    simulate(load_scenario("problem1"), backend="cpu")
except KeyboardInterrupt as error:
    cycle = [error]
"""
_END = """
cycle.append(cycle)
del cycle
gc.collect()
assert contexts and all(own.get("_closed") for own in contexts)
"""


@pytest.mark.parametrize("middle", [_DROPPED, _INTERRUPTED], ids=["dropped from the cache", "stopped by Ctrl-C"])
def test_a_kernel_that_a_reference_cycle_holds_is_freed_safely(middle):
    run = subprocess.run([sys.executable, "-c", _START + middle + _END], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
