"""How the GPU is chosen, fed and distrusted."""

import inspect
import logging
import re
import subprocess
import sys
import warnings
from importlib.util import find_spec
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import test_kernels
from device import double
from pytest import approx
from stacks import random_everything
from tools import COMMAND, need

from gpusweep import BackendError, backends, frontier, load_scenario, simulate, sweep
from gpusweep.backends import gpu as gpu_backend
from gpusweep.backends.base import Task
from gpusweep.engine import cross_check, trial
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.errors import DeviceError
from gpusweep.kernel.inputs import Resolution
from gpusweep.kernel.outputs.rows import probe_rows
from gpusweep.results.grid import details

HAS_CUPY = find_spec("cupy") is not None


@pytest.fixture
def quicker(monkeypatch, caplog):
    """Every job is large enough for a trial, which the GPU wins."""
    timed = trial.seconds_a_design

    def rigged(job, *arguments):
        timed(job, *arguments)
        return 1.0 if job.backend is job.cpu else 0.5

    monkeypatch.setattr(trial, "_SLOWEST_BUDGET_S", 1e9)
    monkeypatch.setattr(trial, "seconds_a_design", rigged)
    caplog.set_level(logging.INFO, "gpusweep")


def hot_suit(**options):
    result = sweep(load_scenario("problem3"), **options)
    assert (result.feasible, len(result.frontier), result.best["II.thickness_mm"]) == (1204, 39, 19.3)
    return result


def test_auto_leaves_a_small_job_on_the_cpu(gpu):
    assert hot_suit().backend == "cpu"
    assert not gpu.launches


def test_auto_takes_a_gpu_that_wins_the_trial(gpu, quicker):
    assert hot_suit().backend == "gpu"


def test_auto_keeps_launches_that_are_too_small_for_a_card_on_the_cpu(gpu, monkeypatch):
    monkeypatch.setattr(trial, "_SLOWEST_BUDGET_S", 1e9)
    monkeypatch.setattr(trial, "seconds_a_design", lambda job, *_: 1.0 if job.backend is job.cpu else 0.5)
    found = frontier(load_scenario("problem3"))
    assert (len(found.frontier), found.backend) == (39, "cpu")
    assert gpu.launches
    assert [name for name, _ in gpu.launches if name == "kernel"] == []


def test_auto_leaves_a_gpu_that_loses_it(gpu, monkeypatch):
    monkeypatch.setattr(trial, "_SLOWEST_BUDGET_S", 1e9)
    monkeypatch.setattr(trial, "seconds_a_design", lambda job, *_: 1.0 if job.backend is job.cpu else 2.0)
    assert hot_suit().backend == "cpu"


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["all", "feasible", "frontier"])
def test_the_device_s_shortlist_and_map_are_the_host_s(gpu, keep):
    # Thousands are feasible, and hundreds are close calls.
    scenario = load_scenario("problem3", values={"area_m2": [2, 1, 3, 4, 5, 6, 7, 8, 9, 10]})
    gpu.memory = 2**26
    ours, theirs = (sweep(scenario, backend=name, keep=keep) for name in ("gpu", "cpu"))
    assert ours.stats.chunks > 1
    assert ours.feasible == theirs.feasible == 12_040
    assert (ours.best.name, list(ours.frontier.index)) == (theirs.best.name, list(theirs.frontier.index))
    assert (ours.frontier["area_m2"] == 1).all()
    assert details(ours).map.shares.tolist() == details(theirs).map.shares.tolist()
    assert list(ours.table.index) == list(theirs.table.index)
    assert ours.table["peak_c"].to_numpy() == approx(theirs.table["peak_c"].to_numpy(), abs=0.01)


@pytest.mark.slow
def test_a_million_designs_take_few_launches_and_move_few_bytes(gpu):
    scenario = load_scenario("problem3", values={"outer.h": {"min": 100, "max": 134.5, "step": 0.5}})
    result = sweep(scenario, backend="gpu", keep="frontier")
    assert result.designs > 1e6
    assert len(gpu.launches) <= 100
    assert gpu.uploaded + gpu.downloaded <= 4 * result.designs
    assert any(source.startswith("typedef double") and "forcing" in source for _, source in gpu.sources)
    assert result.feasible == sweep(scenario, backend="cpu", keep="frontier").feasible


def test_scratch_is_halved_when_memory_runs_out(gpu):
    gpu.memory, gpu.claimed = 1_500_000, 2**31
    assert sweep(load_scenario("problem2"), backend="gpu").feasible == 75
    assert gpu.refusals > 0


def test_launches_are_cut_only_for_a_watchdog_and_stay_wide(gpu, monkeypatch):
    def integrations():
        gpu.launches.clear()
        table = hot_suit(backend="gpu").table
        return table, [numbers[-1] for name, numbers in gpu.launches if name == "kernel"]

    monkeypatch.setattr(gpu_backend, "LAUNCH_S", 1e-6)
    whole, widths = integrations()
    assert set(widths) == {14_455}
    gpu.watchdog = True
    cut, widths = integrations()
    # The integration is in float32, and the verdicts in float64.
    assert (np.median(widths[:50]), np.median(widths[-50:])) == (256, 128)
    assert cut.equals(whole)


def test_every_call_goes_to_the_card_that_was_current(gpu):
    import cupy

    backends.load("gpu")
    gpu.cards_used.clear()
    gpu.memory = 2**23
    with cupy.cuda.Device(1):
        assert hot_suit(backend="gpu").stats.chunks > 1
    assert gpu.cards_used == {1}


def spoil(gpu, pattern, replacement, precision="", within=""):
    def edit(source):
        chosen = source.startswith(f"typedef {precision}") and within in source
        return re.sub(pattern, replacement, source) if chosen else source

    gpu.edit = edit


def break_in(way, gpu, monkeypatch):
    if way == "not installed":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif way == "no CUDA device":
        gpu.count = 0
    elif way == "error":
        spoil(gpu, "const real", "const rael")
    elif way == "Read-only file system":
        monkeypatch.setattr(double.RawKernel, "compile", Mock(side_effect=OSError(30, way)))
    elif way == "outputs differ from the CPU":
        spoil(gpu, r"(outputs\[0 \* .*);", r"\1 + 0.005f;", "float")
    elif way == "verdicts or columns differ from the CPU":
        spoil(gpu, r"(results\[8 \* .*);", r"\1 * 1.001;")
    elif way == "do not add up":
        gpu.edit = lambda source: source.replace("byte += all_threads()", "byte += 2 * all_threads()")
    else:
        gpu.fail_after = 6


FAULTS = [
    "not installed",
    "no CUDA device",
    "error",
    "Read-only file system",
    "outputs differ from the CPU",
    "verdicts or columns differ from the CPU",
    "do not add up",
    "illegal memory access",
]


@pytest.mark.parametrize("fault", FAULTS)
def test_auto_falls_back_and_says_why_once(gpu, monkeypatch, caplog, quicker, fault):
    break_in(fault, gpu, monkeypatch)
    assert [hot_suit().backend, hot_suit().backend] == ["cpu", "cpu"]
    reasons = [message for message in caplog.messages if message.startswith("Not using the GPU")]
    assert [fault in reason for reason in reasons] == ([] if fault == "no CUDA device" else [True])


@pytest.mark.parametrize("fault", FAULTS)
def test_a_forced_gpu_fails_with_the_reason(gpu, monkeypatch, fault):
    break_in(fault, gpu, monkeypatch)
    with pytest.raises(BackendError, match=f"{fault}.*pip install"):
        hot_suit(backend="gpu")


def test_a_refusal_by_the_watchdog_holds_for_that_job_alone(gpu, monkeypatch, caplog, quicker):
    gpu.watchdog = True
    with monkeypatch.context() as patch:
        patch.setattr(gpu_backend, "THREAD_WORK", 1)
        assert hot_suit().backend == "cpu"
        with pytest.raises(BackendError, match=r"watchdog.*\. Use --backend auto\.$"):
            hot_suit(backend="gpu")
    assert "Not using the GPU for this job" in caplog.text
    assert hot_suit().backend == "gpu"


def test_an_error_in_the_kernel_that_settles_close_calls_is_caught(gpu, monkeypatch):
    monkeypatch.setattr("gpusweep.engine.launcher.FEWEST_FOR_GPU", 1)
    spoil(gpu, r"(outputs\[0 \* .*\] = .*);", r"\1 + 0.1;", "double")
    with pytest.raises(BackendError, match="outputs differ from the CPU"):
        hot_suit(backend="gpu")


def test_a_wrong_dominance_filter_is_caught(gpu):
    spoil(gpu, r"(marks\[0 \* .*\] =) v.*;", r"\1 design % 2;")
    with pytest.raises(BackendError, match="candidates for the frontier differ"):
        sweep(load_scenario("problem3", values={"outer.temperature_c": 60}), backend="gpu")


def test_histories_stay_on_the_cpu(gpu):
    assert simulate(load_scenario("problem1"), backend="gpu").backend == "gpu"
    assert not any("history[" in source for _, source in gpu.sources)


_BURNING_SEED = 2
_BURN_ROW = probe_rows(Problem(random_everything(_BURNING_SEED), ()).cases[0].features.probes)[0].shifted[
    "burn_integral"
]
_SWAP_THE_BURN_S_ENDS = f"""
    real *low = outputs + {_BURN_ROW} * outputs_length + design, *high = low + 2 * outputs_length, kept = *low;
    *low = *high, *high = kept;
}}
"""
# It is the product that is added to the flux through each half. Other signs are left, since some belong to an index.
_FLUX_ACROSS = r"(const real (v\d+) = )(v\d+ \* v\d+;(?:(?:\n.*){2,3} = fma\(\w+, \w+, \2\);){2})"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "pattern", "replacement"),
    [
        ("a reversed burn band", r"\n}\n$", _SWAP_THE_BURN_S_ENDS),
        ("the sign of a flux across an element", _FLUX_ACROSS, r"\1-\3"),
        ("one duration for all", rf"\(input_space \+ {len(Resolution._fields)} \* 32\)\[0\]", "45.0"),
        ("> for >= on a bound", r"\(1e-12\)", "(-1e-12)"),
    ],
    ids=["burn", "flux", "duration", "bound"],
)
def test_the_comparison_of_back_ends_catches(gpu, monkeypatch, fault, pattern, replacement):
    spoil(gpu, pattern, replacement, within="results" if "bound" in fault else "forcing")
    seed = _BURNING_SEED if "burn" in fault else 1
    with pytest.raises(DeviceError):
        test_kernels.test_back_ends_agree_on_every_column_of_random_scenarios("gpu", random_everything, seed)
    for check in ("check_outputs", "check_rows", "check_designs"):
        monkeypatch.setattr(cross_check, check, lambda *_: None)
    with pytest.raises(AssertionError):
        test_kernels.test_back_ends_agree_on_every_column_of_random_scenarios("gpu", random_everything, seed)


def test_the_double_offers_only_what_cupy_has():
    need(HAS_CUPY, "CuPy: pip install cupy-cuda13x")
    with warnings.catch_warnings(action="ignore"):
        import cupy

    def compare(ours, theirs):
        for name, own in vars(ours).items():
            if name == "__del__" or (name.startswith("_") and not (callable(own) and name.endswith("__"))):
                continue
            real = getattr(theirs, name)
            if isinstance(own, SimpleNamespace | type):
                compare(own, real)
            elif inspect.isfunction(own) and not name.startswith("_") and not isinstance(real, cupy.ufunc):
                described = str(inspect.signature(real)) if inspect.isfunction(real) else real.__doc__
                assert all(word in described for word in inspect.signature(own).parameters), name

    compare(double.module(), cupy)
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    for attribute in double.module().cuda.Device().attributes:
        assert hasattr(cupy.cuda.runtime, f"cudaDevAttr{attribute}")
    for error in (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.compiler.CompileException):
        assert error.__module__ == getattr(double, error.__name__).__module__


def test_real_cupy_without_a_driver(fresh_backends, quicker, caplog):
    need(HAS_CUPY, "CuPy: pip install cupy-cuda13x")
    if hot_suit().backend == "gpu":
        pytest.skip("this machine has a GPU")
    assert "cuda" not in caplog.text.lower()
    run = subprocess.run([*COMMAND, "grid", "--backend", "gpu", "--no-files"], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (1, "")
    assert "cannot be used: this machine has no NVIDIA driver (cudaError" in run.stderr
    assert 'pip install ".[cuda13]"' in run.stderr


def test_auto_falls_back_to_numpy(fresh_backends, monkeypatch, quicker, caplog):
    monkeypatch.setattr(backends, "_loaded", {"gpu": "no device"})
    monkeypatch.setitem(sys.modules, "gpusweep.backends.cpu", None)
    assert sweep(load_scenario("problem1")).backend == "numpy"
    assert "Not using the CPU" in caplog.text


def test_a_stop_flag_ends_the_launches(gpu):
    with Job(Options("gpu", 0.01)) as job:
        pass
    gpu.launches.clear()
    buffer = job.backend.buffer(3, 5, np.dtype(float))
    launch = test_kernels.Arguments(np.zeros(4), 4, buffer)
    job.backend.run(Task(test_kernels.collatz, launch, 5, np.dtype(float), 1.0), job.pool)
    assert not gpu.launches
