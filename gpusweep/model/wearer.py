"""The person inside a garment, as a scenario describes them. The physics is in kernel/physics/wearer.py."""

from typing import Annotated, Any

from pydantic import PlainValidator

from gpusweep.errors import InputError, suggest
from gpusweep.model.quantities import Quantity, Sweepable, TermKeys
from gpusweep.model.values import Curve, Number

# The name of the probe that reads the core.
CORE = "core"
# The temperatures of a body at ease, from which it starts.
NEUTRAL_SKIN_C = 33.7
NEUTRAL_CORE_C = 36.8
WEARER_HUMIDITY = 0.5
# Recalled from ISO 8996.
WORK_W_M2 = {"rest": 65.0, "light": 100.0, "moderate": 165.0, "heavy": 230.0}
# Where the model has been compared with people, or with other models of them.
COMPARED_AIR_C = (-40.0, 55.0)
COMPARED_WORK_W_M2 = (50.0, 350.0)
# At work up to this, in air at least this warm, it has said "never" where people stopped.
HOPEFUL_WORK_W_M2 = 130.0
HOPEFUL_AIR_C = 20.0

_METABOLIC = Quantity("W/m²", 0, 2000)


def _parse_work(value: Any) -> Number | Curve:
    if isinstance(value, str) and value[:1].isalpha():
        if value not in WORK_W_M2:
            raise InputError(f"must be a number in W/m², a time table or a word. {suggest(value, WORK_W_M2)}")
        return WORK_W_M2[value]
    if isinstance(value, list | tuple):
        value = [WORK_W_M2.get(item, item) if isinstance(item, str) else item for item in value]
    return _METABOLIC.parse_timed(value)


class Wearer(TermKeys):
    """The heat that the body makes is for a square metre of skin, and so is all else."""

    metabolic_w_m2: Annotated[Number | Curve, PlainValidator(_parse_work), _METABOLIC]
    mass_kg: Annotated[Sweepable, Quantity("kg", 20, 300)] = 75.0
    skin_m2: Annotated[Sweepable, Quantity("m²", 0.5, 4)] = 1.9
    # The area of the garment's outer face, over that of the skin.
    area_factor: Annotated[Sweepable, Quantity("", 1, 3)] = 1.25
