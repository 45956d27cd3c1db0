"""The result columns that a scenario can have, and their units."""

import re

from gpusweep.model.quantities import QUANTITIES, is_extra

# What is read at a watched place, and what the stack's numbers add up to.
COLUMN_UNITS = {
    "peak_c": "°C",
    "min_c": "°C",
    "final_c": "°C",
    "time_above_s": "s",
    "first_above_s": "s",
    "time_below_s": "s",
    "first_below_s": "s",
    "burn_integral": "",
    "burn_s": "s",
    "peak_flux_w_m2": "W/m²",
    "final_flux_w_m2": "W/m²",
    "energy_j_m2": "J/m²",
    "peak_rate_k_s": "K/s",
    "rise_10_s": "s",
    "rise_12_s": "s",
    "rise_24_s": "s",
    "stoll_s": "s",
    "second_degree": "",
    "second_degree_s": "s",
    "third_degree": "",
    "third_degree_s": "s",
    "heat_strain_s": "s",
    "cold_strain_s": "s",
    "sweat_kg": "kg",
    "final_water_g_m2": "g/m²",
    "thickness_mm": "mm",
    "mass_kg": "kg",
    "price": "",
    "resistance_m2_k_w": "m²·K/W",
    "ret_m2_pa_w": "m²·Pa/W",
    "thl_w_m2": "W/m²",
    "whole_mass_kg": "kg",
    "whole_price": "",
    "least_clearance": "",
    "weight_g_m2": "g/m²",
    "weight_oz_yd2": "oz/yd²",
}
# The ratings of the bench tests, with the names that laboratories give them.
RATINGS = {
    "tpp": "TPP",
    "htp_contact": "HTP in contact",
    "htp_spaced": "HTP spaced",
    "hti12_s": "HTI12",
    "hti24_s": "HTI24",
    "hti_escape_s": "HTI24 - HTI12",
    "rhti12_s": "RHTI12",
    "rhti24_s": "RHTI24",
    "rhti_escape_s": "RHTI24 - RHTI12",
    "contact_s": "threshold time in contact",
}
COLUMN_UNITS |= {name: "s" if name.endswith("_s") else "cal/cm²" for name in RATINGS}
# What the name of an estimate's cautious end starts with.
CAUTIOUS = "cautious_"
TEMPERATURES = ("peak_c", "min_c", "final_c")
# The key of [watch] that a column needs.
COLUMN_SWITCHES = {
    "time_above_s": "above_c",
    "first_above_s": "above_c",
    "time_below_s": "below_c",
    "first_below_s": "below_c",
    "burn_integral": "burn",
    "burn_s": "burn",
}
# These are left out unless the scenario names them.
ON_DEMAND = ("burn_s", "peak_flux_w_m2", "final_flux_w_m2", "energy_j_m2", "peak_rate_k_s")
# A wet case has this for its whole stack, and on demand for each layer.
FINAL_WATER = "final_water_g_m2"
RESISTANCE = "resistance_m2_k_w"
RET = "ret_m2_pa_w"
THL = "thl_w_m2"
STATIC = ("thickness_mm", "mass_kg", "price")
# By the column for an area, that for a whole sphere or a metre of a cylinder.
WHOLE = {"mass_kg": "whole_mass_kg", "price": "whole_price"}
STATIC_ON_DEMAND = (RESISTANCE, *WHOLE.values(), RET, THL)
# The times at which a wearer has had too much.
STRAINS = ("heat_strain_s", "cold_strain_s")
# The times at which something first happens, which may be never.
CROSSINGS = (
    *("first_above_s", "first_below_s", "burn_s", "rise_10_s", "rise_12_s", "rise_24_s", "stoll_s"),
    *("second_degree_s", "third_degree_s", *STRAINS),
)
_WORDS = {
    **RATINGS,
    "weight_oz_yd2": "weight",
    "least_clearance": "least clearance of the cautious ends",
    "peak_c": "peak temperature",
    "min_c": "lowest temperature",
    "final_c": "final temperature",
    "initial_c": "initial temperature",
    "first_above_s": "first time above",
    "first_below_s": "first time below",
    "burn_s": "time to a burn",
    "rise_10_s": "time to 10 K",
    "rise_12_s": "time to 12 K",
    "rise_24_s": "time to 24 K",
    "stoll_s": "time to the Stoll curve",
    "second_degree_s": "time to second degree",
    "third_degree_s": "time to third degree",
    "heat_strain_s": "time to heat strain",
    "cold_strain_s": "time to cold strain",
    "sweat_kg": "water lost",
    "resistance_m2_k_w": "dry resistance",
    "burn_integral": "burn damage",
    "metabolic_w_m2": "metabolic rate",
    "skin_m2": "area of skin",
    "compressed_from_s": "time of pressing",
    "price_per_kg": "price",
    "price_per_m2": "price",
    "w_m3_k": "rate",
    "ret_m2_pa_w": "Ret",
    "ret": "Ret",
    "ret_per_mm": "Ret",
    "thl_w_m2": "total heat loss",
    "compressed_to": "share of thickness left",
    "from_s": "start of the watch",
    "repeat_s": "period",
}


def last_key(column: str) -> str:
    return column.rpartition(".")[2]


def water_of_layer(index: int) -> str:
    """The kind of that column, which does not depend on the layer's name."""
    return f"{index}.{FINAL_WATER}"


def layer_of_water(kind: str) -> int | None:
    return None if kind == FINAL_WATER else int(kind.partition(".")[0])


def unit_of(column: str) -> str:
    column = column.removeprefix(CAUTIOUS)
    if is_extra(column):
        return ""
    quantity = QUANTITIES.get(last_key(column))
    # A derived column says by its ending that it is a time, unless it is a rate such as speed_m_s.
    is_time = column.endswith("_s") and not re.search(r"_(per|[kcmwjg]|mm|kg|m2)_s$", column)
    return COLUMN_UNITS.get(last_key(column), quantity.unit if quantity else "s" if is_time else "")


def with_unit(column: str) -> str:
    unit = unit_of(column)
    return f"{column} ({unit})" if unit else column


def in_words(column: str) -> str:
    """Such as "II thickness (mm)". A user's own names stay as they are."""
    if column.startswith(CAUTIOUS):
        return f"cautious {in_words(column.removeprefix(CAUTIOUS))}"
    start, key = column.removesuffix(last_key(column)), last_key(column)
    if is_extra(column) or key not in (*COLUMN_UNITS, *QUANTITIES, "material"):
        return with_unit(column)
    words = _WORDS.get(key) or re.sub(r"(_(mm|c|s|kg|g|h|w|m2|m3|m|j|k|min))+$", "", key).replace("_", " ")
    start = re.sub(
        r"\.(phase_change|initial_c|specific_heat|conductivity|perfusion|gap|h|temperature_c|flux_w_m2)\.$",
        r" \1.",
        start,
    )
    start = re.sub(r" (phase_change|specific_heat)\.$", lambda found: f" {found[1].replace('_', ' ')}.", start)
    unit = unit_of(column)
    return f"{start[:-1]} {words}".strip() + (f" ({unit})" if unit else "")
