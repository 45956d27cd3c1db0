"""The built-in materials. Each value is from the source that stands beside it, and none was measured by us."""

from collections.abc import Iterable, Mapping
from functools import cache

from gpusweep.model.stack.fabric import FABRIC
from gpusweep.model.stack.layers import SEALED, Material
from gpusweep.model.stack.phase_change import PhaseChange
from gpusweep.model.stack.properties import Table
from gpusweep.model.values import Curve

AIR = "air"

# Thickness in mm, density, specific heat, and k = a + b·T in °C.
_FABRICS = {
    "nomex-iii-defender": ("shell", 0.82, 316.9, 1280, 0.0401, 0.0005),
    "pbi-kevlar-kombat": ("shell", 0.80, 321.8, 1250, 0.0354, 0.0007),
    "cotton-duck": ("shell", 1.32, 518.9, 1390, 0.0740, 0.0005),
    "breathe-tex": ("barrier", 1.22, 120.7, 2060, 0.0282, 0.0003),
    "breathe-tex-plus": ("barrier", 1.12, 179.4, 1940, 0.0332, 0.0002),
    "neo-guard": ("barrier", 0.55, 597.4, 1560, 0.0491, 0.0011),
    "nomex-iiia-crosstech": ("barrier", 0.52, 316.8, 1840, 0.0337, 0.0005),
    "aralite": ("liner", 3.59, 74.2, 1330, 0.0304, 0.0003),
}
_FABRICS_MEASURED_C = (20, 70)
# Continuing the line is an extrapolation, but a safer one than holding it from 70 °C.
_FABRICS_CONTINUED_C = 420
_FABRIC_SOURCE = (
    "A {role}. NISTIR 7282 (Lawson and others), second-hand. Conductivity ± 12%, extrapolated above 70 °C; "
    "specific heat at 20 °C, ± 54%"
)
# Where each melts in °C, and its latent heat in J/kg.
_PARAFFINS = {"rt18hc": ((13, 20), 232_800), "rt28hc": ((23, 30), 220_000), "rt35hc": ((29, 39), 215_500)}
# What it is, its weight in g/m², its thickness in mm, its regain and its Ret in m²·Pa/W.
_TYPICAL: dict[str, tuple[str, float, float, float, float | str]] = {
    "aramid-shell": ("A woven shell of aramids", 240, 0.55, 0.05, 4.5),
    "aluminised-shell": ("A woven shell with a clean aluminised face", 340, 0.6, 0.04, SEALED),
    "membrane-barrier": ("A breathable membrane on an aramid nonwoven", 160, 0.8, 0.03, 7.0),
    "quilted-liner": ("An aramid batting, quilted to a face cloth", 260, 2.6, 0.05, 6.5),
    "fr-cotton": ("A flame-retardant cotton twill", 240, 0.46, 0.07, 4.0),
}
# That of a clean aluminised face is nearer 0.05. Wear and soot raise it.
_ALUMINISED_EMISSIVITY = 0.2
_AEROGEL_CONDUCTIVITY = (0.020, 0.023, 0.028, 0.035, 0.046, 0.064, 0.089)


def _table(rows: Iterable[tuple[float, float]]) -> Table:
    return Table(table=Curve.parse(rows))


@cache
def library() -> Mapping[str, Material]:
    materials = {
        name: Material(
            thickness_mm=thickness_mm,
            density=density,
            specific_heat=specific_heat,
            conductivity=_table((c, round(a + b * c, 6)) for c in (_FABRICS_MEASURED_C[0], _FABRICS_CONTINUED_C)),
            source=_FABRIC_SOURCE.format(role=role),
            measured_c=_FABRICS_MEASURED_C,
        )
        for name, (role, thickness_mm, density, specific_heat, a, b) in _FABRICS.items()
    }
    materials["aerogel-blanket"] = Material(
        density=200,
        specific_heat=1000,
        conductivity=_table((100 * row, value) for row, value in enumerate(_AEROGEL_CONDUCTIVITY)),
        source="Pyrogel XTE data sheet, second-hand. The specific heat is assumed",
        measured_c=(0, 600),
    )
    for name, (melt_c, latent_heat) in _PARAFFINS.items():
        materials[name] = Material(
            density=880,
            specific_heat=2000,
            conductivity=0.2,
            phase_change=PhaseChange(latent_heat=latent_heat, melt_c=melt_c),
            source="A paraffin. slPCMlib (AIT), with the latent heat spread evenly over the melting range",
            measured_c=melt_c,
        )
    materials["neoprene"] = Material(
        density=1240,
        specific_heat=2140,
        conductivity=0.23,
        source="Solid, not foam. The ht library (Caleb Bell); values for room temperature",
        measured_c=(20, 20),
    )
    materials[AIR] = Material(
        density=1.1,
        specific_heat=1005,
        conductivity=_table([(20, 0.026), (700, 0.066)]),
        source="Textbook values, recalled. It is a gap that radiates, and is stirred if it is wide",
        measured_c=(20, 700),
    )
    materials[FABRIC] = Material(
        specific_heat=1300,
        regain=0.05,
        source="Any cloth, after Torvi, recalled. Its conductivity follows from its density, and from a measured value",
    )
    for name, (kind, weight_g_m2, thickness_mm, regain, ret) in _TYPICAL.items():
        materials[name] = Material(
            like=FABRIC,
            thickness_mm=thickness_mm,
            density=round(weight_g_m2 / thickness_mm, 1),
            regain=regain,
            ret=ret,
            emissivity=_ALUMINISED_EMISSIVITY if ret == SEALED else None,
            source=f"{kind}. These are typical values, and no product's",
        )
    return materials
