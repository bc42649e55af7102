"""Naming the columns that were not used, and warning of those that could change the answer."""

import json
import re
from collections.abc import Collection, Sequence

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import listing
from distsim.files.tables.cells.names import fold, quoted, split_names
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.cells.units import is_in_percent, words_of
from distsim.files.tables.table import Table

_ROWS_LOOKED_AT = 2_000


def account_for_columns(table: Table, harmless: Collection[str] = (), ids: Sequence[str] = ()) -> None:
    """Call when all is read. Numbers, yes or no, and lists of `ids` could matter; names and notes cannot."""
    unused = [at for at in range(len(table.headers)) if at not in table.used and table.headers[at]]
    tell_use(table, table.used)
    settled = {table.label, *table.settled, *(table.find(name) for name in harmless if table.is_unambiguous(name))}
    top = table.without_rows(range(_ROWS_LOOKED_AT, len(table)))
    doubts = {at: _doubt(top, at, ids) for at in unused if at not in settled}
    if doubtful := [at for at, doubt in doubts.items() if doubt is not None]:
        offers: dict[str, str] = {}
        for at in doubtful:
            offers.setdefault(doubts[at] or "", table.headers[at])
        offers.pop("", None)
        warn_of_unused(table, doubtful, offers)


def tell_use(table: Table, used: Collection[int]) -> None:
    names = [header or "(row labels)" for header in table.headers]
    rest = dict.fromkeys(name for at, name in enumerate(names) if at not in used)
    taken = listing(dict.fromkeys(names[at] for at in sorted(used)), 20)
    table.notes.tell(
        f"{table.origin}: " + (f"used: {taken}; not used: {listing(rest, 50)}" if rest else "every column is used")
    )


def warn_of_unused(table: Table, columns: Sequence[int], offers: dict[str, str]) -> None:
    """`offers` are what the columns may be, as our name and their header."""
    headers, them = [table.headers[at] for at in columns], "them" if len(columns) > 1 else "it"
    mapping = ", ".join(f"{ours} = {json.dumps(theirs, ensure_ascii=False)}" for ours, theirs in offers.items())
    if table.source is None:
        use = ", ".join(f"{quoted(theirs)} to {ours}" for ours, theirs in offers.items())
        advice = f"; if that is what is meant, rename {use}" * bool(offers)
    else:
        skipped = json.dumps([*(table.source.skip_columns or ()), *headers[:20]], ensure_ascii=False)
        advice = f"; if that is what is meant, say columns = {{ {mapping} }}" * bool(offers)
        advice += f"; skip_columns = {skipped} confirms leaving {them} out"
    subject = "columns {} are" if len(columns) > 1 else "column {} is"
    table.notes.warn(f"{table.origin}: the {subject.format(listing(map(quoted, headers)))} not used{advice}")


def sums_across(column: Floats, parts: Floats) -> bool:
    """Whether a column is the total of each row."""
    return bool(column.any()) and np.allclose(np.nan_to_num(column), parts.sum(axis=1), rtol=2e-3, atol=1e-9)


def _doubt(table: Table, at: int, ids: Sequence[str]) -> str | None:
    """None if the column cannot matter; else the absent column that it may stand for, or nothing."""
    header, cells = table.headers[at], [cell for cell in table.body.column(at) if cell and cell not in DASHES]
    if not cells:
        return None
    named = next((name for name in table.absent if name in words_of(header)), "")
    if table.holds_flags(at):
        return named or ("include" if "include" in table.absent else "")
    if ids and "requires" in table.absent and _lists_other_items(table, at, ids):
        return "requires"
    columns, values = table.readable_numbers([at])
    if not columns:
        return named if named in ("include", "exclude", "requires") else None
    known = values[~np.isnan(values)]
    if len(known) == len(table) > 2 and known[0] in (0, 1) and (np.diff(known) == 1).all():
        return None  # it numbers the rows
    is_chance = known.min() >= 0 and known.max() <= (100 if is_in_percent(header) else 1)
    return named or ("success" if is_chance and "success" in table.absent else "")


def _lists_other_items(table: Table, at: int, ids: Sequence[str]) -> bool:
    known = set(ids) if len(ids) > _ROWS_LOOKED_AT else {*ids, *map(fold, ids)}
    pairs = zip(table.body.column(at), table.labels(), strict=True)
    cells = [cell for cell, own in pairs if fold(cell) != fold(own) and split_names(cell, known)]
    if len(cells) == len(table) and not any(re.search(r"[^\d.]", cell) for cell in cells):
        return False  # amounts, beside ids that are numbers
    hits = sum(all(name in known or fold(name) in known for name in split_names(cell, known)) for cell in cells)
    return 2 * hits >= len(cells) > 0
