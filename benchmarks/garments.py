"""What the physics of real garments costs, and a sweep of several cases against those cases swept apart."""

from functools import partial
from typing import Any

from gpusweep import Scenario, load_scenario, sweep
from gpusweep.model.origins import outputs_of, sources_of

from .grids import CASES
from .timing import print_table, times_in_turns

_HOT = {
    "shell.conductivity": [[20, 0.0494], [420, 0.3294]],
    "barrier.conductivity": [[20, 0.0372], [420, 0.1172]],
    "liner.conductivity": [[20, 0.0364], [420, 0.1564]],
    "gap.conductivity": [[20, 0.026], [700, 0.066]],
    "gap.gap": {"outer_emissivity": 0.9, "inner_emissivity": 0.94},
}


def _apart(scenario: Scenario, case: str) -> Scenario:
    """With only one case, and only the limits on that."""

    def belongs(column: str) -> bool:
        outputs = outputs_of(scenario)
        return all(
            outputs[source].exposure.name == case for source in sources_of(scenario, column) if source in outputs
        )

    data = scenario.to_dict()
    kept: dict[str, Any] = {
        key: {name: value for name, value in data[key].items() if belongs(name)} for key in ("derived", "limits")
    }
    data |= kept | {"cases": {case: data["cases"][case]}}
    return Scenario(**data)


def run() -> None:
    plain = load_scenario(CASES / "flash-coat.toml")
    coats = {"Constant properties": plain, "Tables of conductivity, and a gap that radiates": plain.with_values(_HOT)}
    times = times_in_turns([partial(sweep, coat) for coat in coats.values()], 7)
    rows = [[name, f"{seconds:.3f}", f"{seconds / times[0]:.2f}"] for name, seconds in zip(coats, times, strict=True)]
    print_table(f"The flash coat, {plain.design_count:,} designs, warm", ["Physics", "Time (s)", "Ratio"], rows)

    turnout = load_scenario("turnout")
    whole_s, *apart = times_in_turns(
        [partial(sweep, x) for x in (turnout, *(_apart(turnout, x) for x in turnout.cases))], 2
    )
    header = ["Together (s)", *(f"`{case}` (s)" for case in turnout.cases), "Together over their sum"]
    row = [*(f"{seconds:.2f}" for seconds in (whole_s, *apart)), f"{whole_s / sum(apart):.2f}"]
    print_table(f"`turnout`, {turnout.design_count:,} designs, warm", header, [row])
