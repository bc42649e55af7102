"""A table of what is held, as a broker or an index provider saves it: in weights, or in money."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables import Notes, Table, read_table
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.holdings.columns import (
    LOTS,
    QUANTITIES,
    Amounts,
    amount_columns,
    first_of,
    sought_holdings,
    with_column,
)
from distsim.files.tables.holdings.currencies import in_one_currency, rates_of_cash
from distsim.files.tables.holdings.doubts import warn_of_currencies, warn_of_dates
from distsim.files.tables.holdings.faults import ROUNDED, refuse_faults, warn_of_shared_ids
from distsim.files.tables.holdings.rows import (
    Rows,
    are_marked_short,
    are_skipped,
    loose_amounts,
    without_remarks,
    without_totals,
)
from distsim.files.tables.layout.headed_grid import MOST_TOLD
from distsim.files.tables.reader import source_of
from distsim.problem.items import Items
from distsim.problem.rules import MOST_SHORT

NOTICEABLE = 1e-9  # weights that miss a sum of 1 by more than this are mentioned,
EXACT = 1e-12  # and by less than this are not even corrected
PERCENT = 100.0


class Held(NamedTuple):
    weights: Floats  # by item; what they lack of 1 is cash
    wealth: float | None  # in money, cash included
    costs: Floats  # by item, from a `trade_cost` column; NaN where there is none
    quantities: Floats  # these two likewise, and only if shares are wanted
    lots: Floats

    @classmethod
    def nothing(cls, size: int) -> "Held":
        unknown = np.full(size, np.nan)
        return cls(np.zeros(size), None, unknown, unknown, unknown)

    @property
    def own_prices(self) -> Floats:
        """Gives each value over its quantity, which is a price in the account's own currency."""
        quantities = np.where(self.quantities == 0, np.nan, self.quantities)
        return self.weights * (self.wealth or np.nan) / quantities


class Wants(NamedTuple):
    """What the problem takes from a table besides positive amounts."""

    shorts: bool = False
    shares: bool = False


PLAIN = Wants()


def by_id(data: Any, ids: list[str], name: str) -> Mapping[str, float] | None:
    """Reads a mapping, a series, a result's portfolio or a full vector as numbers by id. A table gives None."""
    data = getattr(data, "holdings", data)
    if hasattr(data, "to_dict") and getattr(data, "ndim", 0) == 1:
        is_unlabelled = list(data.index) == list(range(len(ids))) and "0" not in ids
        data = data.tolist() if is_unlabelled else data.to_dict()
    if isinstance(data, np.ndarray) and data.ndim == 1:
        data = data.tolist()
    if isinstance(data, list | tuple) and data and all(isinstance(each, Real) for each in data):
        if len(data) != len(ids):
            raise InputError(f"{name}: a vector needs a number for each of the {len(ids):,} items, not {len(data):,}")
        data = dict(zip(ids, data, strict=True))
    if isinstance(data, Mapping) and all(isinstance(each, Real) for each in data.values()):
        return {str(key): each for key, each in data.items()}
    return None


def read_held(data: Any, name: str, items: Items, notes: Notes, wants: Wants = PLAIN) -> Held:
    """Reads the table of the key `name`. A mapping is of money if any of its numbers is above 1."""
    table = _table_of(data, name, items, notes)
    rows = without_remarks(Rows.of(table, items.ids))
    amounts = amount_columns(rows.table, has_other_prices=wants.shares)
    rows = without_totals(rows, amounts)
    is_skipped = are_skipped(rows)
    skipped = float(np.nansum(loose_amounts(rows.table, amounts)[is_skipped]))
    rows = rows.without(is_skipped, "as told")
    if not len(rows.table):
        raise InputError(f"{table.origin}: nothing is held")

    held = _amounts_held(rows, amounts, items, wants)
    if amounts.lacks_prices:
        return _unpriced(rows, held, len(items))
    total = float(held.sum()) if amounts.is_money else _total_weight(rows.table, amounts, float(held.sum()), skipped)
    if total <= 0:
        raise InputError(f"{table.origin}: the short positions leave {total:,.6g}; add a row for the account's cash")
    positions = rows.items[rows.is_item]
    weights = np.zeros(len(items))
    np.add.at(weights, positions, held[rows.is_item] / total)
    found = Held.nothing(len(items))._replace(
        weights=weights, wealth=total if amounts.is_money else None, costs=_by_item(rows, "trade_cost", len(items))
    )
    if wants.shares:
        return found._replace(quantities=_quantities(rows, weights), lots=_lots(rows, len(items)))
    return found


def _unpriced(rows: Rows, quantities: Floats, size: int) -> Held:
    """Only the cash has a value yet."""
    shares = np.bincount(rows.items[rows.is_item], quantities[rows.is_item], size)
    cash = float(quantities[rows.is_cash].sum())
    costs = _by_item(rows, "trade_cost", size)
    return Held(np.zeros(size), cash, costs, np.where(shares == 0, np.nan, shares), _lots(rows, size))


def _by_item(rows: Rows, column: str, size: int) -> Floats:
    numbers = np.full(size, np.nan)
    numbers[rows.items[rows.is_item]] = rows.table.numbers(column, np.nan)[rows.is_item]
    return numbers


def _of_items(rows: Rows) -> Table:
    """Leaves out the rows of cash, which may have words in place of a quantity."""
    return rows.table.without_rows(np.flatnonzero(~rows.is_item).tolist())


def _quantities(rows: Rows, weights: Floats) -> Floats:
    """Adds up the shares of each item held. They have the sign of its value, which not every broker gives them."""
    column = first_of(rows.table, QUANTITIES)
    if column is None or not rows.is_item.any():
        return np.full(len(weights), np.nan)
    totals = np.bincount(rows.items[rows.is_item], _of_items(rows).numbers(column, np.nan), len(weights))
    return np.where((weights == 0) | (totals == 0), np.nan, np.copysign(totals, weights))


def _lots(rows: Rows, size: int) -> Floats:
    lots = np.full(size, np.nan)
    if rows.is_item.any():
        table = _of_items(rows)
        column = first_of(table, LOTS) or "lot"
        read = table.numbers(column, np.nan)
        if (read <= 0).any():
            raise InputError(f"{table.place(int(np.argmax(read <= 0)), column)}: supply a number above 0")
        lots[rows.items[rows.is_item]] = read
    return lots


def _table_of(data: Any, name: str, items: Items, notes: Notes) -> Table:
    if (amounts := by_id(data, items.ids, name)) is not None:
        column = "value" if _is_money(list(amounts.values())) else "weight"
        data = {"id": list(amounts), column: list(amounts.values())}
    source = source_of(data)
    renamings = (source.columns if source else None) or {}
    sought = sought_holdings(items.ids, renamings, has_accounts=name == "holdings")
    return read_table(data, name, notes, sought=sought)


def _is_money(amounts: list[float]) -> bool:
    """Only beside short positions may a weight be above 1."""
    largest = max(map(abs, amounts), default=0)
    may_be_weights = min(amounts, default=0) < 0 and sum(amounts) <= 1 + ROUNDED and largest <= 1 + MOST_SHORT
    return largest > 1 and not may_be_weights


def _amounts_held(rows: Rows, amounts: Amounts, items: Items, wants: Wants) -> Floats:
    """Gives each row's weight, or its money in one currency. Rows that cannot be used are refused."""
    table = rows.table
    if amounts.lacks_prices:
        rates = rates_of_cash(rows, amounts)
    else:
        amounts, rates = in_one_currency(table, amounts)
    columns = amounts.columns(table)
    named = " times ".join(quoted(table.headers[at]) for at in columns)
    table.notes.tell(f"{table.origin}: the amounts held are {named}")

    lacking = [row for row in range(len(table)) if any(table.lacks_number(row, at) for at in columns)]
    filled = table.without_rows(lacking)
    factors = [filled.numbers(name, dash=0.0, will_convert=rates is not None) for name in amounts.names]
    held = np.full(len(table), np.nan)
    held[np.delete(np.arange(len(table)), lacking)] = np.prod(factors, axis=0)
    if len(amounts.names) > 1:  # cash needs no price
        quantities = loose_amounts(table, Amounts(amounts.names[:1], is_money=True))
        held = np.where(rows.is_cash & (np.nan_to_num(held) == 0) & ~np.isnan(quantities), quantities, held)
    held = np.where(are_marked_short(rows), -np.abs(held), held)
    if rates is not None:
        held *= rates

    refuse_faults(rows, amounts, held, items.ids, allows_shorts=wants.shorts)
    if not held.any():
        raise InputError(f"{table.origin}: nothing is held")
    warn_of_shared_ids(rows)
    warn_of_dates(rows)
    if rates is None:
        warn_of_currencies(rows, amounts, held)
    return _with_cash_netted(rows, held)


def _with_cash_netted(rows: Rows, held: Floats) -> Floats:
    """Names the rows of cash. If they come to a trifle below zero, as unsettled trades may, they count as none."""
    table = rows.table
    if not rows.is_cash.any():
        return held
    labels = dict.fromkeys(quoted(rows.labels[row]) for row in np.flatnonzero(rows.is_cash))
    table.notes.tell(f"{table.origin}: taken for cash: {listing(labels, MOST_TOLD)}")
    cash = float(held[rows.is_cash].sum())
    if cash >= 0:
        return held
    table.notes.warn(f"{table.origin}: left out the cash, which comes to {cash:,.6g}: {listing(labels)}")
    return np.where(rows.is_cash, 0.0, held)


def _total_weight(table: Table, amounts: Amounts, total: float, skipped: float) -> float:
    """Gives what the weights are shares of: their sum if that is about 1 or 100, and else 1 or 100, with some cash.

    `skipped` is the weight of the rows that `skip_rows` left out, as it is typed, so it may be in percent.
    """
    for whole in (1.0, PERCENT):
        was_whole = any(abs((total + each) / whole - 1) <= ROUNDED for each in (skipped, skipped / PERCENT))
        if abs(total / whole - 1) <= ROUNDED or (was_whole and total > whole):
            if abs(total - 1) > NOTICEABLE:
                table.notes.tell(f"{table.origin}: the weights sum to {total:.6g}, and are scaled to sum to 1")
            return total if abs(total - 1) > EXACT else 1.0
        if was_whole:
            return whole
    if total > 1:
        [column] = amounts.columns(table)
        is_free = table.source is not None and "weight" not in table.renamings
        remedy = f"say {with_column(table, 'value', table.headers[column])}" if is_free else "head the column 'value'"
        raise InputError(f"{table.origin}: the weights sum to {total:.6g}, not 1; {remedy} if it is money")
    return 1.0
