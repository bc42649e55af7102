"""How typed names are compared, and how one table's ids are joined to another's."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from distsim.core.arrays import Ints
from distsim.errors import InputError, listing, suggestion

_IGNORED = re.compile(r"[\s_]+|(?<=[^\W\d])[-.](?!\d)")
_LONGEST_QUOTED = 60  # characters


def fold(name: str) -> str:
    """Gives a form of a name that is the same for 'Min Weight', 'min-weight' and 'min_weight'."""
    return _IGNORED.sub("", unicodedata.normalize("NFKC", name).casefold())


def quoted(text: str) -> str:
    """Writes a cell for a message: on one line, and cut short when long."""
    if len(text) > _LONGEST_QUOTED:
        text = f"{text[: _LONGEST_QUOTED - 3]}..."
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return f"'{printable}'"


def split_names(cell: str, known: Container[str]) -> list[str]:
    """Lists the ids in a cell such as 'A; B'. A dash lists none."""
    if cell in known:
        return [cell]
    if fold(cell).strip("-–—−") in ("", "none", "n/a"):
        return []
    names: list[str] = []
    for part in map(str.strip, re.split(r"[;|\n]", cell)):
        # The weaker separators may be part of a name, such as R&D.
        names += [part] if part in known else re.split(r"[,+&]| and ", part)
    return list(filter(None, map(str.strip, names)))


def match(labels: Sequence[str], ids: Sequence[str]) -> list[int | None]:
    """Finds each id's position in `labels`. Case and spacing are ignored only where that leaves no doubt."""
    exact = {label: at for at, label in enumerate(labels)}
    found = [exact.get(name) for name in ids]
    if None in found:
        taken = set(found)
        spare: dict[str, list[int]] = defaultdict(list)
        for at, label in enumerate(labels):
            if at not in taken:
                spare[fold(label)].append(at)
        for index, name in enumerate(ids):
            if found[index] is None and len(spare[fold(name)]) == 1:
                found[index] = spare[fold(name)].pop()
    return found


def join(
    labels: Sequence[str],
    ids: Sequence[str],
    origin: str,
    place: Callable[[int], str],
    what: str = "row",
    among: str = "the items",
) -> list[int]:
    """Finds each id's position in `labels`, which must hold the same ids and no others."""
    found = match(labels, ids)
    absent = [name for name, at in zip(ids, found, strict=True) if at is None]
    if extra := sorted(set(range(len(labels))) - set(found)):
        label = labels[extra[0]]
        hint = suggestion(label, absent) if absent else ""
        raise InputError(f"{place(extra[0])}: the id {quoted(label)} is not among {among}{hint}")
    if absent:
        raise InputError(f"{origin}: there is no {what} for {listing(map(quoted, absent))}")
    return [at for at in found if at is not None]


def in_one_spelling(names: list[str], periods: Sequence[object], warn: Callable[[str], None]) -> list[str]:
    """Respells the ids of a long table: Kiln and KILN are one item, unless both have a row for some period."""
    firsts: dict[str, str] = {}
    spelling = {name: firsts.setdefault(fold(name).rstrip("."), name) for name in dict.fromkeys(names)}
    if len(firsts) == len(spelling):
        return names
    merged = [spelling[name] for name in names]
    if first_repeat(list(zip(merged, periods, strict=True))):
        return names
    warn(listing(f"{quoted(name)} is taken for {quoted(first)}" for name, first in spelling.items() if name != first))
    return merged


def distinct_and_places(names: Sequence[Any]) -> tuple[list[Any], Ints]:
    """Gives the distinct names in the order of their first coming, and the place of each name among them."""
    places = {name: at for at, name in enumerate(dict.fromkeys(names))}
    return list(places), np.array([places[name] for name in names], dtype=np.int64)


def first_repeat(names: Sequence[object]) -> tuple[int, int] | None:
    """Gives both positions of the first name that comes twice."""
    seen: dict[object, int] = {}
    for at, name in enumerate(names):
        if seen.setdefault(name, at) != at:
            return seen[name], at
    return None
