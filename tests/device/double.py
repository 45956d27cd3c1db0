"""A strict test double of CuPy, whose raw kernels are the product's own source built for the host.

Device arrays never mix with host arrays or turn into them unasked, fresh memory holds rubbish, and
a launch checks every argument against the signature that the C++ compiler saw.
"""

import ctypes
import operator
import weakref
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
        self.count, self.watchdog = 1, True
        # What it has, what it claims to have free, and what is in use, in bytes.
        self.memory, self.claimed, self.used = 2**31, None, 0
        self.uploaded = self.downloaded = self.refusals = 0
        # Each launch's kernel name and arguments that are numbers.
        self.launches = []
        # Applied to a kernel's source before it is built.
        self.edit = lambda source: source
        self.fail_after = None


device = Device()


def _release(owner, size):
    owner.used -= size


def _unwrap(value):
    if isinstance(value, ndarray):
        return value._data
    if isinstance(value, tuple | list):
        return type(value)(map(_unwrap, value))
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was used with device arrays")
    return value


def _wrap(data):
    data = np.asarray(data)
    if data.base is None:
        if device.used + data.nbytes > device.memory:
            device.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {data.nbytes} bytes")
        device.used += data.nbytes
        weakref.finalize(data, _release, device, data.nbytes)
    return ndarray(data)


def _on_device(function, *args, **options):
    # A GPU raises no floating-point warnings.
    with np.errstate(all="ignore"):
        return _wrap(function(*_unwrap(args), **options))


class ndarray:
    # NumPy's operators must defer to ours, which refuse them.
    __array_ufunc__ = None

    def __init__(self, data):
        self._data = data

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    shape = property(lambda self: self._data.shape)
    dtype = property(lambda self: self._data.dtype)

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __bool__(self):
        return bool(self._data)

    def __float__(self):
        device.downloaded += 8
        return float(self._data)

    def __getitem__(self, index):
        return _on_device(operator.getitem, self, index)

    def __setitem__(self, index, value):
        self._data[_unwrap(index)] = _unwrap(value)

    def astype(self, dtype, copy=True):
        return self if not copy and self.dtype == dtype else _on_device(np.ndarray.astype, self, dtype)

    def copy(self):
        return _on_device(np.copy, self)

    def reshape(self, *shape):
        return _on_device(np.ndarray.reshape, self, *shape)

    def take(self, indices, axis=None):
        return _on_device(np.take, self, indices, axis=axis)

    def max(self, axis=None):
        return _on_device(np.max, self, axis=axis)

    def sum(self, axis=None, dtype=None):
        return _on_device(np.sum, self, axis=axis, dtype=dtype)


def _add_operator(name, reflected=False, in_place=False):
    function = getattr(operator, f"__{name}__")
    setattr(ndarray, f"__{name}__", lambda *operands: _on_device(function, *operands))
    if reflected:
        setattr(ndarray, f"__r{name}__", lambda self, other: _on_device(function, other, self))
    if in_place:

        def update(self, other):
            with np.errstate(all="ignore"):
                getattr(operator, f"__i{name}__")(self._data, _unwrap(other))
            return self

        setattr(ndarray, f"__i{name}__", update)


for _name in ("add", "sub", "mul", "truediv", "pow", "and"):
    _add_operator(_name, reflected=True, in_place=True)
for _name in ("neg", "abs", "invert", "lt", "le", "gt", "ge", "eq"):
    _add_operator(_name)


def asarray(a):
    device.uploaded += a.nbytes
    return _wrap(np.array(a))


def asnumpy(a):
    device.downloaded += a._data.nbytes
    return a._data.copy()


def empty(shape, dtype=float):
    return _wrap(np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 99, dtype))


def zeros(shape, dtype=float):
    return _wrap(np.zeros(shape, dtype))


def ones_like(a):
    return _on_device(np.ones_like, a)


def ascontiguousarray(a, dtype=None):
    return a if a._data.flags.c_contiguous and a.dtype == dtype else _wrap(np.array(a._data, dtype, order="C"))


def where(condition, x=None, y=None):
    assert isinstance(condition, ndarray)
    return _on_device(np.where, condition, x, y)


def round(a, decimals=0):
    return _wrap(np.round(a._data, decimals))


def _ufunc(function):
    def apply(*operands, out=None):
        if out is None:
            return _on_device(function, *operands)
        function(*_unwrap(operands), out=out._data)
        return out

    return apply


class RawKernel:
    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple)
        self._code, self._name = device.edit(code), name

    def compile(self):
        try:
            return host_build.build(self._code, self._name)
        except SyntaxError as error:
            raise CompileException(str(error)) from None

    def __call__(self, grid, block, args):
        library = self.compile()
        signature = library.signature().decode().split()
        assert all(type(size) is int for size in (*grid, *block))
        assert 1 <= grid[0] < 2**31
        assert 1 <= block[0] <= 1024
        assert len(args) == len(signature), f"{self._name} takes {len(signature)} arguments, not {len(args)}"
        values = []
        for number, (code, value) in enumerate(zip(signature, args, strict=True)):
            wanted = ndarray if code[0] == "*" else np.generic
            assert isinstance(value, wanted), f"argument {number} is a {type(value)}"
            assert value.dtype == np.dtype(code.lstrip("*")), f"argument {number} is {value.dtype}, not {code}"
            if wanted is ndarray:
                assert value._data.flags.c_contiguous, f"argument {number} is not contiguous"
                # CuPy gives an empty array a null pointer.
                value = np.uint64(value._data.ctypes.data if value._data.size else 0)
            values.append(np.array(value))
        device.launches.append((self._name, [x.item() for x in args if isinstance(x, np.generic)]))
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        library.launch(grid[0], block[0], pointers)


def _synchronize():
    if device.fail_after is not None and len(device.launches) > device.fail_after:
        raise CUDARuntimeError("cudaErrorIllegalAddress: an illegal memory access was encountered")


def module():
    cupy = ModuleType("cupy")
    functions = (asarray, asnumpy, empty, zeros, ones_like, ascontiguousarray, where, round, ndarray, RawKernel)
    vars(cupy).update({function.__name__: function for function in functions})
    vars(cupy).update({name: _ufunc(getattr(np, name)) for name in ("minimum", "maximum", "sqrt")})
    cupy.get_default_memory_pool = lambda: SimpleNamespace(free_bytes=lambda: 0)
    cupy.cuda = SimpleNamespace(
        runtime=SimpleNamespace(
            getDeviceCount=lambda: device.count,
            memGetInfo=lambda: (device.claimed or device.memory - device.used, device.memory),
        ),
        Device=lambda: SimpleNamespace(attributes={"MultiProcessorCount": 1, "KernelExecTimeout": device.watchdog}),
        get_current_stream=lambda: SimpleNamespace(synchronize=_synchronize),
    )
    return cupy
