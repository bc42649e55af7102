"""A header as a name and what is written around it: Low ($m), Success %, <CLOSE>, 4. close."""

import re
from collections import Counter
from collections.abc import Sequence

from distsim.files.tables.cells.names import fold
from distsim.files.tables.cells.numerals import CURRENCY

_SCALE = r"(?:[kmb]|mn|mm|bn|mio\.?|'?000s?)"
_UNIT = rf"%|{_SCALE}? ?(?:{CURRENCY.pattern}) ?{_SCALE}?"
_BRACKETED = re.compile(r"(.+?)\s*[(\[（]([^()\[\]]*)[)\]）]\**")
_TRAILING = re.compile(rf"(.+?)(?:,? in |[\s,_/]+|(?=[%$€£]))({_UNIT})", re.IGNORECASE)
_WRAPPED = re.compile(r"<(.+)>|\d{1,2}[a-z]?\. +(\D.*)")
_LONGEST_HEADER = 100  # characters; the patterns would be slow on a longer one


def split_unit(header: str) -> tuple[str, str]:
    """Splits a header into its name and its unit, which may be empty."""
    name = " ".join(header.split())
    if len(name) > _LONGEST_HEADER:
        return name, ""
    if wrapped := _WRAPPED.fullmatch(name):
        name = wrapped[1] or wrapped[2]
    found = _BRACKETED.fullmatch(name) or _TRAILING.fullmatch(name)
    return (found[1], found[2].strip()) if found else (name, "")


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch(rf"(?:in )?(?:{_UNIT})|[(\[].*[)\]]", cell, re.IGNORECASE))


def is_in_percent(header: str) -> bool:
    _, unit = split_unit(header)
    return fold(unit) in ("%", "in%", "percent", "pct")


def without_unit(header: str) -> str:
    name, _ = split_unit(header)
    return name


def bare_names(headers: Sequence[str]) -> list[str]:
    """Folds headers and drops their units, unless those tell two apart, as in Price (gold) and Price (silver)."""
    bare = {header: fold(without_unit(header)) for header in headers}
    counts = Counter(bare.values())
    return [bare[header] if counts[bare[header]] == 1 else fold(header) for header in headers]


def words_of(header: str) -> list[str]:
    """Lists a header's words, which are the same for 'Project ID', 'project_id' and 'ProjectID'."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())
