"""A back end, a tolerance and some threads: what every evaluation runs on."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np

from gpusweep import backends
from gpusweep.arrays import Array, Floats
from gpusweep.backends.base import Backend, Marched
from gpusweep.errors import BackendError, InputError
from gpusweep.model.designs import Designs
from gpusweep.numerics.job import build_job
from gpusweep.numerics.scheme import Scheme

DEFAULT_TOLERANCE, LEAST_TOLERANCE = 0.01, 1e-5
FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
# More than the sample on which the CPU checks a GPU.
FEWEST_FOR_GPU = 64

_T = TypeVar("_T")
_R = TypeVar("_R")


def check_tolerance(tolerance: float) -> None:
    if not LEAST_TOLERANCE <= tolerance <= 10:
        raise InputError(f"tolerance must be from {LEAST_TOLERANCE:g} to 10 °C, not {tolerance:g}.")


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")


class Solver:
    """Use it in a `with` block. Leaving the block, by Ctrl-C too, ends the time loops that still run."""

    def __init__(self, backend: str, tolerance: float, work: float = 0.0, threads: int | None = None) -> None:
        check_tolerance(tolerance)
        self.tolerance = tolerance
        self.backend = backends.select(backend, work)
        # A handful of designs cannot fill a GPU, and a CPU's answer is also a check on it.
        self.cpu = self.backend if self.backend.xp is np else backends.select("auto")
        self._automatic, self._work = backend == "auto", work
        self._stop = np.zeros(1, np.uint8)
        self.threads = threads or self.cpu.workers
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="gpusweep")
        self._compile_s = {used: used.compile_s for used in (self.backend, self.cpu)}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)

    @property
    def compile_s(self) -> float:
        return sum(backend.compile_s - before for backend, before in self._compile_s.items())

    def map(self, function: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
        """Even one item goes to the pool, so that the calling thread stays free to hear Ctrl-C."""
        return list(self._pool.map(function, items))

    def submit(self, function: Callable[..., _R], *arguments: Any) -> Future[_R]:
        return self._pool.submit(function, *arguments)

    def guarded(self, task: Callable[[], _R]) -> _R:
        """Run a task. If a GPU that "auto" chose fails in it, drop the results and run it on the CPU."""
        try:
            return task()
        except Exception as error:
            # CuPy's errors, from its compiler to its driver, share no base class.
            of_device = isinstance(error, BackendError) or type(error).__module__.startswith(("cupy", "cuda"))
            if self.backend is self.cpu or not of_device:
                raise
            backends.reject(self.backend.name, error)
        # This raises the reason, with advice, if the user asked for the GPU.
        self.backend = backends.select("auto" if self._automatic else self.backend.name, self._work)
        return task()

    def march(
        self,
        designs: Designs,
        scheme: Scheme,
        dtype: np.dtype[Any],
        band: float,
        *,
        on: Backend,
        positions: Sequence[float] | None = None,
    ) -> Marched:
        """Solve designs whose values are already in the arrays of `on`."""
        return on.march(build_job(on.xp, on.upload, designs, scheme, dtype, band, positions), self._stop)

    def readings(self, designs: Designs, scheme: Scheme, dtype: np.dtype[Any], band: float) -> Floats:
        """The same from the host to the host, on the CPU unless the designs are enough for a GPU."""
        on = self.backend if designs.count >= FEWEST_FOR_GPU else self.cpu

        def solve(some: Designs) -> Array:
            return on.download(self.march(some.moved(on.upload), scheme, dtype, band, on=on).readings)

        return np.concatenate(in_pieces(solve, designs), axis=1)


def in_pieces(task: Callable[[Designs], _R], designs: Designs) -> list[_R]:
    """A task's result for the designs or, if memory runs out, for each half of them."""
    try:
        return [task(designs)]
    except MemoryError:
        if designs.count <= 1:
            raise BackendError("there is not enough memory for even one design") from None
    # Outside the handler, whose traceback would keep the failed arrays alive.
    middle = math.ceil(designs.count / 2)
    return in_pieces(task, designs.take(slice(middle))) + in_pieces(task, designs.take(slice(middle, None)))
