"""A scenario as TOML."""

from gpusweep.model.plain import plain_data
from gpusweep.model.scenario import Scenario

# More would swell a workbook or a report.
_MOST_LINES_INLINED = 10_000


def scenario_text(scenario: Scenario, *, inline_files: bool = False) -> str:
    """TOML that loads as the same scenario. A curve that came from a file is named, or else copied in."""
    import tomli_w

    data = plain_data(scenario, inline_files=inline_files)
    data.pop("name", None)
    return tomli_w.dumps(data)


def portable_text(scenario: Scenario) -> str:
    """With the curves from files copied in, unless that would make it very long."""
    text = scenario_text(scenario, inline_files=True)
    return text if text.count("\n") <= _MOST_LINES_INLINED else scenario_text(scenario)
