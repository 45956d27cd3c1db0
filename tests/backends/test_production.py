"""What a large sweep uses on a GPU, and every built-in scenario, against the CPU row by row."""

import json
import subprocess
import threading

import numpy as np
import pytest
from pytest import approx
from tools import CASES, COMMAND

from gpusweep import frontier, load_scenario, sweep
from gpusweep.backends.base import FLOAT32
from gpusweep.backends.gpu import GpuBackend
from gpusweep.kernel.integration import Integration
from gpusweep.kernel.limits.dominance import DominanceFilter
from gpusweep.model import builtin

# Times, fluxes and integrals follow the temperatures, at a rate that depends on the design.
SHARE_OF_OTHER_COLUMNS = 0.02


def assert_same_rows(found, expected, tolerance):
    assert list(found.index) == list(expected.index)
    for name, column in expected.items():
        if column.dtype.kind != "f":
            assert found[name].equals(column), name
            continue
        scale = np.abs(column[np.isfinite(column)].to_numpy()).max(initial=0.0)
        within = tolerance if name.endswith("_c") else SHARE_OF_OTHER_COLUMNS * scale
        # A crossing in a run's last moment may be seen by one back end alone.
        is_missing = found[name].isna() | column.isna()
        assert (found[name].isna() != column.isna()).sum() <= 1e-3 * len(column), name
        np.testing.assert_allclose(found[name][~is_missing], column[~is_missing], 0, within, err_msg=name)


def assert_same_answer(study, scenario, **options):
    found, expected = (study(scenario, backend=name, **options) for name in ("gpu", "cpu"))
    assert found.backend == "gpu"
    assert_same_rows(found.frontier, expected.frontier, expected.tolerance)
    assert getattr(found.best, "name", None) == getattr(expected.best, "name", None)
    if study is sweep:
        assert found.feasible == expected.feasible
        assert_same_rows(found.table, expected.table, expected.tolerance)


@pytest.fixture
def jobs(device, monkeypatch):
    """Those that the GPU is given."""
    given, run = [], GpuBackend.run

    def noting(backend, job, pool):
        given.append(job)
        run(backend, job, pool)

    monkeypatch.setattr(GpuBackend, "run", noting)
    return given


def float32_integrations(jobs):
    return [job.kernel for job in jobs if isinstance(job.kernel, Integration) and job.precision == FLOAT32]


def test_float32_with_the_mesh_in_device_memory(jobs):
    assert_same_answer(sweep, load_scenario(CASES / "flash-coat.toml"))
    assert any(not kernel.element_counts for kernel in float32_integrations(jobs))


@pytest.mark.slow
def test_a_wet_kernel_in_float32(jobs):
    values = {"liner.thickness_mm": [2, 3, 4, 5, 6], "duration_s": 15}
    assert_same_answer(sweep, load_scenario("wet-liner", values=values))
    assert any(kernel.features.wet for kernel in float32_integrations(jobs))


def test_the_dominance_filter(jobs):
    assert_same_answer(sweep, load_scenario("problem3", values={"outer.temperature_c": 60}), keep="frontier")
    assert any(isinstance(job.kernel, DominanceFilter) for job in jobs)


def test_two_chunks_in_flight(device, monkeypatch):
    both, run = threading.Barrier(2, timeout=60), GpuBackend.run
    started = set()

    def together(backend, job, pool):
        if threading.get_ident() not in started:
            started.add(threading.get_ident())
            both.wait()
        run(backend, job, pool)

    monkeypatch.setattr(GpuBackend, "run", together)
    monkeypatch.setattr(GpuBackend, "largest_chunk", lambda *_: 4096)
    assert_same_answer(sweep, load_scenario("problem3"))
    assert len(started) == 2


@pytest.mark.gpu
@pytest.mark.parametrize("study", [sweep, frontier], ids=["grid", "frontier"])
@pytest.mark.parametrize("name", builtin.NAMES)
def test_answers_of_built_in_scenarios(card, name, study):
    assert_same_answer(study, load_scenario(name))


@pytest.mark.gpu
def test_answers_of_the_main_job(card):
    arguments = ["grid", "--t-env", "80", "--backend", "gpu", "--no-files", "--json"]
    answer = json.loads(subprocess.check_output([*COMMAND, *arguments], text=True))
    assert (answer["backend"], answer["feasible"]) == ("gpu", 1204)
    assert (answer["best"]["II.thickness_mm"], answer["best"]["IV.thickness_mm"]) == (19.3, 6.4)
    assert answer["best"]["peak_c"] == approx(44.782, abs=0.001)
