"""Which rows of a table are items, and which are headings, totals or footers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.core.toml_text import as_toml
from distsim.errors import InputError, listing
from distsim.files.tables.cells.grid import TEXT, Grid
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.layout.totals import CLEAR, MOST_LABELLED, adds_up, are_alike, labelled_rows, summing_rows
from distsim.files.tables.table import Table

# The tables that people lay out by hand.
LISTS = ("items", "cashflows", "risks", "portfolio", "holdings", "benchmark", "profiles", "budgets")
_SUMMED = ("items", "cashflows", "risks")  # in a portfolio, a weight of one half sums the rest
_LONGEST_NAME = 3  # words; a longer label reads as a sentence
_NO_TOTAL = "-"  # a label that does not call its row a total, as an empty one would


def only_items(table: Table, name: str, needs_numbers: bool) -> Table:
    """Leaves out the rows that are no items. The key `skip_rows` takes the place of guessing at totals.

    With `needs_numbers`, a row without any cannot be an item.
    """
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
    """Leaves out headings, footnotes and repeats of the header. Headings become the column `group`, if it is new."""
    counts = table.body.filled().sum(axis=1)
    repeats = table.repeats_of_header()
    may_lack_numbers = needs_numbers and counts.min() < len(table.headers)
    if len(table.headers) < 2 or not (repeats or may_lack_numbers):
        return table

    labels = table.labels()
    is_lone = counts == 1
    headings = [row - 1 for row in repeats if row and is_lone[row - 1]]
    footers: list[int] = []
    if needs_numbers:
        _, values = table.readable_numbers()
        is_bare = np.isnan(values).all(axis=1) & (2 * counts <= len(table.headers))
        if is_bare[0] or repeats:  # else a bare row is more likely an item that was not filled in
            headings = np.flatnonzero(is_bare[:-1] & is_lone[:-1]).tolist()
        footers = _footers(table, is_bare, labels)
        headings = [row for row in headings if row not in footers]
    if headings and table.find("group") is None:
        table = _with_group(table, headings, labels)

    is_doubtful = not repeats and (len(headings) == 1 or bool((np.diff(headings) == 1).any()))
    table.name_rows(headings, "as headings", warns=is_doubtful)
    table.name_rows(footers, "as footnotes", warns=True)
    table.name_rows(repeats, "as repeats of the header", warns=False)
    return table.without_rows([*headings, *footers, *repeats])


def _footers(table: Table, is_bare: Bools, labels: list[str]) -> list[int]:
    """Lists the rows without numbers at the end, from the first that follows a gap or reads as a sentence."""
    lines = table.body.lines
    start = len(is_bare)
    for row in range(len(is_bare) - 1, 0, -1):
        if not is_bare[row]:
            break
        follows_gap = lines[row] > lines[row - 1] + 1
        if follows_gap or len(labels[row].split()) > _LONGEST_NAME or ":" in labels[row]:
            start = row
    return list(range(start, len(is_bare)))


def _with_group(table: Table, headings: list[int], labels: list[str]) -> Table:
    """Adds a column with the heading that each row is under. The first may stand over the header."""
    titles = np.array([table.above[0] if table.above else "", *(labels[row] for row in headings)], TEXT)
    groups = titles[np.searchsorted(headings, np.arange(len(table)), side="right")]
    body = table.body
    text = np.column_stack([body.text, groups])
    stored = np.column_stack([body.stored, np.full(len(table), np.nan)])
    body = Grid(text, stored, body.lines, np.append(body.positions, body.positions[-1] + 1), body.marks)
    table.notes.tell(f"{table.origin}: the headings are read as the column 'group'")
    return replace(table, headers=[*table.headers, "group"], body=body)


def _without_totals(table: Table, name: str) -> Table:
    """Leaves out the rows that a formula, a label or the sums alone show to be totals."""
    if name in LISTS:
        is_item = ~np.isin(table.body.lines, list(table.body.marks.sums))
        labels = table.labels()
    else:  # only the last row may be a total
        is_item = np.ones(len(table), dtype=bool)
        labels = [_NO_TOTAL] * len(table)
        labels[-1] = table.body.row(-1)[0] or _NO_TOTAL
    called = [row for row in labelled_rows(labels) if is_item[row]][:MOST_LABELLED]
    may_sum = name in _SUMMED and not are_alike(labels)
    if not called and not may_sum and is_item.all():
        return table

    _, values = table.readable_numbers()
    doubtful = _strike_called_totals(values, labels, called, is_item)
    if may_sum:
        doubtful += _strike_summing_rows(table, values, labels, is_item)
    if doubtful := [row for row in dict.fromkeys(doubtful) if is_item[row]]:
        remedy = f"say skip_rows = {_rows_to_skip(labels, is_item, doubtful)}" if table.source else "drop it"
        names = listing(quoted(labels[row]) for row in doubtful)
        table.notes.warn(f"{table.origin}: {names} may be a total, but is read as an item; if it is a total, {remedy}")
    totals = np.flatnonzero(~is_item).tolist()
    if totals:
        labels = table.labels()
        table = replace(table, totals=[labels[row] for row in totals])
    return table.without_rows(totals, "as totals of other rows", warns=True)


def _strike_called_totals(values: Floats, labels: list[str], called: list[int], is_item: Bools) -> list[int]:
    """Clears `is_item` for the rows that are called a total and add up. Gives those that only look like one."""
    is_item[called] = False
    rows = np.arange(len(values))  # a careless total counts the subtotals too
    unproved = [row for row in called if not (adds_up(values, row, is_item) or adds_up(values, row, rows != row))]
    is_item[unproved] = True
    return [row for row in unproved if labels[row] and _is_largest(values, row, is_item)]


def _strike_summing_rows(table: Table, values: Floats, labels: list[str], is_item: Bools) -> list[int]:
    """Clears `is_item` for the rows that are clearly the sum of others, and refuses a doubtful one.

    A frame has no key that could overrule a guess, so its rows are kept, and given back to be questioned.
    """
    rows = np.flatnonzero(is_item).tolist()
    found = summing_rows(values[rows], [labels[row] for row in rows])
    if table.source is None:
        return [rows[total.row] for total in found]
    is_item[[rows[total.row] for total in found if total.chance < CLEAR]] = False
    if doubtful := [rows[total.row] for total in found if total.chance >= CLEAR]:
        raise InputError(
            f"{table.place(doubtful[0])}: {quoted(labels[doubtful[0]])} is the sum of other rows; "
            f"if it is a total, say skip_rows = {_rows_to_skip(labels, is_item, doubtful)}, "
            f"and if it is an item, skip_rows = {_rows_to_skip(labels, is_item)}"
        )
    return []


def _is_largest(values: Floats, row: int, is_item: Bools) -> bool:
    """Whether a row has the largest number in most of several columns."""
    sizes = np.abs(np.nan_to_num(values))
    return values.shape[1] > 1 and 2 * (sizes[row] >= sizes[is_item].max(axis=0)).sum() > values.shape[1]


def _rows_to_skip(labels: list[str], is_item: Bools, also: Sequence[int] = ()) -> str:
    """Writes the value of `skip_rows` that names the known totals, and also these rows."""
    rows = sorted([*np.flatnonzero(~is_item), *also])
    return as_toml(list(dict.fromkeys(labels[row] for row in rows)))
