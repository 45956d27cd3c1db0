"""A strict test double of CuPy, whose raw kernels are the product's own source built for the host.

Device arrays never mix with host arrays or turn into them unasked, fresh memory holds rubbish, and
a launch checks every argument against the signature that the C++ compiler saw. Freed memory stays in a
pool for its stream. shim.h adds a card's arithmetic and its disorder.
"""

import ctypes
import re
import threading
import time
import weakref
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from types import ModuleType, SimpleNamespace

import numpy as np

from device import host_build


class OutOfMemoryError(MemoryError):
    __module__ = "cupy.cuda.memory"


class CompileException(Exception):
    __module__ = "cupy.cuda.compiler"


class CUDARuntimeError(RuntimeError):
    __module__ = "cupy_backends.cuda.api.runtime"


class Device:
    """The state of the pretended GPU, for tests to set and to read."""

    def __init__(self):
        self.count, self.watchdog, self.driver = 1, False, 13000
        # By stream, the sizes of the blocks that have been freed and not given back.
        self.pool = defaultdict(list)
        # By size, the same for pinned memory on the host.
        self.pinned = defaultdict(list)
        self.cards_used, self.sources, self.busy_s = set(), [], 0.0
        # What it has, what it claims to have free, and what is in use, in bytes.
        self.memory, self.claimed, self.used = 2**31, None, 0
        self.uploaded = self.downloaded = self.refusals = 0
        # Each launch's kernel name and arguments that are numbers.
        self.launches = []
        # Applied to a kernel's source before it is built.
        self.edit = lambda source: source
        self.fail_after = None

    @property
    def pooled(self):
        return sum(sum(sizes) for sizes in list(self.pool.values()))


device = Device()
# The shim keeps a launch's size in global variables.
_one_at_a_time = threading.Lock()


@contextmanager
def busy():
    """Counts the processor time that stands for the device's own."""
    started = time.thread_time()
    yield
    device.busy_s += time.thread_time() - started


def _release(owner, stream, size):
    owner.used -= size
    owner.pool[stream].append(size)


def _wrap(data):
    data = np.asarray(data)
    if data.base is None:
        size, free = data.nbytes, device.pool[_current.stream]
        if fitting := [own for own in free if own >= size]:
            free.remove(min(fitting))
            free.append(min(fitting) - size)
        elif device.used + device.pooled + size > device.memory:
            # As CuPy does, before it gives up.
            device.pool.clear()
            if device.used + size > device.memory:
                device.refusals += 1
                raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        device.used += size
        weakref.finalize(data, _release, device, _current.stream, size)
    return ndarray(data)


class MemoryPool:
    def free_bytes(self):
        return device.pooled

    def total_bytes(self):
        return device.used + device.pooled

    def free_all_blocks(self, stream=None):
        device.pool.clear() if stream is None else device.pool.pop(stream, None)


class ndarray:
    """It has no arithmetic, since CuPy would compile a kernel for each operation."""

    __array_ufunc__ = None

    def __init__(self, data):
        self._data, self._card = data, _current.card

    def __del__(self):
        # CuPy's pool would keep the memory, so handing it back to the system is no work of the host's.
        with busy():
            del self._data

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    dtype = property(lambda self: self._data.dtype)
    nbytes = property(lambda self: self._data.nbytes)

    def __getitem__(self, index):
        assert isinstance(index, slice)
        view = ndarray(self._data[index])
        view._card = self._card
        return view


def asarray(a):
    device.uploaded += a.nbytes
    return _wrap(np.array(a))


def asnumpy(a, out=None):
    device.downloaded += a._data.nbytes
    if out is None:
        return a._data.copy()
    assert (out.shape, out.dtype, out.flags.c_contiguous) == (a.shape, a.dtype, True)
    # A card writes to pinned memory by itself, and to any other by way of the host.
    with busy() if isinstance(out.base, ctypes.Array) else nullcontext():
        out[...] = a._data
    return out


def alloc_pinned_memory(size):
    """A block that nothing refers to any more is handed out again, with what it last held."""
    size = 1 << (size - 1).bit_length()
    try:
        block = device.pinned[size].pop()
    except IndexError:
        block = np.empty(size, np.uint8)
    memory = (ctypes.c_char * size).from_buffer(block)
    weakref.finalize(memory, lambda pool: pool[size].append(block), device.pinned)
    return memory


@busy()
def empty(shape, dtype=float):
    data = np.empty(shape, dtype)
    for start, rubbish in enumerate([np.nan, 3e37, -7.5] if data.dtype.kind == "f" else [99, 127, 1]):
        data.reshape(-1)[start::3] = rubbish
    return _wrap(data)


def zeros(shape, dtype=float):
    return _wrap(np.zeros(shape, dtype))


class _Current(threading.local):
    card, stream = 0, None


_current = _Current()


class Card:
    """`cupy.cuda.Device`. The current one belongs to a thread."""

    def __init__(self, device=None):
        self.id = _current.card if device is None else device

    attributes = property(lambda self: {"MultiProcessorCount": 1, "KernelExecTimeout": device.watchdog})

    def __enter__(self):
        self._before, _current.card = _current.card, self.id

    def __exit__(self, *args):
        _current.card = self._before


class Stream:
    def __init__(self, non_blocking=False):
        self._asked = 0

    @property
    def done(self):
        self._asked += 1
        return self._asked % 2 == 0

    def synchronize(self):
        if device.fail_after is not None and len(device.launches) > device.fail_after:
            raise CUDARuntimeError("cudaErrorIllegalAddress: an illegal memory access was encountered")

    def __enter__(self):
        self._before, _current.stream = _current.stream, self
        return self

    def __exit__(self, *args):
        _current.stream = self._before


class RawKernel:
    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple)
        self._code, self._name = device.edit(code), name
        device.sources.append((name, code))

    def compile(self):
        try:
            return host_build.build(self._code)
        except SyntaxError as error:
            raise CompileException(str(error)) from None

    def __call__(self, grid, block, args):
        # The checks are no work of the host's either.
        with _one_at_a_time, busy():
            self._launch(grid, block, args)

    def _launch(self, grid, block, args):
        library = self.compile()
        signature = re.findall(r"\*?\w\d", getattr(library, f"signature_{self._name}")().decode())
        assert all(type(size) is int for size in (*grid, *block))
        assert 1 <= grid[0] < 2**31
        assert 1 <= block[0] <= 1024
        assert len(args) == len(signature), f"{self._name} takes {len(signature)} arguments, not {len(args)}"
        values = []
        for number, (code, value) in enumerate(zip(signature, args, strict=True)):
            wanted = ndarray if code[0] == "*" else np.generic
            assert isinstance(value, wanted), f"argument {number} is a {type(value)}"
            assert code == "*V0" or value.dtype == np.dtype(code.lstrip("*")), (
                f"argument {number} is {value.dtype}, not {code}"
            )
            if wanted is ndarray:
                assert value._card == _current.card, f"argument {number} is on another card"
                assert value._data.flags.c_contiguous, f"argument {number} is not contiguous"
                # CuPy gives an empty array a null pointer.
                value = np.uint64(value._data.ctypes.data if value._data.size else 0)
            values.append(np.array(value))
        device.launches.append((self._name, [x.item() for x in args if isinstance(x, np.generic)]))
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        device.cards_used.add(_current.card)
        getattr(library, f"launch_{self._name}")(grid[0], block[0], pointers)


def _free_and_total():
    device.cards_used.add(_current.card)
    return device.claimed or device.memory - device.used - device.pooled, device.memory


def _device_count():
    if not device.driver:
        raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    return device.count


def module():
    cupy = ModuleType("cupy")
    vars(cupy).update({own.__name__: own for own in (asarray, asnumpy, empty, zeros, ndarray, RawKernel)})
    cupy.get_default_memory_pool = lambda: MemoryPool()
    cupy.get_default_pinned_memory_pool = lambda: SimpleNamespace(free_all_blocks=device.pinned.clear)
    runtime = SimpleNamespace(getDeviceCount=_device_count, memGetInfo=_free_and_total)
    runtime.driverGetVersion, runtime.CUDARuntimeError = lambda: device.driver, CUDARuntimeError
    runtime.getDeviceProperties = lambda device: {"name": b"A double"}
    cupy.cuda = SimpleNamespace(runtime=runtime, Device=Card, Stream=Stream, MemoryPool=MemoryPool)
    cupy.cuda.alloc_pinned_memory = alloc_pinned_memory
    return cupy
