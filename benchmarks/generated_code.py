"""Digests of the LLVM and CUDA code of the built-in scenarios. A move or a renaming must leave them all unchanged."""

import hashlib
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gpusweep import load_scenario
from gpusweep.backends.base import FLOAT32, FLOAT64, Precision
from gpusweep.compiler.cuda_source import cuda_source
from gpusweep.compiler.llvm_source import llvm_source
from gpusweep.compiler.program import Memory
from gpusweep.compiler.tracer import trace
from gpusweep.engine.batch import Batch
from gpusweep.engine.problem import Problem
from gpusweep.engine.resolution import Scheme, resolution_for
from gpusweep.kernel.integration import CostEstimation, Integration
from gpusweep.kernel.limits.constraints import BAND, ConstraintArguments, ConstraintCheck
from gpusweep.model.builtin import NAMES

from .timing import print_table


def _kernels(name: str) -> Iterator[tuple[Any, Any, Any]]:
    """Each with its arguments and its precision."""
    scenario = load_scenario(name)
    problem, batch = Problem(scenario, scenario.swept), Batch.of_grid(scenario, range(1))
    for case, precision in product(problem.cases, list[Precision]([FLOAT32, FLOAT64])):
        buffer, resolution = (
            np.zeros((1, 1), precision),
            resolution_for(case.features, Scheme("implicit", 0.01, 0.01)),
        )
        launch = case.launch(batch, resolution, precision, buffer, np.zeros(0), buffer)
        yield CostEstimation(case.features), launch, precision
        yield Integration(case.features, "explicit"), launch, precision
        yield Integration(case.features, "implicit"), launch, precision
        yield Integration(case.features, "implicit", records=True), launch, precision
    numbers = problem.constraint_inputs.numbers(batch, {BAND: 0.01}, FLOAT64)
    yield ConstraintCheck(problem.rules), ConstraintArguments(numbers, np.zeros((1, 1)), np.zeros((1, 1))), FLOAT64


def run() -> None:
    rows = []
    for name in NAMES:
        llvm, cuda = [], []
        for kernel, launch, precision in _kernels(name):
            program = trace(kernel, launch, precision)
            # The names of the arguments are the only part of the source that reaches the code.
            for number, argument in enumerate(program.arguments):
                if isinstance(argument, Memory):
                    argument.name = f"a{number}"
            llvm.append(llvm_source(program, 8, x86=True))
            cuda.append(cuda_source(program))
        digests = [hashlib.sha256("".join(source).encode()).hexdigest()[:16] for source in (llvm, cuda)]
        rows.append([name, str(len(llvm)), f"{''.join(llvm).count(chr(10)):,}", *digests])
    print_table("Generated code", ["Scenario", "Kernels", "Lines of LLVM", "LLVM", "CUDA"], rows)
