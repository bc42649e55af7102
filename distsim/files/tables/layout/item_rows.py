"""Which rows of a table are items, and which are headings, totals or footers."""

import json
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Bools
from distsim.errors import InputError, listing
from distsim.files.tables.cells.grid import TEXT, Grid
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.layout.totals import CLEAR, adds_up, are_alike, labelled_rows, summing_rows
from distsim.files.tables.table import Table

# The tables that people lay out by hand.
LISTS = ("items", "cashflows", "risks", "portfolio", "holdings", "benchmark", "profiles", "budgets")
_SUMMED = ("items", "cashflows", "risks")  # in a portfolio, a weight of one half sums the rest


def only_items(table: Table, name: str, needs_numbers: bool) -> Table:
    """With `needs_numbers`, a row without any cannot be an item. The key `skip_rows` takes the place of guessing."""
    stated = table.source.skip_rows if table.source else None
    if stated:
        named = set(map(fold, stated))
        table = table.without_rows([row for row, label in enumerate(table.labels()) if fold(label) in named], "as told")
    if name in LISTS and len(table) > 1:
        table = _without_headings(table, needs_numbers)
    if stated is None and len(table) > 2:
        table = _without_totals(table, name)
    return table


def _without_headings(table: Table, needs_numbers: bool) -> Table:
    """Headings become the column `group`, unless there is one."""
    counts, last = table.body.filled().sum(axis=1), table.body.text[:, -1]
    repeats = [
        row for row in np.flatnonzero(last == table.headers[-1]).tolist() if table.body.row(row) == table.headers
    ]
    if len(table.headers) < 2 or not (repeats or (needs_numbers and counts.min() < len(table.headers))):
        return table
    labels, is_lone = table.labels(), counts == 1
    headings = [row - 1 for row in repeats if row and is_lone[row - 1]]
    notes: list[int] = []
    if needs_numbers:
        is_bare = np.isnan(table.readable_numbers()[1]).all(axis=1) & (2 * counts <= len(table.headers))
        if is_bare[0] or repeats:  # else a bare row is more likely an item that was not filled in
            headings = np.flatnonzero(is_bare[:-1] & is_lone[:-1]).tolist()
        notes = _footers(table, is_bare, labels)
        headings = [row for row in headings if row not in notes]
    if headings and table.find("group") is None:
        titles = np.array([table.above[0] if table.above else "", *(labels[row] for row in headings)], TEXT)
        table = _with_group(table, titles[np.searchsorted(headings, np.arange(len(table)), side="right")])
    is_doubtful = not repeats and (len(headings) == 1 or bool((np.diff(headings) == 1).any()))
    table.name_rows(headings, "as headings", is_doubtful)
    table.name_rows(notes, "as footnotes", True)
    table.name_rows(repeats, "as repeats of the header", False)
    return table.without_rows([*headings, *notes, *repeats])


def _footers(table: Table, is_bare: Bools, labels: list[str]) -> list[int]:
    """The rows without numbers at the end, from the first that follows a gap or reads as a sentence."""
    lines, start = table.body.lines, len(is_bare)
    for row in range(len(is_bare) - 1, 0, -1):
        if not is_bare[row]:
            break
        if lines[row] > lines[row - 1] + 1 or len(labels[row].split()) > 3 or ":" in labels[row]:
            start = row
    return list(range(start, len(is_bare)))


def _with_group(table: Table, groups: np.ndarray) -> Table:
    body = table.body
    text, stored = np.column_stack([body.text, groups]), np.column_stack([body.stored, np.full(len(table), np.nan)])
    body = Grid(text, stored, body.lines, np.append(body.positions, body.positions[-1] + 1), body.marks)
    table.notes.tell(f"{table.origin}: the headings are read as the column 'group'")
    return replace(table, headers=[*table.headers, "group"], body=body)


def _without_totals(table: Table, name: str) -> Table:
    is_item = ~np.isin(table.body.lines, list(table.body.marks.sums)) | (name not in LISTS)
    labels = table.labels() if name in LISTS else [*["-"] * (len(table) - 1), table.body.row(-1)[0] or "-"]
    called = [row for row in labelled_rows(labels) if is_item[row]][:500]
    may_sum = name in _SUMMED and not are_alike(labels)
    if not called and not may_sum and is_item.all():
        return table
    values = table.readable_numbers()[1]
    is_item[called] = False
    rows = np.arange(len(table))  # a careless total counts the subtotals too
    unproved = [row for row in called if not (adds_up(values, row, is_item) or adds_up(values, row, rows != row))]
    is_item[unproved] = True
    doubtful = [row for row in unproved if labels[row] and _is_largest(values, row, is_item)]
    if may_sum:
        rows = np.flatnonzero(is_item)
        found = summing_rows(values[rows], [labels[row] for row in rows.tolist()])
        # A frame has no key that could overrule a guess, so its rows are only questioned.
        clear = [int(rows[row]) for row, chance in found if chance < CLEAR and table.source]
        is_item[clear] = False
        asked = [int(rows[row]) for row, _ in found if is_item[rows[row]]]
        if asked and table.source:
            totals = [labels[row] for row in sorted([*np.flatnonzero(~is_item), *asked])]
            raise InputError(
                f"{table.place(asked[0])}: {quoted(labels[asked[0]])} is the sum of other rows; if it is a total, say "
                f"skip_rows = {_as_list(totals)}, and if it is an item, "
                f"skip_rows = {_as_list([labels[row] for row in np.flatnonzero(~is_item)])}"
            )
        doubtful += asked
    if doubtful := [row for row in dict.fromkeys(doubtful) if is_item[row]]:
        totals = [labels[row] for row in sorted([*np.flatnonzero(~is_item), *doubtful])]
        remedy = f"say skip_rows = {_as_list(totals)}" if table.source else "drop it"
        names = listing(quoted(labels[row]) for row in doubtful)
        table.notes.warn(f"{table.origin}: {names} may be a total, but is read as an item; if it is a total, {remedy}")
    return table.without_rows(np.flatnonzero(~is_item).tolist(), "as totals of other rows", warns=True)


def _is_largest(values: np.ndarray, row: int, is_item: Bools) -> bool:
    sizes = np.abs(np.nan_to_num(values))
    return values.shape[1] > 1 and 2 * (sizes[row] >= sizes[is_item].max(axis=0)).sum() > values.shape[1]


def _as_list(labels: list[str]) -> str:
    return json.dumps(list(dict.fromkeys(labels)), ensure_ascii=False)
