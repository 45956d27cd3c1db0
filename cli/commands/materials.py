from typing import TYPE_CHECKING, Annotated, Any

from .. import output
from ..options import option

if TYPE_CHECKING:
    from gpusweep.model.stack.layers import Material


def materials(json: Annotated[bool, option("--json", help="Print one JSON object.")] = False) -> None:
    """List the built-in materials, with their values, where those were measured, and their sources."""
    from gpusweep.model.stack.library import library

    facts = {name: _facts(material) for name, material in library().items()}
    if json:
        output.print_json({"materials": facts})
        return
    sources = list(dict.fromkeys(material["source"] for material in facts.values()))
    rows = (
        [
            name,
            "-" if material["thickness_mm"] is None else f"{material['thickness_mm']:g}",
            "-" if material["density"] is None else f"{material['density']:g}",
            f"{material['specific_heat'] or facts[material['like']]['specific_heat']:g}",
            _conductivity(material["conductivity"]) if material["conductivity"] else "by density",
            _ends(material["measured_c"]) if material["measured_c"] else "-",
            str(sources.index(material["source"]) + 1),
        ]
        for name, material in facts.items()
    )
    output.table(rows, ["", "mm", "kg/m³", "J/(kg·K)", "W/(m·K)", "valid °C", "from"])
    output.line()
    for name, properties in facts.items():
        if change := properties["phase_change"]:
            output.line(f"{name} melts from {_ends(change['melt_c'])} °C, with {change['latent_heat']:,.0f} J/kg.")
    output.line()
    for number, source in enumerate(sources, 1):
        output.line(f"{number}. {source}.", "dim")


def _facts(material: "Material") -> dict[str, Any]:
    from gpusweep.model.stack.properties import Table

    facts = {key: value for key, value in material if not key.startswith("price")}
    facts |= {key: [list(row) for row in value.curve.rows] for key, value in material if isinstance(value, Table)}
    return facts | {"phase_change": material.phase_change and material.phase_change.to_dict()}


def _conductivity(value: float | list[list[float]]) -> str:
    return _ends([conductivity for _, conductivity in value] if isinstance(value, list) else [value])


def _ends(values: list[float]) -> str:
    return f"{values[0]:g}" if values[0] == values[-1] else f"{values[0]:g} to {values[-1]:g}"
