"""Arrhenius models of burn damage: rate = P·exp(−(ΔE/R)/T) while the skin is above 44 °C.

These are the constants in common use. They have not been checked against the text of a standard.
"""

from typing import NamedTuple


class BurnBand(NamedTuple):
    from_c: float
    to_c: float
    frequency_per_s: float
    activation_k: float


# Below this, skin takes no damage.
ONSET_C = 44.0
# A band excludes its lower end, and 50 °C itself belongs to the upper one.
_SWITCH_C = 50.0 - 1e-9
# The last band never ends.
_NO_END_C = 1e30

BURN_MODELS = {
    "henriques": (BurnBand(ONSET_C, _NO_END_C, 3.1e98, 75000),),
    "weaver-stoll": (
        BurnBand(ONSET_C, _SWITCH_C, 2.185e124, 93534.9),
        BurnBand(_SWITCH_C, _NO_END_C, 1.823e51, 39109.8),
    ),
    "takata": (BurnBand(ONSET_C, _SWITCH_C, 4.32e64, 50000), BurnBand(_SWITCH_C, _NO_END_C, 9.39e104, 80000)),
}

# The room to which surroundings that could burn give way after the run, and its film coefficient in W/(m²·K).
ROOM_AFTER_C = 25.0
ROOM_HUMIDITY = 0.65
ROOM_FILM = 10.0
# Cooling is followed for no longer. Skin that is still above the onset by then has an integral of more than 5.
LONGEST_COOLING_S = 1e5
