"""From the bytes of a text file to UTF-8."""

import codecs
import re
from collections.abc import Mapping, Sequence

from ..._checks import warn
from ..._spelling import argument
from ._advice import RefusalError, each

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Western text does not have: control codes, rare signs, runs of four
# accented letters, and a sign inside a word.
_GARBLED = re.compile(
    "[\x80-\x9f\u0192\u201a\u2020\u2021\u02c6\u02dc\u2039\u203a]"
    "|[^\x00-\x7f]{4,20}|[\xa4\xa6\xa8\xaf\xb8][\xa1-\xff]"
    "|[\xa3\xa5\xb3\xb9][\xc0-\xff]|[a-z][\xa3\xb3\xb9\xbf][a-z]"
)
# The accented letters of some languages. The Eastern ones' bytes are letters
# in Windows-1252 too, but in places where Western words hardly have them.
_WESTERN = (
    "äöüßé àâæçéèêëîïôœùûü áéíóúñüçàèòï áâãàçéêíóôõú àèéìòù æøåéäö áðéíóúæö"
)
_EASTERN = {
    "cp1250": "áčďéěíňóřšťúůýžäôľĺŕ ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ",
    "cp1254": "çğıöşüâîû",
}
_NOT_WESTERN = re.compile(
    r"[ìù][a-z]|[þýÝÞ]|ð(?![aiu])|[èÈ][aeiouáí]|ø\w*[áí]|eò|õ[a-df-z]"
    r"|£[a-zó]|[a-z][³¹][a-z]"
)
# In the order in which a tie is broken.
_CODE_PAGES = [
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "cp1251",
    "cp1250",
    "cp1253",
    "cp1254",
]
_SURE_FROM = 100  # letters outside ASCII, in different lines


def to_utf8(
    data: bytes, encoding: str | None, usual: Sequence[str] = ()
) -> tuple[bytes, str]:
    """Return text in plain UTF-8, and the encoding that it had.

    Those that earlier files have had are tried before any guess.
    """
    marked = (name for mark, name in _MARKS.items() if data.startswith(mark))
    name = next(marked, encoding)
    if not name and data[:200].count(0) > len(data[:200]) // 3:
        name = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if name or not data.isascii():
        known = [n for n in usual if not n.startswith("utf")]
        able = (n for n in ["utf-8", *known] if _decodes(data, n))
        name = name or next(able, None) or _guess(data)
        try:
            data = data.decode(name).encode()
        except (UnicodeError, LookupError) as error:
            raise RefusalError(
                f"The text is not in {name} ({error}).",
                each("encoding", ["utf-8", "cp1252", *_CODE_PAGES[:2]]),
            ) from error
    if b"\0" in data:
        raise ValueError("This is not text, nor xlsx, Parquet or netCDF.")
    return data, name or "utf-8"


def _decodes(data: bytes, name: str) -> bool:
    try:
        data.decode(name)
    except UnicodeError:
        return False
    return True


def _guess(data: bytes) -> str:
    """Take Windows-1252 if it makes sense, and else detect."""
    western = "cp1252" if _decodes(data, "cp1252") else "latin-1"
    if b"\0" in data:
        return western
    lines = dict.fromkeys(
        line for line in data.splitlines() if not line.isascii()
    )
    words = b" ".join(
        dict.fromkeys(re.findall(rb"[^\d,;\t\n\"]+", b"\n".join(lines)))
    )
    mixed = _stray_line(data)
    text, eastern = words.decode(western), _page_of_alphabet(words, _EASTERN)
    if eastern and not mixed and words.decode(eastern, "replace") != text:
        if _NOT_WESTERN.search(text):
            _warn_of_guess(data, words, eastern, [western])
            return eastern
        if not (
            _GARBLED.search(text)
            or _page_of_alphabet(words, {western: _WESTERN})
        ):
            _warn_of_guess(data, words, western, [eastern])
    if not (mixed or _GARBLED.search(text)):
        return western
    from charset_normalizer import from_bytes

    able = [name for name in _CODE_PAGES if _decodes(data, name)]
    # Most bytes are half-width kana in Shift-JIS, which tables hardly use.
    japanese = words.decode("cp932", "ignore")
    if not re.search("[\u3040-\u30ff\u4e00-\u9fff]", japanese) or 2 * len(
        re.findall("[\uff61-\uff9f]", japanese)
    ) > len(re.findall(r"[^\x00-\x7f]", japanese)):
        able = [name for name in able if name != "cp932"]
    sample = b"\n".join(list(lines)[:200])
    matches = list(from_bytes(sample, cp_isolation=able)) if able else []
    if mixed and not (matches and matches[0].multi_byte_usage and mixed[1]):
        raise RefusalError(
            f"The text is UTF-8, but line {mixed[0]} has a byte that is not. "
            "Correct it.",
            each("encoding", [western]),
        )
    name = matches[0].encoding if matches else western
    letters = re.findall(r"[^\x00-\x7f]", words.decode(name, "replace"))
    if not (
        matches and len(letters) >= _SURE_FROM and matches[0].coherence > 0.3
    ):
        _warn_of_guess(data, words, name, [*able, western])
    return name


def _warn_of_guess(
    data: bytes, words: bytes, name: str, others: Sequence[str]
) -> None:
    """Offer the first of some other encodings that gives another text."""
    text = words.decode(name, "replace")
    letters = "".join(re.findall(r"[^\x00-\x7f]", text)[:8])
    offers = [
        argument("encoding", other)
        for other in others
        if _decodes(data, other) and words.decode(other, "replace") != text
    ]
    warn(
        f"The file is not UTF-8, and was read as {name}, which gives "
        f"{letters!r}. Its names may be garbled."
        + (f" Pass {offers[0]}, or another, if they are." if offers else "")
    )


def _page_of_alphabet(words: bytes, pages: Mapping[str, str]) -> str | None:
    """Find a code page in which all accented letters are one language's."""
    for page, alphabets in pages.items():
        text = words.decode(page, "replace")
        letters = {c for c in text.lower() if c > "\x7f" and c.isalpha()}
        if any(letters <= set(own) for own in alphabets.split()):
            return page
    return None


def _stray_line(data: bytes) -> tuple[int, bool] | None:
    """Find the first stray byte in what is mostly UTF-8.

    Returns:
        Its line, and whether that line also has the first sound letter, as it
        would if the file were in another multi-byte encoding after all.
    """
    text = data.decode(errors="replace")
    first = re.search(r"[^\x00-\x7f]", text)
    if not first or len(re.findall(r"[^\x00-\x7f]", text)) < 2 * text.count(
        "\ufffd"
    ):
        return None
    stray = text.index("\ufffd")
    return text.count("\n", 0, stray) + 1, stray - first.start() < 4
