"""Digests of the LLVM and CUDA code of the built-in scenarios. A move or a renaming must leave them all unchanged."""

import hashlib
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gpusweep import load_scenario
from gpusweep.backends.base import FLOAT32, FLOAT64
from gpusweep.backends.cuda_source import cuda_source
from gpusweep.backends.llvm_source import llvm_source
from gpusweep.backends.program import Buffer
from gpusweep.backends.tracer import trace
from gpusweep.engine.batch import Batch
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme, resolution_for
from gpusweep.kernel.march import March, Survey
from gpusweep.kernel.verdict import BAND, Hearing, Judge
from gpusweep.model.builtin import NAMES

from .timing import print_table


def _kernels(name: str) -> Iterator[tuple[Any, Any, Any]]:
    """Each with its arguments and its precision."""
    scenario = load_scenario(name)
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(1))
    for case, precision in product(problem.cases, (FLOAT32, FLOAT64)):
        sheet, resolution = np.zeros((1, 1), precision), resolution_for(case.form, Scheme("implicit", 0.01, 0.01))
        launch = case.launch(batch, resolution, precision, sheet, np.zeros(0), sheet)
        yield Survey(case.form), launch, precision
        yield March(case.form, "explicit"), launch, precision
        yield March(case.form, "implicit"), launch, precision
        yield March(case.form, "implicit", records=True), launch, precision
    numbers = problem.judges_inputs.numbers(batch, {BAND: 0.01}, FLOAT64)
    yield Judge(problem.rules), Hearing(numbers, np.zeros((1, 1)), np.zeros((1, 1))), FLOAT64


def run() -> None:
    rows = []
    for name in NAMES:
        llvm, cuda = [], []
        for kernel, launch, precision in _kernels(name):
            program = trace(kernel, launch, precision)
            # The names of the arguments are the only part of the source that reaches the code.
            for number, argument in enumerate(program.arguments):
                if isinstance(argument, Buffer):
                    argument.name = f"a{number}"
            llvm.append(llvm_source(program, 8, x86=True))
            cuda.append(cuda_source(program))
        digests = [hashlib.sha256("".join(own).encode()).hexdigest()[:16] for own in (llvm, cuda)]
        rows.append([name, str(len(llvm)), f"{''.join(llvm).count(chr(10)):,}", *digests])
    print_table("Generated code", ["Scenario", "Kernels", "Lines of LLVM", "LLVM", "CUDA"], rows)
