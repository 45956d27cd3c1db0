"""What a real card does that a CPU does not: quick division, latency, a watchdog, and memory that is kept."""

import logging
import re

import numpy as np
import pytest
import test_kernels
from pytest import approx
from stacks import layer, stack

from gpusweep import BackendError, InputError, backends, load_scenario, sweep
from gpusweep.backends import gpu as gpu_backend
from gpusweep.backends.base import FLOAT32, FLOAT64, Task
from gpusweep.engine import cross_check, trial
from gpusweep.engine.grid import cluster
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.plan import make_plan
from gpusweep.engine.problem import Problem
from gpusweep.engine.sample import sample_of_grid
from gpusweep.studies.doctor import gpu_check

# Their reciprocals round down in float32, so that n · (1/n) < 1.
AWKWARD = [41, 47, 55, 61, 82, 83, 94, 97]


def random_grid(seed):
    random = np.random.default_rng([22, seed])
    lengths = [random.choice(AWKWARD) if random.random() < 0.5 else random.integers(30, 100) for _ in range(2)]
    values = {"II.thickness_mm": np.linspace(8, 25, lengths[0]), "IV.thickness_mm": np.linspace(1, 6, lengths[1])}
    return load_scenario("problem3", values=values | {"outer.h": np.linspace(90, 130, random.integers(3, 5))})


def assert_same_rows(scenario):
    ours, theirs = (sweep(scenario, backend=name).table for name in ("gpu", "cpu"))
    assert ours["feasible"].equals(theirs["feasible"])
    temperatures = [name for name in ours if name.endswith(("peak_c", "min_c", "final_c"))]
    assert np.abs(ours[temperatures] - theirs[temperatures]).max(axis=None) <= 0.01


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 60), marks=pytest.mark.slow)])
def test_every_row_of_random_grids_is_the_cpu_s(gpu, seeds):
    for seed in seeds:
        assert_same_rows(random_grid(seed))


@pytest.mark.slow
def test_every_row_of_turnout_with_three_shells_is_the_cpu_s_and_only_float32_integrations_are_compiled(gpu):
    assert_same_rows(load_scenario("turnout", values={"shell.thickness_mm": [0.5, 0.8, 1.2]}))
    integrations = [source for _, source in gpu.sources if "forcing" in source]
    assert [source.split()[1] for source in integrations] == ["float", "float"]


def decode_by_division(gpu):
    gpu.edit = lambda source: re.sub(
        r"(const real \w+) = \(int\)(\S+) / \(int\)(\S+);", r"\1 = floor(quick_divide(real(\2), real(\3)));", source
    )


def test_decoding_by_division_is_caught_in_every_row(gpu, monkeypatch):
    decode_by_division(gpu)
    # So that the sample that the CPU repeats cannot be what notices.
    monkeypatch.setattr(cross_check, "check_outputs", lambda *_: None)
    with pytest.raises(BackendError, match="another design's numbers"):
        sweep(load_scenario("problem3", values={"IV.thickness_mm": {"min": 2, "max": 6, "step": 0.1}}), backend="gpu")


def test_one_design_with_its_neighbour_s_numbers_is_caught_where_each_is_refined(gpu):
    gpu.edit = lambda source: re.sub(r"(const real \w+ =) design;", r"\1 design - (design == 77);", source)
    with pytest.raises(BackendError, match="1 of 490 designs with another design's numbers"):
        sweep(load_scenario("problem2"), backend="gpu")


def test_doctor_has_lengths_that_division_gets_wrong(gpu, cli, monkeypatch):
    monkeypatch.setattr(gpu_check, "TIMED_VALUES", 2)
    decode_by_division(gpu)
    run = cli("doctor")
    assert (run.status, "WRONG" in run.out) == (1, True)


def arithmetic(arguments):
    x, buffer = arguments.buffer[0], arguments.buffer
    buffer[0], buffer[1], buffer[2], buffer[3] = x / x, np.sqrt(x * x), (1e-30 * x) * 1e-15, (x * 83.0) // x


def test_the_double_is_as_unkind_as_a_card(gpu):
    import cupy

    whole = np.arange(1, 1000, dtype=np.float32)
    quotients, roots, denormals, exact = test_kernels.run("gpu", arithmetic, np.tile(whole, (4, 1)))
    assert ((quotients != 1).any(), quotients == approx(1, rel=4e-7)) == (True, True)
    assert ((roots != whole).any(), roots == approx(whole, rel=4e-7)) == (True, True)
    assert (denormals.any(), (exact == 83).all()) == (False, True)
    assert len(set(map(str, cupy.asnumpy(cupy.empty(9))))) == 3
    order = backends.load("gpu")._pick(cupy.zeros((1, 300)), 0, 0, 0, 1, 300)[1]
    assert sorted(cupy.asnumpy(order)) == list(range(300))
    assert np.abs(np.diff(cupy.asnumpy(order))).mean() > 10


def test_a_hundred_sweeps_leave_no_more_memory_than_five(gpu, monkeypatch):
    def pool_after(count):
        for _ in range(count):
            sweep(stack(layer("a", [1, 2, 3])), backend="gpu")
        return gpu.used + gpu.pooled

    assert pool_after(5) >= pool_after(95) == 0
    monkeypatch.setattr(gpu_backend.GpuBackend, "release", lambda _: None)
    assert 0 < pool_after(5) < pool_after(5)


@pytest.fixture
def simulated_times(monkeypatch, gpu):
    """The CPU takes a microsecond a design. The card is 30 times as quick, after 0.2 s for each launch."""
    clock, sizes = [0.0], []

    def first_pass(job, problem, batch, plan):
        on_gpu = job.backend is not job.cpu
        clock[0] += 0.2 + batch.designs / 30e6 if on_gpu else batch.designs / 1e6
        sizes.append(batch.designs * on_gpu)

    monkeypatch.setattr(trial, "first_pass", first_pass)
    monkeypatch.setattr(trial, "perf_counter", lambda: clock[0])
    return sizes


def choice_for(name, **values):
    scenario = load_scenario(name, values=values)
    problem, sample = Problem(scenario, scenario.swept), sample_of_grid(scenario)
    with Job(Options("auto", 0.1)) as job:
        seconds = trial.choose_backend(job, problem, sample, make_plan(job, problem, sample))
        return job.backend.name, seconds


def areas(count):
    return {"area_m2": {"min": 1, "max": count, "step": 1}}


def test_a_quick_card_with_a_high_latency_gets_long_jobs_and_not_short_ones(simulated_times):
    assert choice_for("problem3", **areas(660)) == ("cpu", approx(9.5403))
    assert not any(simulated_times)
    # 28 launches and 14 million designs.
    assert choice_for("problem3", **areas(1000)) == ("gpu", approx(28 * 0.2 + 14.455 / 30))
    assert min(filter(None, simulated_times)) >= backends.load("gpu").designs_at_once


def test_the_trial_fills_a_card_that_an_eighth_of_the_job_would_not(simulated_times, monkeypatch):
    monkeypatch.setattr(gpu_backend, "_RESIDENT_THREADS", 4_000_000)
    assert choice_for("problem3", **areas(1000))[0] == "gpu"
    assert set(filter(None, simulated_times)) == {4_000_000}


def test_a_gpu_that_was_asked_for_has_no_trial_but_refuses_a_job_of_years(simulated_times):
    with pytest.raises(InputError, match="days"):
        sweep(load_scenario("problem3", values=areas(10**9)), backend="gpu", keep="frontier")
    assert not simulated_times


def test_compiling_counts_against_a_card(simulated_times):
    assert choice_for("turnout", **areas(250))[0] == "cpu"
    assert not any(simulated_times)
    assert choice_for("turnout", **areas(2500))[0] == "gpu"


def test_no_launch_in_float64_is_too_long_for_a_watchdog(gpu, monkeypatch):
    gpu.watchdog = True
    monkeypatch.setattr(gpu_backend, "LAUNCH_S", 0.0)
    with Job(Options("gpu", 0.01)) as job:
        on, most = job.backend, 1.0
        while on.takes(1.1 * most, FLOAT64):
            most *= 1.1
        assert (on.takes(10 * most, FLOAT32), job.backend_for(10**6, 2 * most)) == (True, job.cpu)
        gpu.launches.clear()
        launch = test_kernels.Arguments(np.zeros(4), 4, on.buffer(3, 5000, FLOAT64))
        on.run(Task(test_kernels.collatz, launch, 5000, FLOAT64, most), job.pool)
    # Ten operations a cell update, at two a clock and 1.4 GHz on the double's one multiprocessor.
    assert np.median([numbers[-1] for _, numbers in gpu.launches]) * most * 10 / 2.8e9 < 0.5


def test_a_machine_with_no_driver_hears_of_cuda_only_if_it_asks(gpu, cli, monkeypatch, caplog):
    gpu.driver = 0
    caplog.set_level(logging.INFO, "gpusweep")
    monkeypatch.setattr(trial, "_SLOWEST_BUDGET_S", 1e9)
    monkeypatch.setattr(trial, "seconds_a_design", lambda *_: 1.0)
    assert (sweep(load_scenario("problem2")).backend, caplog.text) == ("cpu", "")
    printed = cli("doctor").out
    assert ("no NVIDIA driver" in printed, "cudaError" in printed) == (True, False)
    assert "cudaErrorInsufficientDriver" in cli("grid", "--backend", "gpu").err


def test_workers_that_see_the_same_cards_are_told_apart():
    seen = {"a:1": ("a", None), "a:2": ("a", None), "b:1": ("b", "0"), "b:2": ("b", "1")}
    assert cluster.ranks_among_neighbours(seen) == {"a:1": 0, "a:2": 1, "b:1": 0, "b:2": 0}


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_each_card_gets_one_local_worker(gpu, six_chunks, monkeypatch):
    distributed = pytest.importorskip("distributed")
    gpu.count, cards, use_gpu = 2, {}, Job.use_gpu

    def noting(job, card):
        cards[distributed.get_worker().address] = card
        return use_gpu(job, card)

    monkeypatch.setattr(Job, "use_gpu", noting)
    monkeypatch.setattr(cluster, "WORTH_A_GPU", 0)
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp://"}
    options["threads_per_worker"] = 1
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=3, **options) as local, distributed.Client(local) as client:
        result = sweep(six_chunks, scheduler=client)
    assert (result.backend, sorted(cards.values())) == ("cpu+gpu", [0, 1])
    assert gpu.cards_used == {0, 1}
