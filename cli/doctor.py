import sys
from typing import Annotated

from . import output
from .notices import working
from .options import option


def doctor(json: Annotated[bool, option("--json", help="Print one JSON object.")] = False) -> None:
    """Show versions and back ends, and check each against the exact solution."""
    from gpusweep.analysis.self_check import machine, self_check, versions

    with working("Checking"):
        facts, packages, states = machine(), versions(), self_check()
    if json:
        output.print_json({**facts, "versions": packages, "backends": {k: v._asdict() for k, v in states.items()}})
    else:
        output.line("Versions", "bold")
        output.table(([name, version or "not installed"] for name, version in packages.items()), text_columns=(0, 1))
        output.line("Machine", "bold")
        width = f"{facts['vector_bits']} bits" if facts["vector_bits"] else "unknown"
        rows = [["system", facts["system"]], ["cores", str(facts["cores"])], ["vector width", width]]
        output.table(rows, text_columns=(0, 1))
        output.line("Back ends", "bold")
        for name, state in states.items():
            error = f"largest error against the exact solution {state.error_c:.4f} °C" if state.usable else ""
            verdict = f"{'ok' if state.passed else 'WRONG'}: {error}" if state.usable else f"not usable. {state.reason}"
            output.line(f"  {name:6} {verdict}", "green" if state.passed else "red" if state.usable else "yellow")
    if any(state.usable and not state.passed for state in states.values()):
        sys.exit(1)
