"""Sweeps on Dask, all on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
from test_large_sweeps import assert_identical
from tools import COMMAND, need

import gpusweep
from gpusweep import BackendError, load_scenario, sweep
from gpusweep.engine.grid import cluster as cluster_module
from gpusweep.engine.grid.fingerprint import build

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture
def client():
    need(find_spec("distributed"), "Dask")
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster) as own:
        yield own


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_cluster_that_loses_a_worker_gives_the_local_result(six_chunks, client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, total):
        while victims:
            assert done < total
            os.kill(victims.pop(), signal.SIGKILL)

    assert_identical(sweep(six_chunks, scheduler=client, progress=kill_one), sweep(six_chunks))
    assert not victims
    client.wait_for_workers(2)
    client.run(exec, "import gpusweep; gpusweep.__version__ = '0.0.1'")
    with pytest.raises(BackendError, match=f"gpusweep 0.0.1 .*, not {gpusweep.__version__}"):
        sweep(six_chunks, scheduler=client.scheduler.address)


def test_a_worker_with_another_python_is_named_and_gets_no_bytecode(client, monkeypatch):
    import cloudpickle

    client.run(exec, "import platform; platform.python_version = lambda: '3.99.1'")
    monkeypatch.setattr(cloudpickle, "dumps", lambda *_, **__: pytest.fail("a function was sent as code"))
    with pytest.raises(BackendError, match=r"The worker at \S+ has Python 3\.99\.1, not 3\.\d+\. Start"):
        sweep(load_scenario("problem2"), scheduler=client)


def test_a_worker_without_gpusweep_is_named(client):
    client.run(exec, "import sys; sys.modules['gpusweep.engine.grid.fingerprint'] = None")
    with pytest.raises(BackendError, match=r"The worker at \S+ has gpusweep none"):
        sweep(load_scenario("problem2"), scheduler=client)


def test_a_local_cluster_from_the_command_line():
    need(find_spec("distributed"), "Dask")
    run = subprocess.run(
        [*COMMAND, "grid", "--scheduler", "local", "--no-files", "--json"], capture_output=True, text=True
    )
    assert (run.returncode, json.loads(run.stdout)["feasible"]) == (0, 1204)
    assert "Traceback" not in run.stderr


@pytest.mark.slow
def test_an_unreachable_scheduler():
    need(find_spec("distributed"), "Dask")
    # Bound but not listening, so that nothing else can answer there.
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        run = subprocess.run([*COMMAND, "grid", "--scheduler", address, "--no-files"], capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith(f"Error: Cannot reach a Dask scheduler at {address}")


@contextmanager
def throttled(address, bytes_a_second):
    """A relay to a scheduler. Yields its address, and the sizes of what it has passed to the client."""
    host, port = address.removeprefix("tcp://").split(":")
    sizes, sockets = [], [socket.create_server(("127.0.0.1", 0))]

    def pump(source, target, slowly):
        with suppress(OSError):
            while data := source.recv(16384):
                target.sendall(data)
                if slowly:
                    sizes.append(len(data))
                    time.sleep(len(data) / bytes_a_second)
            target.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                near, far = sockets[0].accept()[0], socket.create_connection((host, int(port)))
                sockets.extend([near, far])
                for arguments in ((near, far, False), (far, near, True)):
                    threading.Thread(target=pump, args=arguments, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield f"tcp://127.0.0.1:{sockets[0].getsockname()[1]}", sizes
    finally:
        for own in sockets:
            own.close()


def test_a_chunk_that_takes_seconds_to_arrive_is_sent_once(client):
    scenario = load_scenario("problem3")
    with throttled(client.scheduler.address, 6e5) as (address, sizes):
        result = sweep(scenario, scheduler=address)
    assert_identical(result, sweep(scenario))
    assert 1.2e6 < sum(sizes) < 3e6


def test_a_task_s_own_timeout_ends_the_sweep(monkeypatch):
    need(find_spec("distributed"), "Dask")
    from distributed import Client

    def timing_out(*_):
        raise TimeoutError("the disk is slow")

    monkeypatch.setattr(cluster_module.ChunkSolver, "solve", timing_out)
    with (
        Client(processes=False, protocol="tcp", n_workers=1, **LOOPBACK) as own,
        pytest.raises(BackendError, match="the disk is slow"),
    ):
        sweep(load_scenario("problem2"), scheduler=own)


def test_an_adaptive_cluster_starts_from_no_workers(six_chunks):
    need(find_spec("distributed"), "Dask")
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        Client(cluster) as own,
    ):
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        assert_identical(sweep(six_chunks, scheduler=own), sweep(six_chunks))


def test_another_commit_of_the_same_version_is_another_build(tmp_path):
    shutil.copytree(Path(gpusweep.__file__).parent, tmp_path / "gpusweep")
    films = tmp_path / "gpusweep" / "model" / "films.py"

    def copys_build():
        code = "from gpusweep.engine.grid.fingerprint import build; print(build())"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip()

    films.write_bytes(films.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert copys_build() == build()
    films.write_bytes(films.read_bytes().replace(b"2.38", b"2.39"))
    assert copys_build() != build()
