import sys
from typing import Annotated

from . import output
from .notices import working
from .options import option


def doctor(json: Annotated[bool, option("--json", help="Print one JSON object.")] = False) -> None:
    """Show versions and back ends, and check each against the exact solution. Time a GPU against the CPU."""
    from gpusweep.analysis.gpu_check import gpu_check
    from gpusweep.analysis.self_check import gpu_name, machine, self_check, versions

    with working("Checking"):
        facts, packages, states = machine(), versions(), self_check()
        jobs = gpu_check() if states["cupy"].usable else {}
    gpu = {"name": gpu_name(), "jobs": {name: job._asdict() for name, job in jobs.items()}} if jobs else None
    if json:
        output.print_json(
            {**facts, "versions": packages, "backends": {k: v._asdict() for k, v in states.items()}, "gpu": gpu}
        )
    else:
        output.line("Versions", "bold")
        used = {name: version for name, version in packages.items() if name != "numba"}
        output.table(([name, version or "not installed"] for name, version in used.items()), text_columns=(0, 1))
        output.line("Machine", "bold")
        width = f"{facts['vector_bits']} bits" if facts["vector_bits"] else "unknown"
        rows = [["system", facts["system"]], ["cores", str(facts["cores"])], ["vector width", width]]
        output.table(rows, text_columns=(0, 1))
        output.line("Back ends", "bold")
        for name, state in states.items():
            error = f"largest error against the exact solution {state.error_c:.4f} °C" if state.usable else ""
            verdict = f"{'ok' if state.passed else 'WRONG'}: {error}" if state.usable else f"not usable. {state.reason}"
            output.line(f"  {name:6} {verdict}", "green" if state.passed else "red" if state.usable else "yellow")
        if gpu is not None:
            output.line(f"{gpu['name']} against the CPU", "bold")
        for name, job in jobs.items():
            rates = (
                job.reason
                or f"{job.gpu_designs_a_second:,.0f} designs a second, against {job.cpu_designs_a_second:,.0f}"
            )
            output.line(f"  {name:8} {'agrees' if job.passed else 'WRONG'}: {rates}", "green" if job.passed else "red")
    if any(state.usable and not state.passed for state in states.values()) or not all(
        job.passed for job in jobs.values()
    ):
        sys.exit(1)
