"""What a column's header says it holds, in English or Chinese, and in which unit."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from gpusweep.arrays import Value
from gpusweep.errors import InputError
from gpusweep.model.values import ZERO_C_IN_K
from gpusweep.readers.cells import tidy


class Unit(NamedTuple):
    symbol: str
    factor: float = 1.0
    offset: float = 0.0
    # Other spellings, separated by spaces.
    aliases: str = ""

    def convert(self, value: Value) -> Value:
        return value * self.factor + self.offset


def _key(unit: str) -> str:
    """W/(m·°C), W m-1 K-1 and w_per_m_k differ only in what this drops."""
    unit = re.sub(r"deg(rees?|rC)?|(?<![a-z])(per|in(?= ))(?![a-z])", "", unit.lower())
    unit = re.sub(r"[\W_1]", "", unit).replace("μ", "u")
    return re.sub(r"(?<=[gm])o?c$", "k", unit) if unit.startswith(("w", "mw", "j", "kj")) else unit


@dataclass(frozen=True)
class Role:
    name: str
    # A regular expression, searched for in the header.
    words: str
    # The first is the unit that gpusweep works in.
    units: tuple[Unit, ...]

    def unit_named(self, text: str) -> Unit | None:
        key = _key(tidy(text) or "")
        return next((u for u in self.units if key and key in map(_key, [tidy(u.symbol), *u.aliases.split()])), None)

    def unit_in(self, header: str) -> Unit | None:
        """In brackets, or at the end after a separator."""
        endings = [header[cut.end() :] for cut in re.finditer(r"[ _/,:]|[\u4e00-\u9fff]|(?=°)", header)]
        return next(filter(None, map(self.unit_named, [*_bracketed(header), *endings])), None)

    def named_in(self, header: str) -> bool:
        return bool(re.search(self.words, header, re.IGNORECASE))

    def unit_of(self, header: str, fix: str) -> Unit | None:
        """None if the header names no unit. One that is not known is never passed over."""
        if (unit := self.unit_in(header)) is None and (unknown := _bracketed(header)):
            raise InputError(f"'{unknown[-1]}' in the header '{header}' is no unit of {self.name} {self.known}. {fix}")
        return unit

    @property
    def known(self) -> str:
        return f"({', '.join(unit.symbol for unit in self.units)})"


def _bracketed(header: str) -> list[str]:
    return [a or b for a, b in re.findall(r"\[([^\]]+)\]|\(((?:[^()]|\([^()]*\))+)\)", header)]


TIME = Role(
    "time",
    r"time|elapsed|clock|时间|时刻|^(?-i:t)(?![a-z])|^(sec(ond)?|min(ute)?|hour)s?$",
    (
        Unit("s", aliases="sec secs second seconds 秒 hh:mm:ss h:mm:ss"),
        Unit("ms", 1e-3, aliases="毫秒"),
        Unit("min", 60, aliases="mins minute minutes 分 分钟 mm:ss"),
        Unit("h", 3600, aliases="hr hrs hour hours 时 小时 hh:mm"),
        Unit("days", 86_400, aliases="day 天"),
    ),
)
TEMPERATURE = Role(
    "temperature",
    r"temp|温|^(?-i:T)(?![a-z])|celsius|kelvin|fahrenheit",
    (
        Unit("°C", aliases="oC celsius 摄氏度 度"),
        Unit("K", offset=-ZERO_C_IN_K, aliases="kelvin 开 开尔文"),
        Unit("°F", 5 / 9, -32 * 5 / 9, aliases="oF fahrenheit 华氏度"),
    ),
)
FLUX = Role("flux", r"flux|irradiance|热流|热通量", (Unit("W/m²"), Unit("kW/m²", 1e3), Unit("W/cm²", 1e4)))
HEAT_FLOW = Role(
    "DSC signal",
    r"dsc|heat.?flow|signal|热流|放热|吸热",
    (Unit("W/g", aliases="mW/mg"), Unit("W/kg", 1e-3, aliases="mW/g")),
)

# By the key of a layer.
PROPERTIES = {
    "thickness_mm": Role(
        "thickness",
        r"thick|厚|^d(?![a-z])",
        (
            Unit("mm", aliases="毫米"),
            Unit("cm", 10, aliases="厘米"),
            Unit("m", 1e3, aliases="米"),
            Unit("µm", 1e-3, aliases="微米"),
            Unit("inch", 25.4, aliases="in inches"),
        ),
    ),
    "density": Role(
        "density", r"density|密度|^(rho|ρ)(?![a-z])", (Unit("kg/m³"), Unit("g/cm³", 1e3), Unit("lb/ft³", 16.018463))
    ),
    "specific_heat": Role(
        "specific heat",
        r"specific.?heat|heat.?capacity|比热|^c_?p?(?![a-z])",
        (Unit("J/(kg·K)"), Unit("kJ/(kg·K)", 1e3, aliases="J/(g·K)")),
    ),
    "conductivity": Role(
        "conductivity",
        r"conductivity|热传导|导热|热导|^(k|λ|lambda)(?![a-z])",
        (Unit("W/(m·K)"), Unit("mW/(m·K)", 1e-3), Unit("W/(cm·K)", 100)),
    ),
    "contact_resistance": Role("contact resistance", r"contact|接触热阻", (Unit("m²·K/W"),)),
    "price_per_kg": Role("price per kg", r"(price|cost|价).*(kg|千克|公斤)", ()),
    "price_per_m2": Role("price per m²", r"(price|cost|价).*(m\^?2|平方米)", ()),
}


def is_unit(text: str) -> bool:
    """Whether a cell belongs in a row of units."""
    roles = (TIME, TEMPERATURE, FLUX, HEAT_FLOW, *PROPERTIES.values())
    return text[0] in "([" or text in ("-", "%") or any(role.unit_named(text) for role in roles)


def with_unit_row(header: str, unit: str) -> str:
    if not unit or unit == "-":
        return header
    return f"{header} {unit}".strip() if unit[0] in "([" else f"{header} [{unit}]".strip()
