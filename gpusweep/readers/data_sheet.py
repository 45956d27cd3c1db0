"""From the figures that a supplier prints to a material's own: a weight gives a density, and Rct a conductivity."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from gpusweep.errors import InputError
from gpusweep.model.stack.layers import SEALED
from gpusweep.model.stack.library import library

# A material's values by key. A thickness may be (least, greatest).
Properties = dict[str, Any]

# The share by which a density or a conductivity may differ from that of a nominal weight, Rct and thickness.
_NOMINAL = 0.1
_YARD_M = 0.9144
# By the key of a price for a length of the roll: that length in m.
RUNNING_PRICES = {"price_per_m": 1.0, "price_per_yd": _YARD_M}
_SEALED_WORDS = re.compile(r"(?i)sealed|impermeable|non.?breathable|inf(init[ey])?|∞")


def word_in(key: str, cell: Any) -> str | None:
    """The value of a cell that holds a name or a word, and not a number."""
    if key == "like":
        spelt = re.sub(r"[\s_]+", "-", str(cell).lower())
        return spelt if spelt in library() else str(cell)
    return SEALED if key in ("ret", "ret_per_mm") and _SEALED_WORDS.fullmatch(str(cell)) else None


def _decimal(value: float) -> float:
    return float(f"{value:.12g}")


def convert(values: Properties, place_of: Callable[[str], str]) -> Iterator[str]:
    """Changes one row's values in place. Yields a clause for each that it cannot use."""
    thickness_mm = values.get("thickness_mm")
    # g/m² over mm is kg/m³.
    for key, target, unit in (("areal_weight", "density", "kg/m³"), ("rct", "conductivity", "W/(m·K)")):
        if (given := values.pop(key, None)) is None:
            continue
        if isinstance(thickness_mm, float):
            found = given / thickness_mm if key == "areal_weight" else 1e-3 * thickness_mm / given
            if abs((used := values.setdefault(target, _decimal(found))) / found - 1) > _NOMINAL:
                yield f"{place_of(key)} and the thickness give {found:.3g} {unit}, but the {target} of {used:g} is used"
        elif target not in values and "like" in values:
            raise InputError(f"{place_of(key)} gives a {target} only with one thickness in the same row. Add that.")
        elif target not in values:
            yield f"{place_of(key)} gives a {target} only with one thickness in the same row, and was not used"

    melting = {key: values.pop(key) for key in ("latent_heat", "melt_c") if key in values}
    if melting.get("latent_heat") and "melt_c" not in melting:
        raise InputError(f"{place_of('latent_heat')}: a latent heat needs a melting range in the same row. Add that.")
    if melting.get("latent_heat"):
        ends = melting["melt_c"]
        values["phase_change"] = melting | {"melt_c": list(ends) if isinstance(ends, tuple) else [ends, ends]}

    if SEALED in (values.get("ret"), values.get("ret_per_mm")):
        values.pop("ret_per_mm", None)
        values["ret"] = SEALED
    elif "ret" in values and "ret_per_mm" not in values and isinstance(thickness_mm, float):
        values["ret_per_mm"] = _decimal(values.pop("ret") / thickness_mm)

    width_mm = values.pop("width_mm", None)
    if (price := values.pop("price_per_yd2", None)) is not None:
        values.setdefault("price_per_m2", _decimal(price / _YARD_M**2))
    for key, length_m in RUNNING_PRICES.items():
        if (price := values.pop(key, None)) is not None and width_mm is not None:
            values.setdefault("price_per_m2", _decimal(price / (length_m * 1e-3 * width_mm)))
        elif price is not None and "price_per_m2" not in values:
            yield f"{place_of(key)} gives a price per m² only with the roll's width in the same row, and was not used"
