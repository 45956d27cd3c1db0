"""Finding a unit in a header. What looks like a unit or a factor, and is not understood, is never passed over."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gpusweep.errors import InputError
from gpusweep.model.units import Unit, spellings, unit_key
from gpusweep.readers.values.numbers import tidy

_BRACKETS = re.compile(r"\[([^\]]+)\]|\(((?:[^()]|\([^()]*\))+)\)")
_THERMOCOUPLE_TYPE = re.compile(
    r"(?i:\(?(?:type?|tipo)[ _-]?)[KJTENSRB](?![A-Za-z])\)?|\(?(?<![A-Za-z])[KJTENSRB][ _-]?(?i:type?|[型형])\)?"
)
# The letter after one of these tells it from others of its kind.
_LETTERED = re.compile(r"(?i)(channel|ch|sensor|probe|point|pos(ition)?|zone|layer|sample|kanal|run)[ _-][a-z]$")
_POWER = r"10 ?(?:\^|\*\*|(?=-\d)) ?[({]?([-+]?\d+)[)}]?|1?[eE]([-+]\d+)|1[eE](\d+)"
_LEADING_FACTOR = re.compile(rf"[x×*]? ?(?:{_POWER}|1/(10+)|(10+|0[.,]0*1)(?![\d.,]))[ ·*×]*")
_FACTOR = re.compile(
    r"(?<![\w.])(?:10 ?(?:\^|\*\*)|1[eE][-+]?\d)|(?:(?<![a-z])x|[×*/]) ?(?:10+|1[eE][-+]?\d+)(?![\w.-])"
)
# Where a unit may start: behind a separator or an East Asian word, at a degree sign, or as in skinTemp and tempF.
_CUT = re.compile(r"[ _/,:-]|(?<=[\u3040-\ud7ff])|(?=°)|(?<=[a-z]{3})(?=[A-Z])|(?i:(?<=temp)(?=[cfk]$))")
# Parts of units, ours or not.
_UNIT_WORDS = re.compile(
    r"(?i)[°*]?[cf]|°\w*|[kmuμn]?[wjgvsa]|[kcm]?m\^?[23]?|k|%|ml|l|k?cal|btu|lbs?|oz|ft\^?[23]?|mils?|gsm|clo|tog"
    r"|k?ohms?|ω|[hk]?pa|bar|hz|rh|rankine|counts?|raw|adc|ticks?|tenths|hhmm(ss)?|weeks?|years?|min|hr?|sec"
)
# These also stand alone in headers that have no unit: as a label, or for a minimum.
_INNOCENT = re.compile(r"(?i)[a-z]|min|m\d|bar|as|ma|us")
# Where a reading was taken, or under what flux, as in "Temperature 3 mm under the shell".
_CONDITION = re.compile(
    r"(?i)(?<![\d.,^/])\d+([.,]\d+)?[ _]?([cmμu]?m|in(ch(es)?)?|mils?|ft|k?W/c?m\^?2)(?![a-z/·^\d])"
)


def without_conditions(header: str) -> str:
    header = _CONDITION.sub("\0", header)
    return re.sub(r"[(\[][^()\[\]°]*\0[^()\[\]°]*[)\]]|\0", " ", header)


def is_any_unit(text: str) -> bool:
    return any(_UNIT_WORDS.fullmatch(word) and not _INNOCENT.fullmatch(word) for word in _words(text)) or text == "V"


def bracketed(header: str) -> list[str]:
    return [a or b for a, b in _BRACKETS.findall(_THERMOCOUPLE_TYPE.sub(" ", header))]


def unbracketed(header: str) -> str:
    return " ".join(_BRACKETS.sub(" ", _THERMOCOUPLE_TYPE.sub(" ", header)).split())


def _words(text: str) -> list[str]:
    return re.findall(r"[°*]?[^\s_/,;:°*()\[\]·・]+", text)


def _endings(text: str) -> Iterator[str]:
    """Longest first. The denominator of a rate, as in K/min, is no unit by itself."""
    for cut in _CUT.finditer(text):
        before = _words(re.sub(r"(?i)[ _]per$", "/", text[: cut.start()]))
        divides = cut[0] == "/" or re.search(r"(?i)[ _]per$", text[: cut.start()])
        if not (divides and len(before) > 1 and _UNIT_WORDS.fullmatch(before[-1])):
            yield text[cut.end() :]


@dataclass(frozen=True)
class Role:
    """A quantity that a column can hold."""

    name: str
    # A regular expression, searched for in the header.
    words: str
    # The first is the unit that gpusweep works in.
    units: tuple[Unit, ...]

    def unit_named(self, text: str, *, in_brackets: bool = True) -> Unit | None:
        """With any power of ten in front of it."""
        text, scale = tidy(text) or "", 1.0
        if factor := _LEADING_FACTOR.match(text):
            *powers, divisor, plain = factor.groups()
            if power := next(filter(None, powers), None):
                scale = float(f"1e{power}")
            else:
                scale = 1 / int(divisor) if divisor else float(plain.replace(",", "."))
            text = text[factor.end() :]
        # A rate such as %/min has no letters before its slash.
        key = "" if re.match(r"\W*/", text) else unit_key(text)
        unit = spellings(self.units).get(key)
        if unit is None and in_brackets:
            unit = next((known for known in self.units if key in known.in_brackets.split()), None)
        if unit is None or scale == 1:
            return unit
        return Unit(f"{scale:g} {unit.symbol}", scale * unit.factor, unit.offset)

    def unit_in(self, header: str) -> Unit | None:
        """In brackets, at the end, or as a word that can be nothing else."""
        for text in bracketed(header):
            if unit := self.unit_named(text) or self.unit_named(re.split("[,;] ", text)[0]):
                return unit
        rest = _LETTERED.sub("", unbracketed(header))
        endings = [(text, rest.endswith(f"/{text}")) for text in _endings(rest)]
        # W/(m·K) ends in brackets that are part of it.
        endings += [(text, False) for text in _endings(header) if re.match(r"[^()\[\]]+/ ?\(", text)]
        words = re.findall(r"(?<![^\s_,])(?:°|[Dd]eg[ _]?|(?=[^\W\d_]{3}))[^\W\d_]+(?![^\s_,])", rest)
        endings += [(word, False) for word in words if word.lower() != "min" or word == rest]
        for text, after_slash in endings:
            if unit := self.unit_named(text, in_brackets=after_slash):
                return unit
        return None

    def named_in(self, header: str) -> bool:
        return bool(re.search(self.words, header, re.IGNORECASE))

    def strange_unit_in(self, header: str) -> str | None:
        """What seems to be a unit, in a header that has none of this quantity."""
        if self.unit_in(header):
            return None
        header = without_conditions(header)
        if brackets := bracketed(header):
            return brackets[-1]
        rest = _LETTERED.sub("", unbracketed(header))
        for word in _words(rest)[1:]:
            doubtful = not _INNOCENT.fullmatch(word) or f"/{word}" in rest or f"{word}/" in rest
            if _UNIT_WORDS.fullmatch(word) and (doubtful or self.unit_named(word, in_brackets=False)):
                return rest[rest.index(word, 1) :]
        return None

    def unit_of(self, header: str, fix: str) -> Unit | None:
        """None if the header gives no hint of one."""
        unit = self.unit_in(header)
        if (factor := _FACTOR.search(header)) and (unit is None or unit in self.units):
            raise InputError(
                f"the header '{header}' has a factor ('{factor[0]}') that could multiply or divide. "
                f"Put it with the unit, as in (10^3 {self.units[0].symbol})."
            )
        if strange := self.strange_unit_in(header):
            raise InputError(f"'{strange}' in the header '{header}' is no unit of {self.name} {self.known}. {fix}")
        return unit

    @property
    def known(self) -> str:
        return f"({', '.join(unit.symbol for unit in self.units)})"
