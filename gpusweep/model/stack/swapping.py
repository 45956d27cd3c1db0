"""A material that is set on a layer takes the place of the properties that the layer has typed."""

from collections.abc import Iterator, Mapping
from typing import Any

from gpusweep.cautions import listed
from gpusweep.model.base import KeyInputError
from gpusweep.model.stack.fabric import FABRIC
from gpusweep.model.stack.layers import PROPERTIES, REQUIRED
from gpusweep.model.stack.library import AIR, library
from gpusweep.model.values import is_list


def make_way_for(layer: dict[str, Any], material: Any, materials: Mapping[str, Mapping[str, Any]]) -> None:
    """Drops from the layer's dictionary what described its former material. `materials` are the scenario's."""
    names = [str(name) for name in material] if is_list(material) else [] if material is None else [str(material)]
    choices = layer["material"] if is_list(layer.get("material")) else ()
    new = [name for name in names if name not in choices]
    if not new:
        # These are designs of the file's own sweep, in which the layer's keys win.
        return
    given = {key for name in names for key in _keys_of(name, materials)}
    typed = [
        key
        for key, value in layer.items()
        if key in PROPERTIES or (key == "gap" and set(names) != {AIR})
        if key in given or key not in REQUIRED
        if not (isinstance(value, Mapping) and value.keys() == {"scale"})
    ]
    if typed and len(new) < len(names):
        raise KeyInputError(
            f"{layer['name']}.material",
            f"the layer's own {listed(typed)} would hold for the materials that it lists, and not for {listed(new)}. "
            "Add that to the list in the scenario, or run it apart.",
        )
    for key in typed:
        del layer[key]


def _keys_of(name: str, materials: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """Those that a material has, or takes from what it is like."""
    if name in materials:
        yield from materials[name]
        others = {other: keys for other, keys in materials.items() if other != name}
        yield from _keys_of(materials[name].get("like", ""), others)
    elif name in library():
        yield from library()[name].to_dict()
        yield from ("conductivity",) if name == FABRIC else ()
