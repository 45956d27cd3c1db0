import sys
from typing import TYPE_CHECKING, Annotated, Any

from .. import output
from ..notices import working
from ..options import option

if TYPE_CHECKING:
    from gpusweep.studies.doctor.gpu_check import GpuComparison
    from gpusweep.studies.doctor.self_check import BackendState


def doctor(json: Annotated[bool, option("--json", help="Print one JSON object.")] = False) -> None:
    """Show versions and back ends, and check each against the exact solution. Time a GPU against the CPU."""
    from gpusweep.backends import DEVICE
    from gpusweep.studies.doctor.gpu_check import gpu_check
    from gpusweep.studies.doctor.self_check import gpu_name, machine, self_check, versions

    with working("Checking"):
        facts, packages, states = machine(), versions(), self_check()
        jobs = gpu_check() if states[DEVICE].usable else {}
    gpu = {"name": gpu_name(), "jobs": {name: job._asdict() for name, job in jobs.items()}} if jobs else None
    if json:
        backends = {name: state._asdict() for name, state in states.items()}
        output.print_json({**facts, "versions": packages, "backends": backends, "gpu": gpu})
    else:
        _show_installation(packages, facts)
        _show_backends(states)
        if gpu is not None:
            _show_gpu(str(gpu["name"]), jobs)
    checks = [*(state.passed for state in states.values() if state.usable), *(job.passed for job in jobs.values())]
    if not all(checks):
        sys.exit(1)


def _show_installation(packages: dict[str, str | None], facts: dict[str, Any]) -> None:
    output.line("Versions", "bold")
    rows = [[name, version or "not installed"] for name, version in packages.items()]
    output.table(rows, text_columns=(0, 1))
    output.line("Machine", "bold")
    width = f"{facts['vector_bits']} bits" if facts["vector_bits"] else "unknown"
    rows = [["system", facts["system"]], ["cores", str(facts["cores"])], ["vector width", width]]
    output.table(rows, text_columns=(0, 1))


def _show_backends(states: dict[str, "BackendState"]) -> None:
    from gpusweep.backends import in_words

    output.line("Back ends", "bold")
    for key, state in states.items():
        name = in_words(key).removeprefix("the ")
        if not state.usable:
            output.line(f"  {name:6} not usable. {state.reason}", "yellow")
            continue
        verdict, colour = ("ok", "green") if state.passed else ("WRONG", "red")
        output.line(f"  {name:6} {verdict}: largest error against the exact solution {state.error_c:.4f} °C", colour)


def _show_gpu(device: str, jobs: dict[str, "GpuComparison"]) -> None:
    output.line(f"{device} against the CPU", "bold")
    for name, job in jobs.items():
        verdict, colour = ("agrees", "green") if job.passed else ("WRONG", "red")
        found = job.reason
        if not found:
            found = f"{job.gpu_designs_a_second:,.0f} designs a second, against {job.cpu_designs_a_second:,.0f}"
        output.line(f"  {name:8} {verdict}: {found}", colour)
