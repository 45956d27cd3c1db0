"""NumPy gives the same bits whether it takes a loop turn by turn or in slices."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from stacks import random_everything, random_garment, random_stack

from gpusweep import load_scenario
from gpusweep.backends.base import FLOAT32, FLOAT64
from gpusweep.compiler import ops
from gpusweep.compiler.numpy_source import numpy_function
from gpusweep.compiler.program import Loop, Node, walk
from gpusweep.compiler.tracer import trace
from gpusweep.compiler.vectoriser import vectorised
from gpusweep.compiler.views import sliced_arrays
from gpusweep.engine.batch import Batch
from gpusweep.engine.job import Job
from gpusweep.engine.options import Options
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme
from gpusweep.kernel.integration import Integration

ARRAYS, VARIABLES, ENTRIES = 3, 3, 8
ROWS = ARRAYS * ENTRIES + VARIABLES
FORMULAS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b * c,
    lambda a, b, c: (a * b) / (1.0 + c * c),
    lambda a, b, c: ops.maximum(a, -abs(b)),
    lambda a, b, c: ops.where(a > 0.0, b, c),
    lambda a, b, c: ops.where((a > 0.0) & (b < 9.0), b, c),
    lambda a, b, c: a,
]


class Arguments(NamedTuple):
    start: int
    stop: int
    buffer: object


# The same operations in plain Python, with no tracer and no printer.
PLAIN = SimpleNamespace(
    array=lambda _: {},
    variable=lambda value: SimpleNamespace(value=value),
    loop=lambda start, stop, backwards=False: range(start, stop)[:: -1 if backwards else 1],
    repeat_while=lambda condition: iter(lambda: bool(condition()), False),
)


def random_turn(random, arrays, variables, index, known):
    def cell():
        return arrays[random.integers(ARRAYS)], index + int(random.choice([0, 0, 0, 1, -1]))

    def operand():
        kind = random.random()
        if kind < 0.45:
            array, entry = cell()
            return array[entry]
        return variables[random.integers(VARIABLES)].value if kind < 0.65 else known[random.integers(len(known))]

    for _ in range(random.integers(1, 6)):
        target, variable = random.random(), variables[random.integers(VARIABLES)]
        known = [*known, FORMULAS[random.integers(len(FORMULAS))](operand(), operand(), operand())]
        if target < 0.15:
            variable.value = ops.where(operand() > 0.0, known[-1], variable.value)
        elif target < 0.4:
            variable.value = known[-1]
        elif target < 0.8:
            array, entry = cell()
            array[entry] = known[-1]


def random_kernel(seed, arguments, own=ops):
    """Two loops of random statements, and loads from before them that are used after them."""
    buffer, arrays = arguments.buffer, [own.array(ops.Space("entry", ENTRIES)) for _ in range(ARRAYS)]
    for row in range(ARRAYS * ENTRIES):
        arrays[row // ENTRIES][row % ENTRIES] = 1.0 * buffer[row]
    variables, done = [own.variable(1.0 * buffer[ROWS - 1 - row]) for row in range(VARIABLES)], own.variable(0.0)
    for _ in own.repeat_while(lambda: done.value < 2.0):
        before, kept = arrays[0][2], own.variable(arrays[1][3])
        for number in range(2):
            known = [before, 0.5, done.value - 0.5]
            for index in own.loop(arguments.start, arguments.stop, backwards=bool((seed >> number) & 1)):
                random_turn(np.random.default_rng([seed, number]), arrays, variables, index, known)
        arrays[2][0], done.value = before + kept.value, done.value + 1.0
    for row in range(ARRAYS * ENTRIES):
        buffer[row] = arrays[row // ENTRIES][row % ENTRIES]
    for row, variable in enumerate(variables):
        buffer[ARRAYS * ENTRIES + row] = variable.value


def operations(program):
    return [own.operation for own, _ in walk(program.body) if isinstance(own, Node)]


def check_random_kernel(seed):
    """Returns the vectorised program."""
    stand_in = Arguments(0, 0, np.zeros((ROWS, 1)))
    program = vectorised(trace(lambda arguments: random_kernel(seed, arguments), stand_in, FLOAT64, fuse=False))
    function = numpy_function(program)
    for designs, start, stop in [((5,), 1, 7), ((), 1, 7), ((2,), 3, 4), ((2,), 4, 2)]:
        expected = np.random.default_rng(seed).normal(size=(ROWS, *designs))
        found = expected.copy()
        with np.errstate(all="ignore"):
            random_kernel(seed, Arguments(start, stop, expected), PLAIN)
            function(np.zeros(designs)[()], bytes(1), start, stop, found)
        assert np.array_equal(found, expected, equal_nan=True), (seed, designs, start, stop)
    return program


def test_random_loops_give_the_bits_of_plain_python():
    programs = [check_random_kernel(seed) for seed in range(150)]
    # The draw has every kind: loops that are left alone, fills, and recurrences.
    assert 20 < sum(not sliced_arrays(own) for own in programs) < 100
    assert sum("fill" in operations(own) for own in programs) > 5
    assert sum("subscript" in operations(own) for own in programs) > 5


@pytest.mark.parametrize("precision", [FLOAT32, FLOAT64])
@pytest.mark.parametrize(
    ("scenario", "stepper"),
    [
        (load_scenario("problem3", values={"II.thickness_mm": [0.6, 25, 2], "IV.thickness_mm": [6.4, 1]}), "explicit"),
        (load_scenario("problem1"), "implicit"),
        (random_stack(5).with_values({"outer.h": "fixed"}), "implicit"),
        (random_garment(1), "implicit"),
        pytest.param(random_everything(1), "implicit", marks=pytest.mark.slow),
    ],
)
def test_slices_change_no_bit_of_a_solution(scenario, stepper, precision, monkeypatch):
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(scenario.design_count))
    found = []
    with Job(Options("numpy", 0.01)) as job:
        for in_slices in (False, True):
            monkeypatch.setattr("gpusweep.backends.numpy.gains_from_slices", lambda *_, chosen=in_slices: chosen)
            found.append(job.outputs(problem, batch, Scheme(stepper, 0.05, 0.05, precision=precision), on=job.cpu))
    assert np.isfinite(found[0][0]).all()
    assert np.array_equal(*found)


@pytest.mark.parametrize(("stepper", "recurrences"), [("explicit", 0), ("implicit", 3)])
def test_a_linear_stack_visits_its_elements_one_by_one_only_in_the_tridiagonal_solve(stepper, recurrences):
    scenario = load_scenario("problem1")
    (case,), buffer = Problem(scenario, ()).cases, np.zeros((1, 1))
    resolution = case.resolution(Scheme(stepper, 0.01, 0.01))
    launch = case.launch(Batch.of_grid(scenario, range(1)), resolution, FLOAT64, buffer, np.zeros(0), buffer)
    program = vectorised(trace(Integration(case.features, stepper), launch, FLOAT64, fuse=False))
    loops = [own for own, depth in walk(program.body) if depth and isinstance(own, Loop)]
    nodes = [(loop, own) for loop in loops for own in loop.body if isinstance(own, Node)]
    loaded = {own.memory.space for loop, own in nodes if own.operation == "load" and own.operands == (loop.counter,)}
    assert loaded == {"face"}
    assert len({loop for loop, own in nodes if own.operation == "subscript"}) == recurrences
