from dataclasses import asdict
from typing import Annotated

from .. import output
from ..options import option


def standards(json: Annotated[bool, option("--json", help="Print one JSON object.")] = False) -> None:
    """List the standards and their tests: what is modelled, what is not, and each figure's source."""
    from gpusweep.cautions import listed
    from gpusweep.model.results.columns import in_words
    from gpusweep.model.standards.catalogue import STANDARDS, TESTS, bench_test, standard_named

    known, tests = [standard_named(name) for name in STANDARDS], [bench_test(name) for name in TESTS]
    if json:
        output.print_json(
            {"standards": {x.name: asdict(x) for x in known}, "tests": {x.name: asdict(x) for x in tests}}
        )
        return
    for standard in known:
        output.line(f"{standard.name}: {standard.title}. {standard.garment}.", "bold")
        for column, ends in standard.limits.items():
            ((end, value),) = ends.items()
            levels = ", ".join(f"{name} from {start:g}" for name, start in standard.levels.get(column, {}).items())
            bound = f"{'at least' if end == 'min' else 'at most'} {value:g}"
            output.line(f"  Modelled: {in_words(column)}, {bound}" + (f" ({levels})" if levels else ""))
        output.line(f"  Not modelled: {listed(standard.not_modelled)}")
        output.line(f"  Tests: {', '.join(standard.tests)}. Source: {standard.source}.", "dim")
        output.line()
    for test in tests:
        source = f"{1e-3 * test.incident_w_m2:g} kW/m², {test.convective_share:.0%} of it convective"
        source = source if test.held_c is None else f"a face held at {test.held_c:g} °C"
        spacer = f", behind a spacer of {test.spacer_mm:g} mm" if test.spacer_mm else ""
        output.line(f"{test.name}: {test.title}.", "bold")
        output.line(f"  Gives {listed(list(test.ratings))} under {source}{spacer}.")
        output.line(f"  Source: {test.source}.", "dim")
