"""A setting that would change no answer is refused."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpusweep.cautions import listed
from gpusweep.errors import InputError
from gpusweep.model.exposure import Exposure
from gpusweep.model.parts import CONDITIONS, SIDES, TEST_KEYS, Case
from gpusweep.model.paths import Address
from gpusweep.model.settings import Settings, is_sweep
from gpusweep.model.stack.layers import Material

# The keys of a layer on which a column without a simulation depends, whatever the cases do.
_WEIGHED = {*Material.model_fields, "name", "material", "counted", "contact_resistance", "gap"} - {"specific_heat"}


def require_effect(
    settings: Settings, cases: Mapping[str, Case], exposures: Sequence[Exposure], address: Address, value: Any
) -> None:
    """The others are of the scenario that has the value."""
    lacking = settings.cases_that_lack(address)
    if lacking and is_sweep(value):
        table = address.keys[0]
        raise InputError(
            f"{listed(lacking)} would not share this sweep of {address}, having [{table}] apart from the scenario's. "
            f"Sweep it in one case, as in {lacking[0]}.{address}, or run each value in turn."
        )
    reached = [
        exposure
        for exposure in exposures
        if exposure.name == address.case or (not address.case and not _keeps_its_own(cases[exposure.name], address))
        or exposure.name in lacking
    ]  # fmt: skip
    if not reached and not (address.layer and address.keys[0] in _WEIGHED):
        first = exposures[0].name
        raise InputError(f"every case has its own {address}, so this would change nothing. Use {first}.{address}.")
    reasons = [why_inert(exposure, address) for exposure in reached]
    if value is not None and reasons and all(reasons):
        raise InputError(f"{address} would change nothing, since {reasons[0]}")


def _keeps_its_own(case: Case, address: Address) -> bool:
    table = "" if address.layer else address.keys[0]
    replaces = {"inner", "backing"} if table in ("inner", "backing") else {table} & {*CONDITIONS}
    in_set = any(f"{address}.".startswith(f"{path.removeprefix('probes.')}.") for path in case.set)
    return in_set or any(getattr(case, key) is not None for key in replaces)


def why_inert(exposure: Exposure, address: Address) -> str | None:
    """The cause and the fix, if nothing that is simulated in this case reads the value."""
    first, *keys = address.keys
    if first in TEST_KEYS and exposure.test is None:
        return 'it counts only in a test. Add one, such as test = "tpp", or drop it.'
    if first == "regain" and exposure.is_conditioned:
        return None
    if first == "emissivity" and not _radiates(exposure, address.layer):
        return "it counts only at an outer face that has no emissivity of its own, or in a test. Drop it."
    if first in ("regain", "airtight", "initial_humidity") and not exposure.wet:
        return "it counts only in a wet case. Give a layer water_g_m2 too, or drop it."
    if first == "extinction_per_m" and not exposure.outer.is_heated:
        return "no flux falls on the outer face. Give one too, or drop it."
    if address.layer:
        return None
    if first == "initial_c" and all(ply.initial_c is not None for ply in exposure.plies):
        return "every layer has its own. Set those."
    return _why_inert_at_face(exposure, first, keys[0]) if first in SIDES else None


def _radiates(exposure: Exposure, layer: str) -> bool:
    names = [ply.name for ply in exposure.plies]
    if layer not in names[1:]:
        return layer == names[0] and exposure.radiates_as_its_layer
    return exposure.plies[names.index(layer) - 1].added_by is not None


def _why_inert_at_face(exposure: Exposure, side: str, key: str) -> str | None:
    face = exposure.face(side)
    if side == "inner" and exposure.solid:
        return "a solid body has no inner face. Drop it."
    if face.h == "fixed" and key in ("flux_w_m2", "incident_w_m2", "flux_until_s", "emissivity"):
        return f"the face is held at its temperature. Give {side}.h a number too, or drop it."
    if key == "flux_until_s" and not face.is_heated:
        return "the face has no flux to stop. Give one too, or drop it."
    if key == "temperature_c" and face.h == 0 and face.emissivity == 0 and face.humidity is None:
        return f"the face has h = 0 and does not radiate. Set {side}.h too, or drop it."
    # Unless the case is idealised, humid air is what may make it wet.
    if not exposure.wet and (key == "ret" or (key == "humidity" and exposure.idealised and not exposure.wearer)):
        return "it counts only in a wet case. Give a layer water_g_m2 too, or drop it."
    return None
