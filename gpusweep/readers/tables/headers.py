"""The quantities that a table can hold, with their names and units in the languages that are known."""

import re

from gpusweep.model.units import UNITS, Unit
from gpusweep.readers.values.units import Role, unbracketed

TIME = Role(
    "time",
    r"time|elapsed|clock|epoch|^date|[时時]间|時間|[时時]刻|日時|経過|시간|시각|일시|zeit|dauer|temps\b|durée|heure|tiempo"
    r"|^hora|^x_value|^(?-i:t)(?![a-z])|^(sec(ond)?|min(ute)?|hour|day)s?$",
    UNITS["s"],
)
TEMPERATURE = Role(
    "temperature",
    r"(?<!at)temp(?!s\b|o\b)|[温溫]|온도|^(?-i:T)(?![a-z])|celsius|kelvin|fahrenheit|thermocouple|[热熱]電?电?[偶対]",
    UNITS["°C"],
)
FLUX = Role(
    "flux",
    r"flux|irradian|[热熱]流|[热熱]通量|열유속|stromdichte|flujo",
    UNITS["W/m²"],
)
FILM = Role(
    "film coefficient",
    r"^h(?![a-z])|^h_?c|film|htc|heat.?transfer|convect|[换換传傳][热熱]系[数數]|übergangs",
    UNITS["W/(m²·K)"],
)
# These are for the whole sample, and convert to W/g for a sample of 1 mg.
WHOLE_SAMPLE_UNITS = (Unit("mW", aliases="mJ/s"), Unit("µW", 1e-3), Unit("W", 1e3))
HEAT_FLOW = Role(
    "DSC signal",
    r"dsc|heat.?flow|signal|power|[热熱]流|[放吸][热熱]|열류|열흐름|wärmestrom|wärmefluss"
    r"|flux de chaleur|flujo de calor",
    (Unit("W/g", aliases="mW/mg"), Unit("W/kg", 1e-3, aliases="mW/g µW/mg"), *WHOLE_SAMPLE_UNITS),
)
HUMIDITY = Role(
    "humidity",
    r"humid|(?<![a-z])rh(?![a-z])|feuchte|humedad|[湿濕]度|습도",
    (Unit("share", aliases="fraction"), Unit("%", 0.01, aliases="%RH %rF percent pct")),
)
# By the key of a face that may be a time table.
TIMED = {"temperature_c": TEMPERATURE, "flux_w_m2": FLUX, "incident_w_m2": FLUX, "h": FILM, "humidity": HUMIDITY}
TIMED["metabolic_w_m2"] = Role("metabolic rate", r"metabol|work|activity", UNITS["W/m²"])
SERIES_ROLES = (TIME, TEMPERATURE, FLUX, HEAT_FLOW)

_PRICE = r"(price|cost|[价價]|가격|preis|prix|precio)"
# By the key of a layer.
PROPERTIES = {
    "thickness_mm": Role(
        "thickness",
        r"thick|厚|두께|dicke|stärke|[ée]paisseur|espesor|grosor|^d(?![^\W\d_])",
        UNITS["mm"],
    ),
    "density": Role(
        "density",
        r"^(?!.*(area|surface|linear|面密度|면밀도|flächen|g/m\^?2|gsm|oz/yd))"
        r"(.*(densi[td]|密度|밀도|dichte|masse volumique)|(rho|ρ)(?![a-z]))",
        UNITS["kg/m³"],
    ),
    "specific_heat": Role(
        "specific heat",
        r"spec(ific|\.)?.?heat|heat.?capacity|比[热熱]|비열|wärmekap|spez.*wärme|chaleur (mass|sp)|capacité (th|cal)"
        r"|calor espec|^c_?p?(?![^\W\d_])",
        UNITS["J/(kg·K)"],
    ),
    "conductivity": Role(
        "conductivity",
        r"^(?!electr).*(conducti[vb]i(ty|t[ée]|dad|lit)|[热熱][传傳伝]?[导導]|[导導][热熱]|열전도|wärmeleit)|^(k|λ|lambda)(?![a-z])",
        UNITS["W/(m·K)"],
    ),
    "contact_resistance": Role("contact resistance", r"contact|kontakt|接[触觸][热熱]|접촉", (Unit("m²·K/W"),)),
    "price_per_kg": Role("price per kg", _PRICE + r".*(kg|千克|公斤)", ()),
    "price_per_m2": Role("price per m²", _PRICE + r".*(m\^?2|sq(uare|\.)? ?m|平方米)", ()),
}
# With a thickness, it gives the density. Only its unit tells it from other weights.
AREAL_WEIGHT = Role(
    "weight per area",
    r"^(?!.*(price|cost|water|moist)).*"
    r"((?<![a-z])(g|kg|oz)\.? ?(/|per|·| |_)[ _]?(sq\.? ?(m|yd)|(m|yd)\^?-?2)|(?<![a-z])(gsm|osy)(?![a-z]))",
    UNITS["g/m²"],
)
_RET = r"(?<![a-z])r_?et(?![a-z])|(evaporative|vapou?r).?resist|[湿濕]阻|wasserdampfdurchgangswiderstand"
_PER = r".*(/|(?<![a-z])per|pro(?= ))[ _]?"
_ROLL = r"((running|linear|lineal|lin\.?|lfd\.?)[ _]?|l[f.]?|r)?"
# What a supplier prints, besides the properties themselves.
DATA_SHEET = {
    "areal_weight": AREAL_WEIGHT,
    "ret_per_mm": Role("Ret per mm", rf"({_RET}).*mm(?![a-z])", ()),
    "ret": Role("Ret", _RET, UNITS["m²·Pa/W"]),
    "rct": Role(
        "Rct",
        r"(?<![a-z])(r_?c[tf]|clo|togs?|r.?value)(?![a-z])|thermal.?resist|^[热熱]阻|wärmedurchgangswiderstand",
        UNITS["m²·K/W"],
    ),
    "price_per_yd2": Role("price per yd²", _PRICE + _PER + r"(sq\.? ?y(ar)?d|yd\^?2)", ()),
    "price_per_m": Role("price per running metre", _PRICE + _PER + _ROLL + r"m(etre|eter)?(?![\w^])", ()),
    "price_per_yd": Role("price per running yard", _PRICE + _PER + _ROLL + r"y(ar)?d(?![\w^])", ()),
    "width_mm": Role("width", r"width|breite|laize|largeur|ancho|[幅宽寬]|폭", PROPERTIES["thickness_mm"].units),
    "latent_heat": Role(
        "latent heat",
        r"latent|(heat|enthalpy) of (fusion|melting)|(melting|fusion) enthalp|schmelzenth|[潜潛][热熱]|잠열",
        UNITS["J/kg"],
    ),
    "melt_c": Role(
        "melting range", r"melt|phase.?change.*(temp|range|point)|schmelz|[熔融]点|相[变變][温溫]|융점", UNITS["°C"]
    ),
    "regain": Role("regain", r"regain|reprise|回潮", (Unit("share", aliases="fraction kg/kg g/g"), Unit("%", 0.01))),
    "emissivity": Role("emissivity", r"emissi|émissi|[发發][射]率|放射率|^ε", (Unit("share"), Unit("%", 0.01))),
    "like": Role("like", r"^(like|similar to)$", ()),
}
MATERIAL_COLUMNS = {**PROPERTIES, **DATA_SHEET}
ROLES = (*SERIES_ROLES, FILM, *MATERIAL_COLUMNS.values())
# Their units end in that of a temperature.
BY_THE_KELVIN = (FILM, PROPERTIES["conductivity"], PROPERTIES["specific_heat"])

_ASIDE = re.compile(
    r"(?<![a-z])(uc|u|sd|std|stdev|err|error|sigma)(?![a-z])|uncert|deviation|toleran|±|[误誤]差|不[确確]定|标准差|오차|^alarm"
    r"|^(index|no\.?|nr\.?|n°|#|id|row|record|scan|序[号號]|[编編][号號]|番号|번호|unnamed: 0)$"
)
_OTHER_QUANTITY = re.compile(
    r"(?i)mass|weight|humid|volt|pressure|current|batt|speed|(?<![a-z])(rate|rh|tg)(?![a-z])|[质質重]量|[湿濕]度|[电電][压圧壓]"
)


def is_aside(header: str) -> bool:
    """Whether a column is a counter or an uncertainty."""
    return bool(_ASIDE.search(unbracketed(header).lower()))


def is_other_quantity(header: str) -> bool:
    return bool(_OTHER_QUANTITY.search(header))


def is_unit(text: str) -> bool:
    """Whether a cell belongs in a row of units."""
    return text[0] in "([" or text in ("-", "%") or any(role.unit_named(text) for role in ROLES)


def with_unit_row(header: str, unit: str) -> str:
    if not unit or unit == "-":
        return header
    return f"{header} {unit}".strip() if unit[0] in "([" else f"{header} [{unit}]".strip()
