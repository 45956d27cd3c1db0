"""Compiles a traced kernel to vector code with llvmlite, the compiler layer of the Numba project.

A kernel compiles in a few tenths of a second, so nothing is cached on disk.
"""

import ctypes
import math
import platform
import struct
import threading
import weakref
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache
from llvmlite import binding as llvm

from gpusweep.backends.base import MOST_KERNELS, Backend, Task, compiling
from gpusweep.backends.threads import ThreadPool, usable_cores
from gpusweep.compiler.llvm_source import NAME, Header, llvm_source
from gpusweep.compiler.numpy_calls import aligned_rows
from gpusweep.compiler.program import Program, flatten, signature
from gpusweep.compiler.tracer import trace
from gpusweep.errors import BackendError

# In node updates. Below this, waking a thread takes longer than it saves.
_WORTH_A_THREAD = 3e5
# Below this, a launch is over too soon for Ctrl-C to be missed.
_BRIEF = 1e8
# A thread draws about this much work at a time, so that threads neither fight over the counter nor end far apart.
_DRAW_WORK = 1e5
# Of any vector. Scratch memory is aligned to it.
_WIDEST_BYTES = 128
# Fewer designs have too few that are alike.
_FEWEST_SORTED = 512
# In node updates. Below this, finding a design's mesh beforehand takes more than sorting saves.
_WORTH_SORTING = 5e3


class _MachineCode(NamedTuple):
    program: Program
    lanes: int
    # The machine code lives as long as this does.
    function: Any


def _prepare(module: Any, machine: Any) -> None:
    """Check a module, and simplify it for a target machine."""
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # The trace is already vector code in tight loops. More passes only take time.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(2)))


class CpuBackend(Backend):
    name = "cpu"
    # Some tens of milliseconds.
    work_budget = 1e8

    def __init__(self, processor: str | None = None) -> None:
        """`processor` is LLVM's name for one to compile for, in place of this one."""
        try:
            # Where the system forbids it, calling a kernel would end the process.
            llvm.check_jit_execution()
        except OSError as error:
            raise BackendError("this system does not allow a program to run code that it has compiled") from error
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        self.workers = usable_cores()
        self._processor = processor or llvm.get_host_cpu_name()
        self._features = "" if processor else llvm.get_host_cpu_features().flatten()
        self._vector_bytes = 64 if "+avx512f" in self._features else 32
        self._compiled: LRUCache[Any, _MachineCode] = LRUCache(MOST_KERNELS)
        self._lock = threading.Lock()
        self._threads = threading.local()

    def _machine_code(self, key: Any, task: Task) -> _MachineCode:
        with self._lock:
            if key not in self._compiled:
                with compiling():
                    program = trace(task.kernel, task.launch, task.precision)
                    self._compiled[key] = self._compile(program, has_short_loops=task.has_short_loops)
            return self._compiled[key]

    def _compile(self, program: Program, *, has_short_loops: bool) -> _MachineCode:
        x86 = platform.machine().lower() in ("x86_64", "amd64")
        # With two registers for each value, one works while the other waits. Only x86 has been timed so.
        lanes = (2 if has_short_loops and x86 else 1) * self._vector_bytes // program.dtype.itemsize
        target = llvm.Target.from_triple(llvm.get_process_triple())
        # Level 2 takes a tenth longer, and its code is no quicker.
        machine = target.create_target_machine(self._processor, self._features, opt=1, jit=True)
        source = llvm_source(program, lanes, x86=x86)
        # The context must be freed last. Left to the garbage collector it may go first, which crashes the process.
        with ExitStack() as owned:
            # A context of its own, so that all its memory goes when the kernel does.
            context = owned.enter_context(llvm.create_context())
            module = owned.enter_context(llvm.parse_assembly(source, context))
            _prepare(module, machine)
            engine = owned.enter_context(llvm.create_mcjit_compiler(module, machine))
            engine.finalize_object()
            function = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(engine.get_function_address(NAME))
            # Not at exit, when a thread may still be running the code.
            weakref.finalize(function, owned.pop_all().close).atexit = False
        return _MachineCode(program, lanes, function)

    def gains_from_sorting(self, designs: int, work: float) -> bool:
        """A vector takes the most elements and steps of any of its lanes."""
        return designs >= _FEWEST_SORTED and work >= _WORTH_SORTING

    def _scratch(self, size: int) -> int:
        """The address of this thread's own memory. Pages that a kernel never touches cost nothing."""
        if getattr(self._threads, "size", -1) < size:
            self._threads.memory, self._threads.size = aligned_rows(size, np.uint8(), _WIDEST_BYTES), size
            self._threads.address = self._threads.memory.ctypes.data
        return int(self._threads.address)

    def run(self, task: Task, pool: ThreadPool) -> None:
        arguments = flatten(task.launch)
        values = [value for _, value in arguments]
        compiled = self._machine_code(signature(task.kernel, arguments, task.precision), task)
        program, lanes = compiled.program, compiled.lanes

        counter, draw = np.zeros(1, np.int64), lanes * math.ceil(_DRAW_WORK / (lanes * task.work))
        words = list(Header(counter.ctypes.data, pool.stop.ctypes.data, task.designs, draw))
        for value in values:
            if isinstance(value, int):
                words.append(value)
            else:
                words.append(value.ctypes.data)
                if value.ndim == 2:
                    words.append(value.strides[0] // value.itemsize)
        block = struct.pack(f"{len(words)}q", *words)
        rows = sum(program.size_of(memories[0], values) * len(memories) for memories in program.spaces.values())

        # It holds the arrays, which must outlive a kernel that Ctrl-C leaves running for a moment.
        def call(_arrays: object = (values, counter, pool.stop)) -> None:
            compiled.function(block, self._scratch(rows * lanes * task.precision.itemsize))

        def report() -> None:
            if task.progress is not None:
                task.progress(min(int(counter[0]), task.designs))

        total = task.work * max(task.designs, lanes)
        threads = min(pool.threads, math.ceil(task.designs / draw), math.ceil(total / _WORTH_A_THREAD))
        pool.run(call, max(threads, 1), brief=total < _BRIEF, waiting=report)
