"""Solving chunks on a Dask cluster. Tasks carry the scenario and return the rows, so no disk is shared."""

import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import gpusweep
from gpusweep import backends
from gpusweep.backends.base import usable_cores
from gpusweep.engine.plan import WORTH_A_TRIAL, Plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.solver import Solver
from gpusweep.errors import BackendError, GpusweepError, InputError
from gpusweep.sweeps.chunk import Chunk, ChunkSolver, SweepSpec

log = logging.getLogger(__name__)

_CONNECT_S = 5
_WORKER_WAIT_S = 120


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client for an address or for "local". A client of the caller's own is left open."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise BackendError('A cluster needs Dask. In the gpusweep folder, run pip install ".[cluster]".') from None

    with ExitStack() as stack:
        if isinstance(scheduler, Client):
            client = scheduler
        elif scheduler == "local":
            options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            # Without a port of its own, the scheduler's status page would clash with a second cluster's.
            options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
            cluster = stack.enter_context(LocalCluster(n_workers=usable_cores(), threads_per_worker=1, **options))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        else:
            try:
                client = stack.enter_context(Client(str(scheduler), timeout=_CONNECT_S, set_as_default=False))
            except (ValueError, TypeError) as error:
                raise InputError(
                    f"'{scheduler}' is not a scheduler's address ({error}). Write tcp://HOST:PORT."
                ) from None
            except (OSError, RuntimeError):
                raise BackendError(
                    f"Cannot reach a Dask scheduler at {scheduler} within {_CONNECT_S} s. Check the address "
                    "and that `dask scheduler` runs there, or use --scheduler local."
                ) from None
        _check_versions(client)
        yield client


def _check_versions(client: Any) -> None:
    # Nested, so that it travels as code and runs on a worker that has no gpusweep.
    def installed_version() -> str:
        try:
            return str(__import__("gpusweep").__version__)
        except ImportError:
            return "none"

    worker_threads(client)
    for address, version in client.run(installed_version).items():
        _require_version(f"The worker at {address}", version, gpusweep.__version__)


def _require_version(worker: str, found: str, wanted: str) -> None:
    if found != wanted:
        raise BackendError(f"{worker} has gpusweep version {found}, not {wanted}. Install {wanted} on every worker.")


def worker_threads(client: Any) -> int:
    """Waits a while if there are no workers."""
    started, told = time.monotonic(), False
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() - started > _WORKER_WAIT_S:
            raise BackendError(f"The cluster has had no worker for {_WORKER_WAIT_S} s. Start one with `dask worker`.")
        if not told:
            told = True
            log.info("The cluster has no workers. Waiting up to %d s for one.", _WORKER_WAIT_S)
        time.sleep(0.2)
    return int(threads)


def _solve_on_worker(version: str, spec: SweepSpec, index: int, backend: str, plan: Plan) -> Chunk:
    # A worker may have joined after the first check.
    _require_version("A worker", gpusweep.__version__, version)
    # Dask already runs a task on each of the worker's threads.
    with Solver(backend, spec.tolerance, spec.stepper, threads=1) as solver:
        problem = Problem(spec.scenario, spec.scenario.swept)
        # The cluster is there for a large job, so each worker takes its GPU if it has one.
        if (
            backend == "auto"
            and plan.work * spec.scenario.design_count >= WORTH_A_TRIAL
            and (gpu := backends.usable("cupy"))
        ):
            solver.backend = gpu.bound()
        return ChunkSolver(solver, spec, problem, plan).solve(index)


def solve_on_cluster(client: Any, spec: SweepSpec, indices: Iterable[int], backend: str, plan: Plan) -> Iterator[Chunk]:
    """Chunks in order, with at most two a worker thread in flight. Dask repeats those of a lost worker."""
    waiting, flying = iter(indices), deque[Any]()
    try:
        while True:
            for index in islice(waiting, max(0, 2 * worker_threads(client) - len(flying))):
                arguments = (gpusweep.__version__, spec, index, backend, plan)
                flying.append(client.submit(_solve_on_worker, *arguments, pure=False, priority=-index))
            if not flying:
                return
            try:
                chunk = flying[0].result(timeout=1)
            except TimeoutError:
                continue
            flying.popleft().release()
            yield chunk
    except GpusweepError:
        raise
    except Exception as error:  # A lost scheduler, or a chunk that keeps killing its workers.
        raise BackendError(f"The cluster failed: {type(error).__name__}: {error}") from error
    finally:
        for future in flying:
            future.release()
