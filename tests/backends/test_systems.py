"""Other processors, and containers."""

import platform
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from llvmlite import binding as llvm
from pytest import approx
from stacks import random_everything, random_mixture

from gpusweep import BackendError, backends, load_scenario, sweep
from gpusweep.backends.base import FLOAT32, FLOAT64
from gpusweep.backends.cpu import CpuBackend
from gpusweep.backends.threads import quota_cores
from gpusweep.compiler.llvm_source import llvm_source
from gpusweep.compiler.tracer import trace
from gpusweep.engine.batch import Batch
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme, resolution_for
from gpusweep.kernel.integration import Integration


@pytest.mark.parametrize(
    ("triple", "draw", "stepper", "precision"),
    [
        ("aarch64-unknown-linux-gnu", random_mixture, "implicit", FLOAT64),
        ("arm64-apple-darwin", random_everything, "explicit", FLOAT32),
    ],
)
def test_the_generated_code_builds_for_arm(triple, draw, stepper, precision):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    scenario = draw(0)
    (case,), buffer = Problem(scenario, scenario.swept).cases, np.zeros((1, 1), precision)
    resolution = resolution_for(case.features, Scheme(stepper, 0.1, 0.1))
    launch = case.launch(Batch.of_grid(scenario, range(1)), resolution, precision, buffer, np.zeros(0), buffer)
    source = llvm_source(
        trace(Integration(case.features, stepper), launch, precision), 32 // precision.itemsize, x86=False
    )
    assembly = llvm.Target.from_triple(triple).create_target_machine(opt=1).emit_assembly(llvm.parse_assembly(source))
    assert "fmla" in assembly


def test_avx2_alone_gives_the_same_answers(monkeypatch):
    if platform.machine().lower() not in ("x86_64", "amd64") or not llvm.get_host_cpu_features().get("avx2"):
        pytest.skip("needs a processor with AVX2")
    scenarios = [load_scenario("problem3"), load_scenario("flash-fire")]
    expected = [sweep(own) for own in scenarios]
    monkeypatch.setattr(backends, "_loaded", {"cpu": CpuBackend("haswell")})
    for scenario, usual in zip(scenarios, expected, strict=True):
        found = sweep(scenario, backend="cpu")
        assert found.feasible == usual.feasible
        assert found.table["peak_c"].to_numpy() == approx(usual.table["peak_c"].to_numpy(), abs=1e-4)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_a_container_s_quota(tmp_path, membership, files, cores):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quota_cores(tmp_path, tmp_path / "membership") == cores


# Linux's PR_SET_MDWE, which is what systemd's MemoryDenyWriteExecute sets.
FORBID_COMPILED_CODE = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):
    sys.exit(77)
from gpusweep import load_scenario, sweep
result = sweep(load_scenario("problem2"))
print(result.backend, result.feasible)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_auto_takes_numpy_in_a_process_that_may_not_run_compiled_code():
    run = subprocess.run([sys.executable, "-c", FORBID_COMPILED_CODE], capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("needs Linux 6.3")
    assert (run.returncode, run.stdout) == (0, "numpy 75\n")


def test_the_cpu_is_refused_with_the_reason_where_compiled_code_is_forbidden(monkeypatch):
    monkeypatch.setattr(backends, "_loaded", {})
    monkeypatch.setattr(llvm, "check_jit_execution", Mock(side_effect=PermissionError(13, "cannot allocate")))
    assert sweep(load_scenario("problem2")).backend == "numpy"
    with pytest.raises(BackendError, match=r"does not allow.*--backend numpy"):
        sweep(load_scenario("problem2"), backend="cpu")
