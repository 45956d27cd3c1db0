"""The units in which people give a quantity, and a number that is written with its unit."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

from gpusweep.arrays import PerDesign
from gpusweep.errors import InputError

ZERO_C_IN_K = 273.15


class Unit(NamedTuple):
    symbol: str
    factor: float = 1.0
    offset: float = 0.0
    # Other spellings, separated by spaces.
    aliases: str = ""
    # Those that are also ordinary words, and so count in a header only in brackets.
    in_brackets: str = ""

    def convert(self, value: PerDesign) -> PerDesign:
        return value * self.factor + self.offset


# In each, the first is the unit that gpusweep works in.
_FAMILIES = (
    (
        Unit("s", aliases="sec secs second seconds sek sekunden secondes seg segundos 秒 초 hh:mm:ss h:mm:ss"),
        Unit("ms", 1e-3, aliases="msec msecs millis millisec millisecond milliseconds millisekunden 毫秒 ミリ秒"),
        Unit("µs", 1e-6, aliases="usec micros microsecond microseconds"),
        Unit("min", 60, aliases="mins minute minutes minuten minutos 分 分钟 分鐘 분 mm:ss", in_brackets="mn"),
        Unit(
            "h",
            3600,
            aliases="hr hrs hour hours stunden heures horas 小时 小時 hh:mm",
            in_brackets="std stunde heure hora 时 時 時間 시 시간",
        ),
        Unit("days", 86_400, aliases="day tage jours días 天", in_brackets="d 日 일"),
    ),
    (
        # ø is what a degree sign becomes when a DOS program wrote it.
        Unit("°C", aliases="oC øC celsius centigrade 摄氏度 攝氏度 摂氏 섭씨", in_brackets="度 도"),
        Unit("K", offset=-ZERO_C_IN_K, aliases="kelvin 开 开尔文"),
        Unit("°F", 5 / 9, -32 * 5 / 9, aliases="oF øF fahrenheit 华氏度 華氏度 華氏 화씨"),
    ),
    (
        Unit("W/m²"),
        Unit("kW/m²", 1e3),
        Unit("W/cm²", 1e4),
        Unit("mW/cm²", 10),
        Unit("cal/(cm²·s)", 41_840, aliases="cal/s/cm2 cal/cm2/sec"),
        Unit("Btu/(h·ft²)", 3.1545907),
    ),
    (Unit("W/(m²·K)"), Unit("kW/(m²·K)", 1e3), Unit("Btu/(h·ft²·°F)", 5.6782633)),
    (
        Unit("mm", aliases="毫米 公釐"),
        Unit("cm", 10, aliases="厘米 公分"),
        Unit("m", 1e3, aliases="米"),
        Unit("µm", 1e-3, aliases="微米 micron microns"),
        Unit("inch", 25.4, aliases="in inches"),
        Unit("mil", 0.0254, aliases="mils thou"),
    ),
    (
        Unit("kg/m³"),
        Unit("g/cm³", 1e3, aliases="g/cc g/ml kg/l kg/dm3"),
        Unit("lb/ft³", 16.018463, aliases="pcf lbs/ft3 lbm/ft3"),
        Unit("lb/in³", 27_679.905),
    ),
    (Unit("J/(kg·K)"), Unit("kJ/(kg·K)", 1e3, aliases="J/(g·K)"), Unit("Btu/(lb·°F)", 4186.8)),
    (
        Unit("W/(m·K)"),
        Unit("mW/(m·K)", 1e-3),
        Unit("W/(cm·K)", 100),
        Unit("Btu·in/(h·ft²·°F)", 0.14422789),
        Unit("Btu/(h·ft·°F)", 1.7307347, aliases="Btu·ft/(h·ft²·°F)"),
    ),
    (Unit("g/m²", aliases="gsm gm-2 g/sqm"), Unit("kg/m²", 1e3), Unit("oz/yd²", 33.905747, aliases="osy oz/sqyd")),
    (Unit("m²·Pa/W", aliases="Pa·m2/W"), Unit("m²·kPa/W", 1e3, aliases="kPa·m2/W")),
    (
        Unit("m²·K/W", aliases="K·m2/W m2·°C/W °C·m2/W"),
        Unit("m²·mK/W", 1e-3, aliases="mK·m2/W"),
        Unit("clo", 0.155),
        Unit("tog", 0.1, aliases="togs"),
        Unit("h·ft²·°F/Btu", 0.17611018),
    ),
    (Unit("J/kg"), Unit("kJ/kg", 1e3, aliases="J/g"), Unit("cal/g", 4184), Unit("Btu/lb", 2326)),
    (Unit("J/m²"), Unit("kJ/m²", 1e3), Unit("J/cm²", 1e4), Unit("cal/cm²", 41_840)),
    (Unit("m²", aliases="sqm"), Unit("cm²", 1e-4), Unit("ft²", 0.09290304, aliases="sqft"), Unit("yd²", 0.83612736)),
    (Unit("kg"), Unit("g", 1e-3), Unit("lb", 0.45359237, aliases="lbs"), Unit("oz", 0.028349523)),
    (
        Unit("m/s"),
        Unit("km/h", 1 / 3.6, aliases="kph"),
        Unit("mph", 0.44704),
        Unit("kn", 0.51444444, aliases="kt knot knots"),
        Unit("ft/s", 0.3048),
    ),
    (Unit("W/m³"), Unit("kW/m³", 1e3)),
    (Unit("K/min", aliases="°C/min"), Unit("K/s", 60, aliases="°C/s")),
    (Unit("K/s", aliases="°C/s"), Unit("K/min", 1 / 60, aliases="°C/min")),
)
UNITS = {family[0].symbol: family for family in _FAMILIES}
# The units of plain ratios, which may be given in per cent.
_RATIOS = ("", "kg/kg")
_IMPERIAL = {"hr": "h", "hour": "h", "inch": "in", "lbm": "lb", "lbs": "lb", "r": "f", "of": "f"}
_AMOUNT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([^\d\s.,].*|1/m)?")


class StatedCelsius(float):
    """A temperature that was written with its unit, and so is never taken for a slip."""


def unit_key(unit: str) -> str:
    """W/(m·°C), W m-1 K-1 and w_per_m_k differ only in what this drops."""
    unit = unicodedata.normalize("NFKC", unit)
    if re.fullmatch(r"(?i)[mμu] ?(/ ?s(ec)?|[ .·_]?s\^?[-−]1|_?per_?s)", unit):
        # A speed, which would otherwise be a part of a second.
        return f"{unit[0].lower()}/s"
    if "btu" in unit.lower():
        # Their parts come in any order, and with no agreed place for the slash.
        text = re.sub(r"sq\.? ?ft|ft\W*2", " sqft ", unit.lower().replace("deg", " "))
        return " ".join(sorted(_IMPERIAL.get(word, word) for word in re.findall(r"[a-z]+", text) if word != "per"))
    unit = re.sub(r"deg(r[eé]e?s?|rC)?|grados?|grad|(?<![a-z])(per|in(?= )|en(?= ))(?![a-z])", "", unit.lower())
    unit = re.sub(r"-1(?!\d)|[\W_]", "", unit).replace("μ", "u")
    return re.sub(r"(?<=[gm2])o?c$", "k", unit) if unit.startswith(("w", "mw", "j", "kj", "kw")) else unit


@cache
def spellings(units: tuple[Unit, ...]) -> dict[str, Unit]:
    """By `unit_key`."""
    return {unit_key(name): unit for unit in units for name in (unit.symbol, *unit.aliases.split())}


def unit_named(text: str, working_unit: str) -> Unit:
    """The unit of this name, among those of the same quantity as `working_unit`."""
    if working_unit in _RATIOS and text == "%":
        return Unit("%", 0.01)
    units = UNITS.get(working_unit, (Unit(working_unit),))
    known = spellings(units) | {word: unit for unit in units for word in unit.in_brackets.split()}
    # Spellings ignore case, which would make a megawatt a milliwatt.
    if not (key := unit_key(text)) or key not in known or text.startswith(("MW", "MJ")):
        choices = ", ".join(unit.symbol for unit in units) or "%"
        raise InputError(f"'{text}' is not a unit that this takes. Use {choices}, or leave the unit out.")
    return known[key]


def known_unit(text: str) -> Unit | None:
    """Of any quantity."""
    key = unit_key(text)
    return next((spellings(family)[key] for family in _FAMILIES if key in spellings(family)), None)


def is_amount(text: str) -> bool:
    """Whether it is a number, alone or with any known unit."""
    found = _AMOUNT.fullmatch(_plain(text))
    return bool(found and (found[2] in (None, "%") or known_unit(found[2])))


def amount_in(text: str, working_unit: str, *, is_difference: bool = False) -> float:
    """Such as "30 min" in seconds. A difference of temperatures has no offset."""
    if (found := _AMOUNT.fullmatch(_plain(text))) is None:
        example = f'"5 {working_unit}"' if working_unit else '"5%"'
        raise InputError(f"must be a finite number, such as 0.5 or {example}, not {text!r:.60}.")
    if found[2] is None:
        return float(found[1])
    unit = unit_named(found[2], working_unit)
    # Twelve digits, so that 176 °F is 80 °C and not 80.00000000000001.
    value = round(float(f"{float(found[1]) * unit.factor + (0.0 if is_difference else unit.offset):.12g}"), 15)
    return StatedCelsius(round(value, 10)) if working_unit == "°C" else value


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").split())
