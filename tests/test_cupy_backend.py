"""How the GPU is chosen, fed and distrusted."""

import inspect
import logging
import subprocess
import sys
import warnings
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
import test_kernels
from device import double
from pytest import approx
from tools import COMMAND, need

from gpusweep import BackendError, backends, load_scenario, simulate, sweep
from gpusweep.backends import cupy_backend

HAS_CUPY = find_spec("cupy") is not None


@pytest.fixture
def big_enough(monkeypatch, caplog):
    monkeypatch.setattr(backends, "_WORK_WORTH_A_GPU", 1)
    caplog.set_level(logging.INFO, "gpusweep")


def problem2(**options):
    result = sweep(load_scenario("problem2"), **options)
    assert (result.feasible, result.best["II.thickness_mm"]) == (75, 17.6)
    return result


def test_auto_leaves_a_small_job_on_the_cpu(gpu):
    assert problem2().backend == "numba"
    assert not gpu.launches


def test_auto_takes_the_gpu_for_a_large_job(gpu):
    assert backends.select("auto", work=1e12).name == "cupy"


def test_only_parameters_go_up_and_rows_come_down(gpu):
    result = sweep(load_scenario("problem3"), backend="cupy")
    assert gpu.uploaded < 1.5 * 8 * 2 * result.designs
    # Three ends of five columns, and the verdict.
    assert gpu.downloaded < 1.1 * (8 * 15 + 1) * result.designs


def test_batches_fit_the_free_memory(gpu):
    gpu.memory = 500_000
    assert problem2(backend="cupy").backend == "cupy"
    assert gpu.refusals == 0
    assert sum(name == "march" for name, _ in gpu.launches) >= 4


def test_batches_are_halved_when_memory_runs_out(gpu):
    gpu.memory, gpu.claimed = 100_000, 2**31
    assert problem2(backend="cupy").backend == "cupy"
    assert gpu.refusals > 0


@pytest.mark.parametrize("linear", [True, False])
def test_short_launches_give_the_same_result(gpu, monkeypatch, linear):
    designs, scheme = test_kernels.batch(300, 5, linear)
    _, whole = test_kernels.march("cupy", designs, scheme)
    budget = 128 * 3 * (scheme.plan.stages.max() + 4) * scheme.stage_work
    monkeypatch.setitem(cupy_backend.LAUNCH_WORK, 8, budget / 2)
    gpu.launches.clear()
    assert test_kernels.march("cupy", designs, scheme)[1] == approx(whole, abs=1e-6)
    ranges = [numbers[-4:] for _, numbers in gpu.launches]
    assert len({first for first, *_ in ranges}) > 1
    assert all((b - a) * scheme.plan.stages[c:d].sum() * scheme.stage_work <= budget / 2 for a, b, c, d in ranges)


def break_in(way, gpu, monkeypatch):
    if way == "not installed":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif way == "no CUDA device":
        gpu.count = 0
    elif way == "error":
        gpu.edit = lambda source: source.replace("real seen[", "rael seen[")
    elif way == "differ from the CPU":
        gpu.edit = lambda source: source.replace("readings[FINAL] = closing;", "readings[FINAL] = closing + 0.01f;")
    elif way == "watchdog":
        monkeypatch.setattr(cupy_backend, "THREAD_WORK", 1)
    else:
        gpu.fail_after = 2


FAULTS = ["not installed", "no CUDA device", "error", "differ from the CPU", "watchdog", "illegal memory access"]


@pytest.mark.parametrize("fault", FAULTS)
def test_auto_falls_back_and_says_why_once(gpu, monkeypatch, caplog, big_enough, fault):
    break_in(fault, gpu, monkeypatch)
    assert [problem2().backend, problem2().backend] == ["numba", "numba"]
    reasons = [message for message in caplog.messages if message.startswith("Not using cupy")]
    assert len(reasons) == 1
    assert fault in reasons[0]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_forced_gpu_fails_with_the_reason(gpu, monkeypatch, fault):
    break_in(fault, gpu, monkeypatch)
    with pytest.raises(BackendError, match=f"{fault}.*pip install"):
        problem2(backend="cupy")


def test_a_wrong_history_is_not_used(gpu):
    gpu.edit = lambda source: source.replace("count + design] = probe(index);", "count + design] = probe(0);")
    with pytest.raises(BackendError, match="differ from the CPU"):
        simulate(load_scenario("problem1"), backend="cupy")


def test_the_double_offers_only_what_cupy_has():
    need(HAS_CUPY, "CuPy: pip install cupy-cuda13x")
    with warnings.catch_warnings(action="ignore"):
        import cupy

    def compare(ours, theirs):
        for name, own in vars(ours).items():
            if name.startswith("_") and not (callable(own) and name.endswith("__")):
                continue
            real = getattr(theirs, name)
            if isinstance(own, SimpleNamespace | type):
                compare(own, real)
            elif inspect.isfunction(own) and not name.startswith("_") and not isinstance(real, cupy.ufunc):
                described = str(inspect.signature(real)) if inspect.isfunction(real) else real.__doc__
                assert all(word in described for word in inspect.signature(own).parameters), name

    compare(double.module(), cupy)
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert hasattr(cupy.cuda.Stream, "synchronize")
    for attribute in double.module().cuda.Device().attributes:
        assert hasattr(cupy.cuda.runtime, f"cudaDevAttr{attribute}")
    for error in (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.compiler.CompileException):
        assert error.__module__ == getattr(double, error.__name__).__module__


def test_real_cupy_without_a_driver(fresh_backends, big_enough, caplog):
    need(HAS_CUPY, "CuPy: pip install cupy-cuda13x")
    if problem2().backend == "cupy":
        pytest.skip("this machine has a GPU")
    assert "Not using cupy: cudaError" in caplog.text
    run = subprocess.run([*COMMAND, "grid", "--backend", "cupy", "--no-files"], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith("Error: The cupy back end cannot be used: cudaError")
    assert 'pip install ".[cuda13]"' in run.stderr


def test_auto_falls_back_to_numpy(fresh_backends, monkeypatch, big_enough, caplog):
    monkeypatch.setattr(backends, "_loaded", {"cupy": "no device"})
    monkeypatch.setitem(sys.modules, "gpusweep.backends.numba_backend", None)
    assert problem2().backend == "numpy"
    assert "Not using numba" in caplog.text


def test_a_stop_flag_ends_the_launches(gpu):
    on = backends.load("cupy")
    job, _ = test_kernels.march("cupy", *test_kernels.batch(3, 5, True))
    gpu.launches.clear()
    on.march(job, np.ones(1, np.uint8))
    assert not gpu.launches
