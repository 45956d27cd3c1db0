"""Text from bytes, in whichever encoding it was saved.

A table has too few words for a detector to go by alone. So words that the reader knows decide first, and the
detector only chooses among the code pages in which the text looks natural.
"""

import codecs
import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from gpusweep.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Of the lines that are not plain ASCII.
_LINES_JUDGED = 200
# Text in another code page often decodes too, but into at least this share of rare characters.
_MOST_RARE = 0.3
# A runner-up with this share of the winner's confidence leaves the matter open.
_CLOSE = 0.8
_KNOWN_WORDS = re.compile(
    "时间|時間|時刻|日期|温度|溫度|厚度|厚さ|密度|比热|比熱|热流|熱流|传导|傳導|伝導|导热|導熱|材料|名称|名稱|[层層℃℉]"
    "|시간|시각|온도|두께|밀도|비열|전도|재료|°[CF](?![a-z])|empéra|Wärme|paisseur"
)


class _CodePage(NamedTuple):
    name: str
    # What a detector may call it.
    aliases: tuple[str, ...]
    # Whether a character, as bytes, is one of those in everyday use.
    is_common: Callable[[bytes], bool]


_DOUBLE_BYTE = (
    _CodePage("gb18030", ("gb2312", "gbk"), lambda own: len(own) == 2 and min(own) > 0xA0 and own[0] < 0xF8),
    _CodePage("cp950", ("big5", "big5hkscs"), lambda own: len(own) == 2 and 0xA1 <= own[0] <= 0xC6),
    _CodePage("cp932", ("shift_jis", "shift_jis_2004"), lambda own: len(own) == 2 and own[0] <= 0x98),
    _CodePage("cp949", ("euc_kr",), lambda own: len(own) == 2 and min(own) > 0xA0 and own[0] <= 0xC8),
)


class Decoded(NamedTuple):
    # With every kind of line end made a line feed.
    text: str
    encoding: str
    # Other code pages that are about as likely.
    rivals: tuple[str, ...] = ()


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """A byte-order mark wins over `encoding`."""
    if encoding is not None:
        try:
            b"0".decode(str(encoding), "ignore")
        except LookupError:
            raise InputError(f"'{encoding}' is no encoding. Give one such as cp1252, gbk, big5 or cp932.") from None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    name, *rivals = [marked] if marked else _likely_encodings(data)
    try:
        text = data.decode(name)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"this is not text in {encoding or 'any encoding that is known'}. Save it as UTF-8.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text.lstrip("\ufeff").rstrip("\x1a"), name, tuple(rivals))


def _likely_encodings(data: bytes) -> list[str]:
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) // 8:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    head = data.find(b"\n", 4000) + 1
    try:
        # Most files are ASCII below their header, and so need not be decoded twice.
        (data[:head] if data[head:].isascii() else data).decode("utf-8")
    except UnicodeDecodeError as error:
        lines = (line for line in data.splitlines() if not line.isascii())
        sample = b"\n".join(islice(lines, _LINES_JUDGED))
        pages = _code_pages(sample)
        foreign = re.findall(r"[^\x00-\x7f]", sample.decode("utf-8", "replace"))
        if pages[0].startswith("cp125") and 2 * foreign.count("\ufffd") <= len(foreign):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} has a byte that is not UTF-8, as the rest is. Retype it.") from None
        return pages
    return ["utf-8"]


def _code_pages(sample: bytes) -> list[str]:
    """The likeliest, and then its rivals."""
    texts = {name: _decoded(sample, name) for name in ("cp1252", *(page.name for page in _DOUBLE_BYTE), "euc_jp")}
    known = {name: len(_KNOWN_WORDS.findall(text)) for name, text in texts.items()}
    if max(known.values()):
        return [max(known, key=known.__getitem__)]

    # Units and Western words have their signs and accents one at a time, as in m²K. Big5 would pair them up.
    if not re.search(rb"[\x80-\x9f]|[\xa0-\xff]{2}", re.sub(rb"[\xb2\xb3\xb9][\xb7\xb0\xd7]|\xb7\xb0", b"", sample)):
        return ["cp1252"]
    natural = {page.name: page.aliases for page in _DOUBLE_BYTE if _looks_natural(texts[page.name], page)}
    # Western words have single accents. A whole word of such bytes is another alphabet.
    if re.search(rb"[\xc0-\xff]{4}", sample):
        natural["cp1251"] = ()
    if len(natural) < 2:
        return list(natural) or ["cp1252"]

    import chardet

    guesses = [guess for guess in chardet.detect_all(sample, ignore_threshold=True) if guess["encoding"]]
    confidences = {
        name: max((x["confidence"] for x in guesses if _canonical(str(x["encoding"])) in (name, *aliases)), default=0)
        for name, aliases in natural.items()
    }
    ranked = sorted(confidences, key=confidences.__getitem__, reverse=True)
    return [name for name in ranked if confidences[name] >= _CLOSE * confidences[ranked[0]]]


def _canonical(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        return name


def _decoded(sample: bytes, name: str) -> str:
    try:
        return sample.decode(name)
    except UnicodeDecodeError:
        return ""


def _looks_natural(text: str, page: _CodePage) -> bool:
    foreign = re.findall(r"[^\x00-\x7f]", text)
    rare = sum(not page.is_common(character.encode(page.name, "replace")) for character in foreign)
    inside_a_word = len(re.findall(r"[A-Za-z][^\x00-\x7f][A-Za-z]", text))
    return rare + inside_a_word < _MOST_RARE * len(foreign)
