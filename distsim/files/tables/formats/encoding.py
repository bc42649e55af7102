"""Bytes to text: byte-order marks, UTF-8, UTF-16 and the Windows code pages."""

import codecs
import re

from distsim.errors import InputError
from distsim.files.tables.source import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = "this is not a table in CSV, TSV, xlsx or Parquet form"
_ALPHABETIC_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_EAST_ASIAN_PAGES = ["cp932", "gb18030", "cp949", "cp950"]
# An encoding is guessed from this much of a file.
_BYTES_FOR_UTF16 = 2_000
_BYTES_FOR_PAGE = 1_000_000
_FOREIGN_WORDS = 2_000
# What other code pages look like when read as Western European: runs of accents, or signs inside words.
_GARBLED = re.compile(r"[^ -~]{4}|[^\W\d][£¥¹³¼¾¿±¯¡¦]|[£¥¹³¼¾±¯¦][^\W\d]|[a-z][ŸŒŠŽ]|[ƒ†‡ˆ˜¨¸¬]")


def decode(raw: bytes, encoding: str | None, origin: str, notes: Notes) -> tuple[str, str]:
    """Gives the text and the name of its encoding. A file's own mark outranks the `encoding` key."""
    known = _marked(raw) or encoding
    name = known or "utf-8"
    try:
        text = raw.decode(name)
    except UnicodeError as error:
        if known or _is_mostly_utf8(raw):
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{origin}, line {line}: this is not {name} text; save the file as UTF-8, "
                'or name its encoding, as in encoding = "cp1252"'
            ) from None
        text, name = _guess_code_page(raw, origin, notes)
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{origin}: {_NOT_TEXT}")
    return text.lstrip("\ufeff"), name


def _marked(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # UTF-16 without a mark shows in the zero high bytes of its ASCII characters.
    even = raw[0:_BYTES_FOR_UTF16:2]
    odd = raw[1:_BYTES_FOR_UTF16:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _is_mostly_utf8(raw: bytes) -> bool:
    """Whether this is UTF-8 with a stray byte, which any code page would turn into nonsense."""
    foreign = re.findall(r"[^\x00-\x7f]", raw[:_BYTES_FOR_PAGE].decode(errors="replace"))
    return 3 * foreign.count("\ufffd") < len(foreign)


def _guess_code_page(raw: bytes, origin: str, notes: Notes) -> tuple[str, str]:
    """Decodes by a guess, since no file names its code page, and shows the user some words that depend on it."""
    if b"\0" in raw.rstrip(b"\0"):
        raise InputError(f"{origin}: {_NOT_TEXT}")
    words = re.findall(rb"[@-\xff]+", raw[:_BYTES_FOR_PAGE])
    sample = b" ".join([word for word in words if not word.isascii()][:_FOREIGN_WORDS])
    name = _likely_page(sample)
    try:
        text = raw.decode(name)
    except UnicodeError:
        raise InputError(
            f"{origin}: the text is not UTF-8, and its encoding cannot be told; "
            'save it as UTF-8, or name it, as in encoding = "cp1250"'
        ) from None
    example = " ".join(sample.decode(name, errors="replace").split()[:3])[:60]
    notes.warn(
        f"{origin} is not UTF-8 and was read as {name}, which gives '{example}'; "
        f'confirm that with encoding = "{name}", or name another'
    )
    return text, name


def _likely_page(sample: bytes) -> str:
    """Names the Western European code page, unless the sample is garbled in that and another fits."""
    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _GARBLED.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_ALPHABETIC_PAGES + _EAST_ASIAN_PAGES).best()
    return best.encoding if best else "cp1252"
