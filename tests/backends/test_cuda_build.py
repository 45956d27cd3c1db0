"""The generated CUDA source under NVRTC, under AddressSanitizer, and broken on purpose."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import test_kernels
from device import host_build, nvrtc
from stacks import random_everything, random_mixture, random_wet
from tools import need

from gpusweep import load_scenario, sweep
from gpusweep.backends.gpu import reduction_source
from gpusweep.compiler.cuda_source import OPTIONS
from gpusweep.engine.resolution import Scheme
from gpusweep.model.values import Range

ARCHITECTURES = ["sm_75", "sm_80", "sm_90", "sm_120"]


def cubin_of(source, architecture):
    need(nvrtc.LIBRARY, "NVRTC: pip install nvidia-cuda-nvrtc")
    compiled = nvrtc.compile_for(source, architecture, OPTIONS)
    assert compiled.cubin.startswith(b"\x7fELF")
    return compiled


def test_problem3_in_float32_lives_in_registers(gpu):
    sweep(load_scenario("problem3"), backend="gpu")
    sources = {source for _, source in gpu.sources}
    assert len(gpu.sources) <= 8
    (single,) = (source for source in sources if source.startswith("typedef float"))
    for architecture in ARCHITECTURES:
        compiled = cubin_of(single, architecture)
        assert (compiled.local_bytes, re.findall(r"\.f64\b", compiled.ptx)) == (0, [])
        assert compiled.registers <= 128
        for source in sources - {single}:
            cubin_of(source, architecture)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "stepper"), [(0, "explicit"), (1, "implicit")])
@pytest.mark.parametrize("draw", [random_everything, random_mixture])
def test_nvrtc_compiles_all_the_physics(gpu, draw, seed, stepper):
    test_kernels.results(
        "gpu", draw(seed).with_values({"duration_s": 0.01}), Scheme(stepper, target_k=0.2, band_k=0.05)
    )
    # All the physics of garments at once takes it ten seconds or more.
    for architecture in ARCHITECTURES[seed::2] if draw is random_everything else ARCHITECTURES[-seed:][:1]:
        cubin_of(next(source for _, source in gpu.sources if "forcing" in source), architecture)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["turnout", "wet-liner"])
def test_a_real_garment_spills_no_register(gpu, name):
    scenario = load_scenario(name)
    few = {path: values.min for path, values in scenario.swept.items() if isinstance(values, Range)}
    sweep(scenario.with_values(few | {"area_m2": np.linspace(1, 2, 300)}), backend="gpu", tolerance=0.2)
    sources = {source for _, source in gpu.sources if source.startswith("typedef float")}
    assert {cubin_of(source, "sm_90").local_bytes for source in sources} == {0}


@pytest.mark.slow
def test_nvrtc_compiles_water(gpu):
    test_kernels.results("gpu", random_wet(0), Scheme("implicit", target_k=1.0, band_k=0.05))
    cubin_of(next(source for _, source in gpu.sources if "forcing" in source), ARCHITECTURES[-1])


def under_address_sanitizer(*arguments):
    need(host_build.COMPILER, "g++")
    names = [f"-print-file-name={name}" for name in ("libasan.so", "libstdc++.so")]
    libraries = [subprocess.check_output([host_build.COMPILER, name], text=True).strip() for name in names]
    need(all(map(os.path.isabs, libraries)), "AddressSanitizer")
    settings = {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-m", "pytest", "-qs", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, cwd=Path(__file__).parent)


@pytest.mark.slow
def test_address_sanitizer_finds_nothing():
    chosen = "no_room or host and (not random_scenarios or random_mixture-5 or random_moving)"
    # A kernel with a wrong flux must also keep within its arrays, whatever temperatures it reaches.
    spoilt = "test_cupy_backend.py::test_the_comparison_of_back_ends_catches[flux]"
    run = under_address_sanitizer(
        "test_kernels.py", "../kernel/test_water.py", spoilt, "-m", "", "-k", f"{chosen} or catches"
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "skipped" not in run.stdout.splitlines()[-1]


def test_address_sanitizer_would_notice():
    run = under_address_sanitizer(f"{Path(__file__).name}::overrun", "-o", "python_functions=overrun")
    # What lies behind the array may be a freed one.
    assert re.search("AddressSanitizer: heap-(buffer-overflow|use-after-free)", run.stderr)


def overrun(gpu):
    gpu.edit = lambda source: source.replace("if (thread >= threads) return;", "")
    test_kernels.test_loops_and_memory("gpu", 1)


def test_the_double_is_strict(gpu):
    import cupy

    kernel, array, numbers = cupy.RawKernel(reduction_source(), "gather"), cupy.zeros(4), cupy.zeros(4, np.int32)
    with pytest.raises(TypeError):
        array + np.ones(4)
    with pytest.raises(TypeError):
        np.asarray(array)
    right = [array, np.int64(4), np.int32(2), numbers, np.int32(1), numbers, np.int32(1), array]
    kernel((1,), (128,), tuple(right))
    for place, wrong in ((1, 4), (1, np.int32(4)), (3, array), (3, numbers[::2]), (0, np.zeros(4))):
        with pytest.raises(AssertionError):
            kernel((1,), (128,), (*right[:place], wrong, *right[place + 1 :]))
    with pytest.raises(AssertionError):
        kernel((1,), (128,), tuple(right[:-1]))
