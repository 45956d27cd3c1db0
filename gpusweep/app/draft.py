"""What the page is working on, as the browser holds it and sends it."""

from functools import cached_property
from typing import Any

from gpusweep.model.base import Model
from gpusweep.model.plain import plain_data
from gpusweep.model.scenario import Scenario
from gpusweep.model.values import Names, extent


class Draft(Model):
    # As a scenario file has it, ranges and all. It is read as the model's own class, which opens no file.
    scenario: dict[str, Any]
    # By path, the values that make one design of it.
    chosen: dict[str, float | str] = {}  # noqa: RUF012

    @classmethod
    def of(cls, search: Scenario, chosen: dict[str, Any]) -> "Draft":
        draft = cls(scenario=plain_data(search, inline_files=True), chosen=chosen)
        draft.__dict__["search"] = search
        return draft

    @cached_property
    def search(self) -> Scenario:
        """With its ranges."""
        return Scenario(**self.scenario)

    @cached_property
    def design(self) -> Scenario:
        firsts = {
            x: sweep[0] if isinstance(sweep, Names) else extent(sweep)[0] for x, sweep in self.search.swept.items()
        }
        values = firsts | self.chosen
        return self.search.with_values(values) if values else self.search

    def to_dict(self) -> dict[str, Any]:
        return {"scenario": self.scenario, "chosen": self.chosen}
