"""The rules that stand in the items table: the columns include, exclude, requires, option_of and group."""

import json
import re
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import fold, quoted, split_names
from distsim.files.tables.cells.numerals import DASHES
from distsim.problem.items import Items

SEPARATORS = "[;|,/+&]"  # by which one cell might name several groups
NO_OPTION = (*DASHES, "none", "no", "n/a", "na", "0")  # what a project that has one size may say under option_of


class Options(NamedTuple):
    """Sizes or variants of one project, of which at most one is chosen."""

    name: str
    items: Ints


def marked(items: Items, column: str) -> Bools:
    """Marks the items with a yes under include or exclude. A no leaves the choice open."""
    marks = items.flags(column)
    if items.table is not None and marks.any():
        must = "must be held" if column == "include" else "must not be held"
        items.table.notes.tell(
            f"{items.table.origin}: by its {column} column, {items.names(np.flatnonzero(marks))} {must}"
        )
    return marks


def required(items: Items) -> list[Ints]:
    """Gives a chain for each item that lists others under requires: its position, then theirs."""
    if not items.has("requires"):
        return []
    chains = []
    for item, cell in enumerate(items.texts("requires")):
        if names := split_names(cell, items.positions):
            place = items.place(item, "requires")
            chains.append(np.array([item, *(items.position(name, place) for name in names)], dtype=np.int64))
    return chains


def options_of(items: Items) -> list[Options]:
    """Gathers the rows that share a label under option_of. A row whose id is that label is one of them too."""
    labels = ["" if fold(label) in NO_OPTION else label for label in items.texts("option_of")]
    members: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for item, label in enumerate(labels):
        if label:
            members.setdefault(spellings.setdefault(fold(label), label), []).append(item)
    for label, own in members.items():
        if label in items.positions and not labels[items.positions[label]]:
            own.append(items.positions[label])
    _question_lone_options(members, items)
    return [Options(label, np.array(sorted(own))) for label, own in members.items() if len(own) > 1]


def _question_lone_options(members: dict[str, list[int]], items: Items) -> None:
    """A label that only one row has is often misspelt, and then two sizes of one project could both be chosen."""
    lone = {label: own[0] for label, own in members.items() if len(own) == 1 and label != items.ids[own[0]]}
    if not lone or items.table is None:
        return
    item = next(iter(lone.values()))
    items.table.notes.warn(
        f"{items.place(item, 'option_of')}: no other row shares {listing(map(quoted, lone))}, so that rules nothing "
        "out; give all the options of one project the same label"
    )


def group_numbers(names: list[str], items: Items, notes: Notes) -> Ints:
    """Gives each item's place among the limited groups, or -1. Case counts only if the rules need it to."""
    if not names:
        return np.full(len(items), -1)
    if not items.has("group"):
        raise InputError("[rules] groups: the items table has no 'group' column")
    labels = items.texts("group")
    exact = {name: number for number, name in enumerate(names)}
    folded = {fold(name): number for name, number in exact.items()}
    numbers = {label: exact.get(label, folded.get(fold(label), -1)) for label in dict.fromkeys(labels)}
    for label, number in numbers.items():
        if number >= 0:
            continue
        parts = map(fold, re.split(SEPARATORS, label))
        if limited := [names[folded[part]] for part in parts if part in folded]:
            _question_several(items.place(labels.index(label), "group"), label, limited[0], notes)
    for name, number in exact.items():
        spellings = [label for label in numbers if numbers[label] == number]
        if not spellings:
            known = sorted(set(labels) - {""})
            raise InputError(f"[rules] groups: no item is in the group '{name}'{suggestion(name, known)}")
        if len(spellings) > 1:
            notes.warn(f"the labels {listing(map(quoted, spellings))} are taken for one group, '{name}'")
    # Each label only once, from the first row on, looks like headings over their groups.
    is_each_label_once = len(numbers.keys() - {""}) == sum(map(bool, labels))
    if labels[0] and "" in numbers and is_each_label_once:
        notes.warn(
            f"{items.place(labels.index(''), 'group')}: the cell is empty, so the item is in no group; "
            "if it belongs to the group above, repeat the label"
        )
    return np.array([numbers[label] for label in labels], dtype=np.int64)


def _question_several(place: str, label: str, group: str, notes: Notes) -> None:
    both = json.dumps([group, label], ensure_ascii=False)
    message = (
        f"{place}: an item is in one group, so {quoted(label)} does not count towards '{group}'. To count it, replace "
        f'that group by a limit, as in limits = [{{ sum = "count", where = {{ group = {both} }}, max = 1 }}]'
    )
    if ";" in label or "|" in label:  # commas and ampersands also occur within one name
        raise InputError(message)
    notes.warn(message)
