"""The tracer, each back end against NumPy running the same source, and the reduction."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx
from stacks import (
    DRAWS,
    film,
    layer,
    random_cases,
    random_everything,
    random_fire,
    random_mixture,
    random_moving,
    random_specimen,
    random_translucent,
    random_wearer,
    random_wet,
    stack,
)

from gpusweep import backends, load_scenario
from gpusweep.backends.base import FLOAT32, FLOAT64, MOST_IN_LAUNCH, TallyRows, Task
from gpusweep.backends.threads import ThreadPool
from gpusweep.compiler import ops
from gpusweep.engine.batch import Axis, Batch, InputList
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.inputs import read_numbers
from gpusweep.kernel.limits.constraints import ConstraintArguments
from gpusweep.kernel.outputs.rows import DIGEST, FINAL, NODE_UPDATES
from gpusweep.kernel.physics.boundary import FACE_TERMS
from gpusweep.kernel.physics.registry import TERMS
from gpusweep.model.results.columns import ON_DEMAND

compiled = pytest.mark.parametrize(
    "backend", ["cpu", "host", pytest.param("gpu", marks=pytest.mark.gpu)], indirect=True
)


class Arguments(NamedTuple):
    table: object
    turns: int
    buffer: object


def run(name, kernel, buffer, table=(0.0,), turns=0):
    on = backends.load(name).bound()
    own = on.upload(buffer)
    on.run(
        Task(kernel, Arguments(np.array(table, buffer.dtype), turns, own), buffer.shape[1], buffer.dtype, 1.0),
        ThreadPool(1),
    )
    return on.download(own)


def functions(arguments):
    x, buffer = arguments.buffer[0], arguments.buffer
    buffer[0], buffer[1], buffer[2] = np.exp(x), np.log(abs(x)), np.log(np.exp(x))


@pytest.mark.parametrize(("precision", "reach"), [(FLOAT32, 85), (FLOAT64, 700)])
def test_exp_and_log_are_right_to_the_last_digits(backend, precision, reach):
    x = np.random.default_rng(0).uniform(-reach, reach, (3, 999)).astype(precision)
    exact, digit = x[0].astype(np.longdouble), 4 * np.finfo(precision).eps
    found = run(backend, functions, x)
    assert np.abs(found[0] / np.exp(exact) - 1).max() < digit
    assert np.abs(found[1] - np.log(np.abs(exact))).max() < digit * np.log(reach)
    assert np.abs(found[2] - exact).max() < digit * reach


def test_exp_reaches_zero_and_infinity(backend):
    found = run(backend, functions, np.array([[-np.inf, -1e4, 0, 1e4, np.inf]] * 3))
    assert found[0].tolist() == [0, 0, 1, np.inf, np.inf]


def collatz(arguments):
    """Loops whose turns differ from design to design, with every kind of memory."""
    x, turns = ops.variable(ops.design_index() + 1.0), ops.variable(0.0)
    for _ in ops.repeat_while(lambda: x.value > 1.0):
        half = np.floor(0.5 * x.value)
        turns.value = turns.value + ops.where(x.value > 1.0, 1.0, 0.0)
        x.value = ops.where(x.value > 1.0, ops.where(2.0 * half == x.value, half, 3.0 * x.value + 1.0), 1.0)
    squares, total = ops.array(ops.Space("square", arguments.turns)), ops.variable(0.0)
    for index in ops.loop(0, arguments.turns):
        squares[index] = index * turns.value
    for index in ops.loop(1, arguments.turns, backwards=True):
        total.value = 2.0 * total.value + squares[index]
    arguments.buffer[0], arguments.buffer[1] = turns.value, total.value
    arguments.buffer[2] = ops.take(arguments.table, 1, np.minimum(turns.value, 2.0))


@pytest.mark.parametrize("count", [1, 9, 131])
def test_loops_and_memory(backend, count):
    def turns(x):
        return 0 if x == 1 else 1 + turns(3 * x + 1 if x % 2 else x // 2)

    expected = np.array([turns(x) for x in range(1, count + 1)])
    found = run(backend, collatz, np.zeros((3, count)), table=[5, 6, 7, 8], turns=4)
    assert found.tolist() == [expected.tolist(), (17 * expected).tolist(), (6 + expected.clip(0, 2)).tolist()]


def results(name, scenario, scheme):
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(scenario.design_count))
    with Job(Options(name, 0.01)) as job:
        on = job.backend
        outputs = job.integrate(problem, batch, scheme, on=on).outputs
        columns = job.check_constraints(problem, batch, outputs, scheme.band_k, on=on)
        return np.vstack([on.download(columns), on.download(outputs)])


def cheap_scheme(seed):
    return Scheme(("explicit", "implicit")[seed % 2], target_k=0.2, band_k=0.05)


@cache
def reference_results(name, draw, seed):
    """Solved once for all the back ends compared with it, since NumPy takes up to half a minute."""
    return results(name, draw(seed), cheap_scheme(seed))


def drawn(draw, quick, slow):
    return [*((draw, seed) for seed in quick), *(pytest.param(draw, seed, marks=pytest.mark.slow) for seed in slow)]


@compiled
@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        *drawn(random_everything, [1], [0, 2, 3]),
        *drawn(random_mixture, [5], [0, 1]),
        *drawn(random_translucent, [3], []),
        *drawn(random_cases, [], [1]),
        *drawn(random_moving, [1], []),
        *drawn(random_fire, [], [1, 3]),
        *drawn(random_specimen, [1], [0]),
        *drawn(random_wearer, [1], [0]),
    ],
)
def test_back_ends_agree_on_every_column_of_random_scenarios(backend, draw, seed):
    scenario, scheme = draw(seed), cheap_scheme(seed)
    # NumPy would take minutes over the explicit stages of so stiff a stack.
    reference = "cpu" if seed % 2 == 0 and draw is not random_everything else "numpy"
    if reference == backend:
        scenario = scenario.with_values({"liner.compressed_from_s": 1} if draw is random_wearer else {})
        scenario = scenario.with_values({"liner.initial_c": 34, "liner.phase_change": None, "duration_s": 2})
        scenario = scenario.with_values({path: own[0] for path, own in scenario.swept.items()})
        expected = results("numpy", scenario, scheme)
    else:
        expected = reference_results(reference, draw, seed)
    assert results(backend, scenario, scheme) == approx(expected, rel=1e-7, abs=1e-7)


def test_the_random_scenarios_draw_every_feature():
    for stepper in (0, 1):
        scenarios = [draw(stepper) for draw in DRAWS]
        found = [case.features for scenario in scenarios for case in Problem(scenario, scenario.swept).cases]
        assert {term for own in found for term in own.terms} == {*TERMS}
        for side in ("outer", "inner"):
            assert {term for own in found for term in getattr(own, side).terms} == {*FACE_TERMS}
        flags = [[*own.outer[1:], *own.inner[1:], *map(bool, own[4:]), *map(bool, own.probes[0])] for own in found]
        # Only a wearer's core is read in the place of a face, and it is never the first probe.
        assert np.any(flags, axis=0)[:-1].all()
        assert any(probe.reads for features in found for probe in features.probes)
        assert {name for own in found for probe in own.probes for name in probe.demanded} >= {*ON_DEMAND, "stoll_s"}


@pytest.mark.parametrize("stepper", ["explicit", "implicit"])
@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        *drawn(random_everything, range(4), []),
        *drawn(random_mixture, [5], [1]),
        (random_cases, 0),
        (random_wet, 0),
        (random_fire, 1),
        (random_fire, 2),
    ],
)
def test_a_design_is_the_same_to_the_last_bit_whoever_shares_its_vector(draw, seed, stepper):
    scenario = draw(seed)
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(scenario.design_count))
    with Job(Options("cpu", 0.01)) as job:
        scheme = Scheme(stepper, target_k=0.2, band_k=0.05)
        together = job.outputs(problem, batch, scheme, on=job.cpu)
        for index in range(batch.designs):
            alone = job.outputs(problem, batch.take(np.array([index])), scheme, on=job.cpu)
            # The digest is of its place in the batch.
            differing = np.flatnonzero(alone[:, 0] != together[:, index])
            assert set(differing) <= {start + DIGEST for start in problem.layout.starts}


def test_the_nodes_that_a_design_leaves_idle_stay_finite_through_thousands_of_steps():
    moist = [[20, 1300], [100, 3100], [170, 1500]]
    scenario = stack(layer("a", [0.5, 9], 400, moist, 0.05), layer("b", 2, 100, moist, 0.04), outer=film(300, 50))
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(2))
    scheme = Scheme("implicit", 0.01, 0.01, 16.0, FLOAT32)
    with Job(Options("cpu", 0.01)) as job:
        together, alone = (job.outputs(problem, x, scheme, on=job.cpu) for x in (batch, batch.take(np.arange(1))))
    assert together[FINAL, 0] == alone[FINAL, 0]


@pytest.mark.parametrize(
    "numbers", [range(7), range(58, 61), range(10**9 - 5, 10**9 + 200), range(59 * 10**7 - 3, 59 * 10**7 + 3)]
)
def test_any_run_of_design_numbers_has_the_right_values(numbers):
    values = {"outer.h": {"min": 1, "max": 1e7, "step": 1}}
    scenario = load_scenario("problem3", values=values)
    shape = [len(own) for own in scenario.swept.values()]
    batch = Batch.of_grid(scenario, numbers)
    problem = Problem(scenario, scenario.swept)
    with Job(Options("cpu", 0.01)) as job:
        outputs = job.integrate(problem, batch, Scheme("implicit", 0.2, 0.2), on=job.cpu).outputs
        found = job.check_constraints(problem, batch, outputs, 0.2, on=job.cpu)
    for row, (own, positions) in enumerate(zip(scenario.swept.values(), np.unravel_index(numbers, shape), strict=True)):
        assert found[row].tolist() == own.at(positions).tolist()


@pytest.mark.parametrize("register_bytes", [1000, 0], ids=["in registers", "in memory"])
def test_a_design_with_no_room_for_its_mesh_fails_alone_and_is_solved_on_the_cpu(gpu, monkeypatch, register_bytes):
    monkeypatch.setattr("gpusweep.engine.launcher._REGISTER_BYTES", register_bytes)
    scenario = stack(layer("a", [1, 1.1, 300]), layer("b", 9), duration_s=3000)
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(3))
    scheme = Scheme("implicit", 0.001, 0.01)
    with Job(Options("gpu", 0.01)) as job:
        element_counts = (job.estimate_cost(problem, batch.take(np.arange(2)), scheme)[0].element_counts,)
        tight = scheme._replace(element_counts=element_counts)
        overflowing = job.backend.download(job.integrate(problem, batch, tight, on=job.backend).outputs)
        mended = job.outputs(problem, batch, tight, on=job.backend)
        roomy = job.outputs(problem, batch, scheme, on=job.cpu)
    assert np.isnan(overflowing[FINAL]).tolist() == [False, False, True]
    assert mended[: NODE_UPDATES + 1] == approx(roomy[: NODE_UPDATES + 1], abs=1e-4)


class _Digest(NamedTuple):
    def __call__(self, launch):
        launch.results[0] = read_numbers(launch.numbers)[1]


@pytest.mark.parametrize("stride", [MOST_IN_LAUNCH, MOST_IN_LAUNCH - 1, MOST_IN_LAUNCH // 3, 4097])
def test_float32_tells_apart_every_design_of_the_largest_launch(stride):
    axes = {"slow": Axis(np.zeros(41), stride - 1, stride), "quick": Axis(np.zeros(MOST_IN_LAUNCH // 2 - 1))}
    batch, cpu = Batch(axes, MOST_IN_LAUNCH), backends.load("cpu")
    numbers, found = InputList(list(axes), {}).numbers(batch, {}, FLOAT32), cpu.buffer(1, batch.designs, FLOAT32)
    cpu.run(Task(_Digest(), ConstraintArguments(numbers, found, found), batch.designs, FLOAT32, 1.0), ThreadPool(2))
    assert (found[0] == batch.digests()).all()


@pytest.mark.parametrize("count", [1, 128, 9999])
def test_the_reduction_covers_every_design(backend, count):
    random = np.random.default_rng(count)
    verdicts, updates, cells = random.integers([[4], [100], [5]], size=(3, count))
    costs, violations = random.normal(size=(2, count))
    on = backends.load(backend).bound()
    buffer = on.upload(np.array([verdicts, costs, violations, updates, cells]))
    totals, feasible = on.totals(buffer, TallyRows(0, 1, 2, 3, 4), 5), verdicts == 1
    assert totals.verdicts == [list(verdicts).count(code) for code in range(4)]
    assert totals[1:4] == (min(costs[feasible], default=np.inf), min(violations), sum(updates))
    assert np.unpackbits(totals.bits)[:count].tolist() == feasible.tolist()
    assert totals.passed.tolist() == [sum(feasible & (cells == variable)) for variable in range(5)]
    picked = on.pick(buffer, 0, 2, 3, stride=3)
    assert picked.tolist() == [index for index in range(0, count, 3) if verdicts[index] >= 2]
    assert on.count(buffer, 0, 2, 3) == sum(verdicts >= 2)
    assert on.gather(buffer, [2, 1], picked).tolist() == [violations[picked].tolist(), costs[picked].tolist()]


@pytest.mark.parametrize("stepper", ["explicit", "implicit"])
def test_numpy_s_rows_change_no_bit(stepper, monkeypatch):
    scenario = load_scenario("problem3", values={"II.thickness_mm": [0.6, 25, 2, 12], "IV.thickness_mm": [6.4, 0.6, 3]})
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(12))
    with Job(Options("numpy", 0.01)) as job:
        found = []
        # With calls that cost nothing, each kind of design gets a row of its own.
        for call in (0, 1e9):
            monkeypatch.setattr("gpusweep.backends.numpy_rows._CALL", call)
            found.append(job.outputs(problem, batch, Scheme(stepper, 0.2, 0.05), on=job.cpu))
    assert np.array_equal(*found)
