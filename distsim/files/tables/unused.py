"""Naming the columns that were not used, and warning of those that could change the answer."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.toml_text import as_toml
from distsim.errors import listing
from distsim.files.tables.cells.names import fold, quoted, split_names
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.cells.units import is_in_percent, words_of
from distsim.files.tables.layout.headed_grid import MOST_TOLD, ROW_LABELS
from distsim.files.tables.layout.totals import SUM_ROUNDING
from distsim.files.tables.table import Table

_ROWS_LOOKED_AT = 2_000
_MOST_NAMED = 20  # columns in one message


def account_for_columns(table: Table, harmless: Collection[str] = (), ids: Sequence[str] = ()) -> None:
    """Says which columns were used, once all is read, and warns of unused ones that could matter.

    Numbers, yes or no, and lists of `ids` could; names and notes cannot.
    """
    unused = [at for at in table.unused_columns() if table.headers[at]]
    tell_use(table, table.used)
    settled = {table.label, *table.settled, *(table.find(name) for name in harmless if table.is_unambiguous(name))}
    top = table.without_rows(range(_ROWS_LOOKED_AT, len(table)))
    doubtful = []
    offers: dict[str, str] = {}
    for at in unused:
        meaning = None if at in settled else _possible_meaning(top, at, ids)
        if meaning is not None:
            doubtful.append(at)
        if meaning:
            offers.setdefault(meaning, table.headers[at])
    if doubtful:
        warn_of_unused(table, doubtful, offers)


def tell_use(table: Table, used: Collection[int]) -> None:
    names = [header or ROW_LABELS for header in table.headers]
    if rest := dict.fromkeys(name for at, name in enumerate(names) if at not in used):
        taken = dict.fromkeys(names[at] for at in sorted(used))
        table.notes.tell(f"{table.origin}: used: {listing(taken, _MOST_NAMED)}; not used: {listing(rest, MOST_TOLD)}")
    else:
        table.notes.tell(f"{table.origin}: every column is used")


def warn_of_unused(table: Table, columns: Sequence[int], offers: dict[str, str]) -> None:
    """Warns that columns are not used. `offers` are what they may be, as our name and their header."""
    headers = [table.headers[at] for at in columns]
    names = listing(map(quoted, headers))
    clauses = [f"the columns {names} are not used" if len(columns) > 1 else f"the column {names} is not used"]
    if offers:
        clauses.append(f"if that is what is meant, {_how_to_use(table, offers)}")
    if table.source:
        skipping = table.skipping_columns(headers[:_MOST_NAMED])
        clauses.append(f"{skipping} confirms leaving {'them' if len(columns) > 1 else 'it'} out")
    table.notes.warn(f"{table.origin}: {'; '.join(clauses)}")


def settle_row_totals(table: Table, parts: Floats) -> None:
    """Marks any unused column that only adds up each row of `parts` as needing no warning."""
    columns, values = table.readable_numbers(table.unused_columns())
    table.settled.update(at for at, column in zip(columns, values.T, strict=True) if sums_across(column, parts))


def sums_across(column: Floats, parts: Floats) -> bool:
    """Whether a column is the total of each row."""
    return bool(column.any()) and np.allclose(np.nan_to_num(column), parts.sum(axis=1), rtol=SUM_ROUNDING, atol=1e-9)


def _how_to_use(table: Table, offers: dict[str, str]) -> str:
    if table.source is None:
        return "rename " + ", ".join(f"{quoted(theirs)} to {ours}" for ours, theirs in offers.items())
    mapping = ", ".join(f"{ours} = {as_toml(theirs)}" for ours, theirs in offers.items())
    return f"say columns = {{ {mapping} }}"


def _possible_meaning(table: Table, at: int, ids: Sequence[str]) -> str | None:
    """Names the absent column that an unused one may stand for. Gives "" if none, and None if it cannot matter."""
    header = table.headers[at]
    if not any(cell and cell not in DASHES for cell in table.body.column(at)):
        return None
    named = next((name for name in table.absent if name in words_of(header)), "")
    if table.holds_flags(at):
        return named or ("include" if "include" in table.absent else "")
    if ids and "requires" in table.absent and _lists_other_items(table, at, ids):
        return "gate" if {"gate", "gated"} & set(words_of(header)) else "requires"
    columns, values = table.readable_numbers([at])
    if not columns:
        return named if named in ("include", "exclude", "requires") else None
    known = values[~np.isnan(values)]
    numbers_the_rows = len(known) == len(table) > 2 and known[0] in (0, 1) and (np.diff(known) == 1).all()
    if numbers_the_rows:
        return None
    certain = 100 if is_in_percent(header) else 1
    is_chance = known.min() >= 0 and known.max() <= certain
    return named or ("success" if is_chance and "success" in table.absent else "")


def _lists_other_items(table: Table, at: int, ids: Sequence[str]) -> bool:
    """Whether at least half of the cells that list anything list only items."""
    known = set(ids) if len(ids) > _ROWS_LOOKED_AT else {*ids, *map(fold, ids)}
    pairs = zip(table.body.column(at), table.labels(), strict=True)
    cells = [cell for cell, own in pairs if fold(cell) != fold(own) and split_names(cell, known)]
    if len(cells) == len(table) and not any(re.search(r"[^\d.]", cell) for cell in cells):
        return False  # amounts, beside ids that are numbers
    hits = sum(all(name in known or fold(name) in known for name in split_names(cell, known)) for cell in cells)
    return 2 * hits >= len(cells) > 0
