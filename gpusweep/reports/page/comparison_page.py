"""The page of a comparison."""

from pathlib import Path

import numpy as np

from gpusweep.model.scenario import exposure_named, limits_of
from gpusweep.reports.page.document import column_facts, design_facts, finite, history_facts, question, whole_page
from gpusweep.reports.wording import compared_columns, stack_of
from gpusweep.studies.compare import Comparison


def write_comparison_page(path: Path, result: Comparison) -> None:
    scenario, histories, columns = result.scenario, result.histories, compared_columns(result.scenario, result.designs)
    designs = [
        {
            "name": name,
            **design_facts(design, result.designs.loc[name].to_dict()),
            "differences": [(column, finite(x)) for column, x in result.differences.loc[name].to_dict().items()],
            "stack": [layer._asdict() for layer in stack_of(design)],
        }
        for name, design in result.scenarios.items()
    ]
    first, celsius = next(iter(result.scenarios.values())), histories.to_numpy().T
    times = np.tile(histories.index, (len(celsius), 1))
    data = {
        "name": scenario.name,
        "warnings": result.warnings,
        "question": list(question(first).items()),
        "columns": column_facts(scenario, dict.fromkeys([*columns, *limits_of(scenario)])),
        "shown": columns,
        "designs": designs,
        "history": history_facts(exposure_named(first, result.case), list(histories.columns), times, celsius),
    }
    path.write_bytes(whole_page("comparison.html", ["comparison.js"], data))
