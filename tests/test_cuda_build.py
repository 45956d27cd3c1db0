"""The CUDA source under NVRTC, under AddressSanitizer, and broken on purpose."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import test_kernels
from device import host_build, nvrtc
from tools import need

from gpusweep import BackendError, load_scenario, sweep
from gpusweep.backends.cuda_source import OPTIONS, VARIANTS, Variant, judge_source

ARCHITECTURES = ["sm_75", "sm_80", "sm_90", "sm_120"]


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("variant", [*VARIANTS, None], ids=lambda variant: str(variant or "judge"))
def test_nvrtc_makes_a_cubin(variant, architecture):
    need(nvrtc.LIBRARY, "NVRTC: pip install nvidia-cuda-nvrtc")
    compiled = nvrtc.compile_for(variant.source if variant else judge_source(), architecture, OPTIONS)
    assert compiled.cubin.startswith(b"\x7fELF")
    if variant and variant.itemsize == 4:
        assert not re.search(r"\.f64\b", compiled.ptx)
    if variant and variant.itemsize == 4 and variant.linear and variant.cells <= 16:
        assert compiled.local_bytes == 0


def test_problem3_runs_on_the_variants_without_spills(gpu, monkeypatch):
    used, choose = set(), Variant.of
    monkeypatch.setattr(Variant, "of", lambda job: used.add(choose(job)) or choose(job))
    sweep(load_scenario("problem3"), backend="cupy")
    single = [variant for variant in used if variant.itemsize == 4]
    assert single
    assert all(variant.linear and 0 < variant.cells <= 16 for variant in single)


def under_address_sanitizer(*arguments):
    need(host_build.COMPILER, "g++")
    names = [f"-print-file-name={name}" for name in ("libasan.so", "libstdc++.so")]
    libraries = [subprocess.check_output([host_build.COMPILER, name], text=True).strip() for name in names]
    need(all(map(os.path.isabs, libraries)), "AddressSanitizer")
    settings = {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0", "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-m", "pytest", "-qs", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, cwd=Path(__file__).parent)


def test_address_sanitizer_finds_nothing():
    chosen = "host and (batches or reduction or inner_face or large_mesh)"
    run = under_address_sanitizer("test_kernels.py", "test_conformance.py", "-k", chosen)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "skipped" not in run.stdout


def test_address_sanitizer_would_notice():
    run = under_address_sanitizer(f"{Path(__file__).name}::overrun", "-o", "python_functions=overrun")
    assert "heap-buffer-overflow" in run.stderr


def overrun(gpu):
    break_source(gpu, "if (design >= end_design) return;", "")
    test_kernels.test_batches_of_any_size("cupy", 1, True)


def break_source(gpu, old, new):
    assert old in VARIANTS[0].source + judge_source()
    gpu.edit = lambda source: source.replace(old, new)


@pytest.mark.parametrize(
    ("old", "new", "linear"),
    [
        ("nu * target[i]", "nu * here", True),
        ("real first = ramps[1];", "real first = ZERO;", True),
        ("greater(readings[PEAK], top)", "top", True),
        ("-inflow[1] : conductance", "inflow[1] : conductance", False),
    ],
)
def test_a_broken_time_loop_fails_the_suite(gpu, old, new, linear):
    break_source(gpu, old, new)
    with pytest.raises(AssertionError):
        test_kernels.test_batches_of_any_size("cupy", 131, linear)


@pytest.mark.parametrize(("old", "new"), [("__syncthreads();", ""), ("design += stride", "design += 2 * stride")])
def test_a_broken_reduction_fails_the_suite(gpu, old, new):
    break_source(gpu, old, new)
    with pytest.raises((AssertionError, BackendError)):
        test_kernels.test_the_reduction_covers_every_design("cupy", 1999)


def test_the_double_is_strict(gpu):
    import cupy

    kernel, array = cupy.RawKernel(judge_source(), "combine"), cupy.zeros(4)
    with pytest.raises(TypeError):
        array + np.ones(4)
    with pytest.raises(TypeError):
        np.asarray(array)
    for arguments in (
        (array, array),
        (array, array, 1),
        (array, array, np.int64(1)),
        (array[::2], array, np.int32(1)),
        (array.astype(np.float32), array, np.int32(1)),
        (np.zeros(4), array, np.int32(1)),
    ):
        with pytest.raises(AssertionError):
            kernel((1,), (128,), arguments)
