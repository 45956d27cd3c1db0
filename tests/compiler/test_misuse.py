"""Kernels that NumPy and a compiler would run differently are refused, and so are those that mix up the types."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from gpusweep.compiler.ops import loop, repeat_while, variable, when
from gpusweep.compiler.tracer import trace


class Arguments(NamedTuple):
    turns: int
    buffer: object


def a_local_set_in_a_branch(turns, buffer):
    factor = 1.0
    for _ in when(buffer[0] > 9.0):
        factor = 2.0
    buffer[0] = factor * buffer[0]


def a_counter_in_a_loop(turns, buffer):
    count = 0
    for _ in loop(0, turns):
        count += 1
    buffer[0] = count * buffer[0]


def a_sum_in_a_loop(turns, buffer):
    total = buffer[0]
    for index in loop(0, turns):
        total = total + index
        buffer[0] = total


def a_value_used_after_its_branch(turns, buffer):
    for _ in when(buffer[0] > 9.0):
        doubled = 2.0 * buffer[0]
    buffer[0] = doubled


def an_index_used_after_its_loop(turns, buffer):
    for index in loop(0, turns):
        buffer[0] = 1.0 * index
    buffer[0] = 1.0 * index


def a_list_that_grows(turns, buffer):
    seen = []
    for _ in loop(0, turns):
        seen.append(1.0)
    buffer[0] = sum(seen)


def an_attribute(turns, buffer):
    state, x = SimpleNamespace(steps=0.0), variable(buffer[0])
    for _ in repeat_while(lambda: x.value > 1.0):
        x.value, state.steps = 0.5 * x.value, state.steps + 1.0
    buffer[0] = state.steps


def an_attribute_of_an_attribute(turns, buffer):
    outer = SimpleNamespace(inner=SimpleNamespace(steps=0.0))
    for _ in loop(0, turns):
        outer.inner.steps += 1.0
    buffer[0] = outer.inner.steps


def a_counter_behind_a_generator(turns, buffer):
    def each():
        yield from loop(0, turns)

    count = 0.0
    for _ in each():
        count += 1.0
    buffer[0] = count


def a_break(turns, buffer):
    for index in loop(0, turns):
        buffer[0] = 1.0 * index
        break


@pytest.mark.parametrize(
    ("kernel", "named"),
    [
        (a_local_set_in_a_branch, "'factor' in a_local_set_in_a_branch"),
        (a_counter_in_a_loop, "'count'"),
        (a_sum_in_a_loop, "'total'"),
        (a_value_used_after_its_branch, "A value"),
        (an_index_used_after_its_loop, "A value"),
        (a_list_that_grows, "'seen'"),
        (an_attribute, "'state'"),
        (an_attribute_of_an_attribute, "'outer'"),
        (a_counter_behind_a_generator, "'count'"),
        (a_break, "break"),
    ],
)
def test_python_state_may_not_leak(kernel, named):
    with pytest.raises(TypeError, match=f"{named}.* leaks out of a traced loop or branch.*ops.variable"):
        trace(lambda arguments: kernel(*arguments), Arguments(3, np.zeros((1, 1))), np.dtype(float))


def test_a_traced_value_cannot_steer_python():
    def branching(arguments):
        if arguments.buffer[0] > 0:
            arguments.buffer[0] = 1.0

    with pytest.raises(TypeError, match="use where"):
        trace(branching, Arguments(0, np.zeros((1, 1))), np.dtype(float))


MISUSES = [
    "capacity[temperature]",
    'capacity[index] * "abc"',
    "where(temperature, 1.0, 0.0)",
    "(temperature > 0.0) + 1.0",
    "temperature & (temperature > 0.0)",
    "loop(0, temperature)",
    "capacity[0.5 * index]",
    "variable(temperature > 0.0)",
]


@pytest.mark.slow
def test_mypy_finds_each_misuse(tmp_path):
    head = [
        "from gpusweep.compiler.ops import Values, loop, variable, where",
        "from gpusweep.compiler.values import Index, Value",
        "def kernel(capacity: Values, temperature: Value, index: Index) -> None:",
        "    capacity[2 * index + 1] = where((temperature > 0.0) & (index < 3), index * temperature, 0.0)",
    ]
    (source := tmp_path / "misuse.py").write_text("\n".join([*head, *(f"    {line}" for line in MISUSES)]))
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path / "cache", source]
    printed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True).stdout
    wrong = {int(line.split("misuse.py:")[1].split(":")[0]) for line in printed.splitlines() if ": error:" in line}
    assert wrong == set(range(len(head) + 1, len(head) + len(MISUSES) + 1))
