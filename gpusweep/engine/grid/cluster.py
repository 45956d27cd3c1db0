"""Solving chunks on a Dask cluster. Tasks carry the scenario and return the rows, so no disk is shared."""

import logging
import os
import platform
import socket
import time
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count, islice
from typing import Any

from gpusweep import backends
from gpusweep.backends.threads import usable_cores
from gpusweep.engine.grid.chunk import Chunk, ChunkSolver, SweepSpec
from gpusweep.engine.grid.fingerprint import build
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.plan import WORTH_A_GPU, Plan
from gpusweep.engine.problem import Problem
from gpusweep.errors import BackendError, GpusweepError, InputError

log = logging.getLogger(__name__)

# A mistyped address should fail soon.
_CONNECT_S = 5
# A batch system may take this long to start a worker.
_WORKER_WAIT_S = 120
# How often to look whether a task is done.
_POLL_S = 0.01
# How often to look whether the cluster's size has changed.
_RESIZE_S = 0.5
# A cluster that has had no workers may be one that grows with the tasks that wait. It gets at least this many.
_TASKS_TO_GROW_ON = 16


@contextmanager
def connect(scheduler: Any, backend: str) -> Iterator["Cluster"]:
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
            chosen = backends.asked_for(backend)
            workers = chosen.devices if chosen and chosen.on_device else usable_cores()
            cluster = stack.enter_context(LocalCluster(n_workers=workers, threads_per_worker=1, **options))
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
        yield Cluster(client, backend)


def _require_python(worker: str, version: str) -> None:
    wanted = ".".join(platform.python_version_tuple()[:2])
    if not version.startswith(f"{wanted}."):
        raise BackendError(f"{worker} has Python {version}, not {wanted}. Start every worker with Python {wanted}.")


def _require_build(worker: str, found: str, wanted: str) -> None:
    if found != wanted:
        raise BackendError(f"{worker} has gpusweep {found}, not {wanted}. Install the same commit on every worker.")


def _cards_seen() -> tuple[str, str | None]:
    return socket.gethostname(), os.environ.get("CUDA_VISIBLE_DEVICES")


def ranks_among_neighbours(cards_seen: Mapping[str, Hashable]) -> dict[str, int]:
    """By a worker's address, its number among the workers that see the same cards."""
    counters: defaultdict[Hashable, Iterator[int]] = defaultdict(count)
    return {address: next(counters[cards_seen[address]]) for address in sorted(cards_seen)}


class Cluster:
    def __init__(self, client: Any, backend: str) -> None:
        # That of the workers.
        self.backend = backend
        self._client, self._seen_s, self._least_in_flight = client, time.monotonic(), 0
        with _cluster_errors():
            if not self.threads():
                log.info("The cluster has no workers. Waiting up to %d s for one.", _WORKER_WAIT_S)
                # An adaptive cluster starts one only for a task.
                self._least_in_flight, first = _TASKS_TO_GROW_ON, client.submit(platform.python_version, pure=False)
                while not self._is_done(first):
                    self.threads()
            # These functions travel by name. Bytecode would kill a worker that has another Python.
            for address, version in client.run(platform.python_version).items():
                _require_python(f"The worker at {address}", version)
            for address, found in client.run(build, on_error="return").items():
                _require_build(f"The worker at {address}", found if isinstance(found, str) else "none", build())
            self._ranks = ranks_among_neighbours(client.run(_cards_seen))

    def threads(self) -> int:
        threads = sum(self._client.nthreads().values())
        if threads:
            self._seen_s = time.monotonic()
        elif time.monotonic() - self._seen_s > _WORKER_WAIT_S:
            raise BackendError(f"The cluster has had no worker for {_WORKER_WAIT_S} s. Start one with `dask worker`.")
        return int(threads)

    @staticmethod
    def _is_done(future: Any) -> bool:
        """Waits a moment. A time limit on the result would also be one on its download, which would start again."""
        until = time.monotonic() + _RESIZE_S
        while not future.done() and time.monotonic() < until:
            time.sleep(_POLL_S)
        return bool(future.done())

    def solve(self, spec: SweepSpec, indices: Iterable[int], plan: Plan) -> Iterator[Chunk]:
        """Chunks in order, with two a worker thread in flight. Dask repeats those of a lost worker."""
        waiting, flying, self._seen_s = iter(indices), deque[Any](), time.monotonic()
        try:
            with _cluster_errors():
                while True:
                    free = max(2 * self.threads(), self._least_in_flight, 1) - len(flying)
                    for index in islice(waiting, max(0, free)):
                        arguments = (build(), spec, index, self.backend, plan, self._ranks)
                        flying.append(self._client.submit(_solve_on_worker, *arguments, pure=False, priority=-index))
                    if not flying:
                        return
                    if self._is_done(flying[0]):
                        chunk = flying[0].result()
                        flying.popleft().release()
                        yield chunk
        finally:
            for future in flying:
                future.release()


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except GpusweepError:
        raise
    except Exception as error:  # A lost scheduler, or a chunk that keeps killing its workers.
        raise BackendError(f"The cluster failed: {type(error).__name__}: {error}") from error


def _solve_on_worker(
    wanted: str, spec: SweepSpec, index: int, backend: str, plan: Plan, ranks: Mapping[str, int]
) -> Chunk:
    from distributed import get_worker

    # A worker may have joined after the first check. It then counts as the only one on its machine.
    _require_build("A worker", build(), wanted)
    rank = ranks.get(get_worker().address, 0)
    # Dask already runs a task on each of the worker's threads.
    with Job(Options(backend, spec.tolerance, spec.stepper), restarts=plan.restarts, threads=1, card=rank) as job:
        problem = Problem(spec.scenario, spec.scenario.swept)
        # The cluster is there for a large job, so each card gets one worker. The others keep to their CPU.
        large = plan.work * spec.scenario.design_count >= WORTH_A_GPU
        if job.automatic and large and (gpu := backends.any_device()) and rank < gpu.devices:
            job.use_gpu(rank)
        return ChunkSolver(job, spec, problem, plan).solve(index)
