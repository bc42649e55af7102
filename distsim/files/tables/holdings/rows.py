"""What each row of a table of holdings is: an item, cash, a total, a remark, or something unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.toml_text import as_toml
from distsim.files.tables.cells.names import fold, match
from distsim.files.tables.cells.numerals import CURRENCY, DASHES, currencies_in, is_number
from distsim.files.tables.cells.units import words_of
from distsim.files.tables.holdings.columns import NAMES, QUANTITIES, SIDES, Amounts, cells_under, first_of, id_column
from distsim.files.tables.layout.headed_grid import GAPS
from distsim.files.tables.layout.totals import MOST_LABELLED, adds_up, labelled_rows
from distsim.files.tables.table import Table

NO_ITEM = -1
_CLASSES = ("asset class", "asset type", "security type")  # not `type`, which may be the account's: cash or margin
_CLASSES_OF_CASH = ("fx", "currency", "moneymarket")
_NO_IDS = frozenset(("", *GAPS, *DASHES)) - {"NA", "ND"}  # those two are tickers as well


@dataclass(frozen=True)
class Rows:
    """A table's rows, with what each is called."""

    table: Table
    ids: list[str]  # as typed
    names: list[str]  # from a column such as Description; empty if there is none
    items: Ints  # each row's place among the model's items, or NO_ITEM

    @classmethod
    def of(cls, table: Table, known: Sequence[str]) -> Self:
        ids = table.texts(id_column(table, known))
        distinct = list(dict.fromkeys(ids))
        places = dict(zip(distinct, match(known, distinct), strict=True))
        items = np.array([NO_ITEM if places[name] is None else places[name] for name in ids], dtype=np.int64)
        return cls(table, ids, cells_under(table, NAMES), items)

    @property
    def is_item(self) -> Bools:
        return self.items != NO_ITEM

    @cached_property
    def labels(self) -> list[str]:
        """What messages and `skip_rows` call each row: its id, else its name, else its first words."""
        return [self._label(row) for row in range(len(self.ids))]

    @cached_property
    def is_cash(self) -> Bools:
        classes = cells_under(self.table, _CLASSES)
        return np.array([self._is_cash(row, kind) for row, kind in enumerate(classes)], dtype=bool)

    def has_id(self, row: int) -> bool:
        return self.items[row] != NO_ITEM or self.ids[row] not in _NO_IDS

    def without(self, is_out: Bools, reason: str = "", warns: bool = False) -> "Rows":
        if not is_out.any():
            return self
        out = np.flatnonzero(is_out).tolist()
        if reason:
            self.table.name_rows(out, reason, warns, self.labels)
        kept = np.flatnonzero(~is_out).tolist()
        ids = [self.ids[row] for row in kept]
        names = [self.names[row] for row in kept]
        return Rows(self.table.without_rows(out), ids, names, self.items[kept])

    def skipping(self, more: Sequence[str]) -> str:
        """Writes the key `skip_rows` as it stands, with these names too."""
        return f"skip_rows = {as_toml(list(dict.fromkeys([*self.table.skipped_rows, *more])))}"

    def _label(self, row: int) -> str:
        if self.has_id(row):
            return self.ids[row]
        words = [self.names[row], *self.table.body.row(row)]
        return next((cell for cell in words if cell not in _NO_IDS and not is_number(cell)), "")

    def _is_cash(self, row: int, kind: str) -> bool:
        if self.items[row] != NO_ITEM:
            return False
        label = self.labels[row]
        words = words_of(label)
        if words[:1] == ["cash"] or words_of(kind)[:1] == ["cash"] or fold(kind) in _CLASSES_OF_CASH:
            return True
        if not self.has_id(row) or (len(words) == 2 and currencies_in(label)):
            return words[-1:] == ["cash"]
        # NOK is Nokia too, so the name must bear a currency out, as NOK CASH and NOK/USD do.
        is_borne_out = not {"cash", label.casefold()}.isdisjoint(words_of(self.names[row]))
        return CURRENCY.fullmatch(label) is not None and is_borne_out and self.names[row] != label


def without_remarks(rows: Rows) -> Rows:
    """Leaves out the rows that have neither an item nor a number: headers that come again, headings and small print."""
    table = rows.table
    is_repeat = np.zeros(len(table), dtype=bool)
    is_repeat[table.repeats_of_header()] = True
    is_lone = table.body.filled().sum(axis=1) == 1
    is_title = is_lone & np.append(is_repeat[1:], False)
    is_remark = np.zeros(len(table), dtype=bool)
    for row in np.flatnonzero(~rows.is_item).tolist():
        is_remark[row] = not any(map(is_number, filter(None, table.body.row(row))))
    if is_remark.all():
        return rows
    if is_repeat.any():
        table.notes.tell(f"{table.origin}: {is_repeat.sum() + 1} blocks under one header are added up")
    is_expected = is_repeat | is_title | are_skipped(rows)
    table.name_rows(np.flatnonzero(is_remark & is_title).tolist(), "as headings", False, rows.labels)
    table.name_rows(np.flatnonzero(is_remark & ~is_expected).tolist(), "for want of a number", True, rows.labels)
    return rows.without(is_remark)


def without_totals(rows: Rows, amounts: Amounts) -> Rows:
    """Leaves out the rows that are no item, and that a formula, or a label and the sums, show to be totals."""
    table = rows.table
    words = [label if rows.has_id(row) else _words_in(table, row) for row, label in enumerate(rows.labels)]
    called = [row for row in labelled_rows(words) if not rows.is_item[row]][:MOST_LABELLED]
    is_total = np.isin(table.body.lines, list(table.body.marks.sums)) & ~rows.is_item
    if called:
        _, values = table.readable_numbers()
        held = loose_amounts(table, amounts)
        is_part = ~is_total
        is_part[called] = False
        for row in called:
            has_label = bool(words[row])
            is_total[row] |= _sums_others(values, row, is_part) or (has_label and _is_sum(held, row, is_part))
    is_told = is_total & are_skipped(rows)
    table.name_rows(np.flatnonzero(is_total & ~is_told).tolist(), "as totals of other rows", True, rows.labels)
    return rows.without(is_total)


def are_skipped(rows: Rows) -> Bools:
    """Marks the rows that `skip_rows` lists. An entry that is no row's label may be a name, or a row's first words."""
    left = set(map(fold, rows.table.skipped_rows))
    is_skipped = np.zeros(len(rows.ids), dtype=bool)
    if not left:
        return is_skipped
    for cells in (rows.labels, rows.ids, rows.names, rows.table.labels()):
        folded = list(map(fold, cells))
        is_skipped |= np.array([cell in left for cell in folded], dtype=bool)
        left -= {*folded, ""}
    return is_skipped


def are_marked_short(rows: Rows) -> Bools:
    """Marks the items whose quantity is negative, or whose side says so. Not every broker signs the value too."""
    is_short = np.array([fold(cell) in ("short", "s", "sell") for cell in cells_under(rows.table, SIDES)], dtype=bool)
    if quantity := first_of(rows.table, QUANTITIES):
        is_short |= loose_amounts(rows.table, Amounts([quantity], is_money=False)) < 0
    return is_short & rows.is_item


def loose_amounts(table: Table, amounts: Amounts) -> Floats:
    """Gives each row's amount, with NaN where there is none to read."""
    columns = amounts.columns(table)
    readable, values = table.readable_numbers(columns)
    return values.prod(axis=1) if readable == columns else np.full(len(table), np.nan)


def _words_in(table: Table, row: int) -> str:
    return " ".join(cell for cell in table.body.row(row) if cell not in _NO_IDS and not is_number(cell))


def _sums_others(values: Floats, row: int, is_part: Bools) -> bool:
    """A careless total counts the subtotals too."""
    return adds_up(values, row, is_part) or adds_up(values, row, np.arange(len(values)) != row)


def _is_sum(held: Floats, row: int, is_part: Bools) -> bool:
    """Whether a row that is called a total has no amount, that of the row above, or that of several."""
    repeats_row_above = row > 0 and held[row] == held[row - 1]
    return bool(np.isnan(held[row]) or repeats_row_above or _sums_others(held[:, None], row, is_part))
