"""The rows of a table of holdings that cannot be used, all named in one refusal; and those that share an id."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.holdings.columns import Amounts
from distsim.files.tables.holdings.rows import Rows

ROUNDED = 0.005  # a share of the whole that may be put down to rounding
_MOST_NAMED = 20  # rows, with their places
_MOST_OFFERED = 200  # for `skip_rows`; a table with more faults is hardly about these items


def refuse_faults(rows: Rows, amounts: Amounts, held: Floats, known: Sequence[str], allows_shorts: bool) -> None:
    """Refuses unknown ids, debts, short positions unless they are allowed, and missing amounts, which are NaN."""
    is_lacking = np.isnan(held)
    is_unknown = ~rows.is_item & ~rows.is_cash & (held != 0)
    is_debt = rows.is_cash & _is_on_credit(rows, held, is_unknown)
    is_short = (held < 0) & (is_debt if allows_shorts else is_debt | rows.is_item)
    faulty = np.flatnonzero(is_lacking | is_unknown | is_short).tolist()
    if not faulty:
        return
    clauses = [
        _lacking(rows, amounts, is_lacking & ~is_unknown),
        _short(rows, is_short),
        _unknown(rows, is_unknown, known),
    ]
    first, *others = filter(None, clauses)
    joint = ": " if first == clauses[-1] else ", "  # the others begin with their place
    message = rows.table.origin + joint + "; ".join([first, *others])
    labels = list(dict.fromkeys(rows.labels[row] for row in faulty))
    if rows.table.source and len(labels) <= _MOST_OFFERED:
        start = " To" if message.endswith("?") else "; to"
        message += f"{start} leave {'it' if len(labels) == 1 else 'them'} out, say {rows.skipping(labels)}"
    raise InputError(message)


def warn_of_shared_ids(rows: Rows) -> None:
    """Names every id that has several rows. Where their names differ, they may be different companies."""
    by_item = defaultdict(list)
    for row in np.flatnonzero(rows.is_item).tolist():
        by_item[rows.items[row]].append(row)
    lots = []
    namesakes = {}
    for shared in by_item.values():
        names = list({fold(rows.names[row]): rows.names[row] for row in shared if rows.names[row]}.values())
        if len(names) > 1:
            namesakes[rows.ids[shared[0]]] = names
        elif len(shared) > 1:
            lots.append(quoted(rows.ids[shared[0]]))
    table = rows.table
    if lots:
        verb = "has" if len(lots) == 1 else "have"
        ids = listing(lots, _MOST_NAMED)
        table.notes.warn(f"{table.origin}: {ids} {verb} several rows; all the rows of one id are added up")
    if namesakes:
        table.notes.warn(_of_namesakes(rows, namesakes))


def _of_namesakes(rows: Rows, namesakes: dict[str, list[str]]) -> str:
    each = "; ".join(f"{quoted(name)} is {' and '.join(map(quoted, names))}" for name, names in namesakes.items())
    warning = f"{rows.table.origin}: rows of different names share an id, and are added up: {each}"
    if not rows.table.source:
        return warning
    later = [name for names in namesakes.values() for name in names[1:]]
    return (
        f"{warning}. If they are different companies, leave out by name those not meant, as in {rows.skipping(later)}"
    )


def _is_on_credit(rows: Rows, held: Floats, is_unknown: Bools) -> bool:
    """Whether all the cash together is below zero by more than a trifle of the rest."""
    invested = np.nansum(held[(held > 0) & ~rows.is_cash & ~is_unknown])
    return bool(np.nansum(held[rows.is_cash]) < -ROUNDED * invested)


def _lacking(rows: Rows, amounts: Amounts, is_lacking: Bools) -> str:
    if not is_lacking.any():
        return ""
    table = rows.table
    first, *others = np.flatnonzero(is_lacking).tolist()
    column = next(at for at in amounts.columns(table) if table.lacks_number(first, at))
    cell = table.body.row(first)[column]
    clause = f"{table.spot(first, column)}: a number is needed, but the cell is {quoted(cell) if cell else 'empty'}"
    return f"{clause}, and so for {_named(rows, others)}" if others else clause


def _short(rows: Rows, is_short: Bools) -> str:
    if not is_short.any():
        return ""
    first, *others = np.flatnonzero(is_short).tolist()
    remedy = "which needs [rules] max_short" if rows.is_item[first] else "which is not supported"
    clause = f"{rows.table.spot(first)}: {quoted(rows.labels[first])} is held short or on credit, {remedy}"
    return f"{clause}, and so with {_named(rows, others)}" if others else clause


def _unknown(rows: Rows, is_unknown: Bools, known: Sequence[str]) -> str:
    unknown = np.flatnonzero(is_unknown).tolist()
    if not unknown:
        return ""
    hint = suggestion(rows.labels[unknown[0]], known) if len(unknown) == 1 else ""
    if "?" not in hint:
        hint = "; an asset belongs in the model, and the id of money to invest starts with the word cash"
    return f"the model has no item {_named(rows, unknown)}{hint}"


def _named(rows: Rows, which: list[int]) -> str:
    return listing((f"{quoted(rows.labels[row])} ({rows.table.spot(row)})" for row in which), _MOST_NAMED)
