"""The prices and lots of orders, from the first place that gives each."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing
from distsim.files.tables import Notes, Table, read_table
from distsim.files.tables.cells.names import first_repeat, match, quoted
from distsim.files.tables.holdings.columns import LOTS, PRICES, first_of, id_column
from distsim.files.tables.holdings.currencies import codes_in, currency_columns, distinct
from distsim.files.tables.unused import tell_use
from distsim.problem.items import Items
from distsim.problem.orders import CENT
from distsim.problem.reading.holdings_table import Held, by_id
from distsim.problem.reading.memo import TableMemo

DOUBTFUL_CHANGE = 0.25  # of a holding's value at a new price: more suggests another currency, or a split


class Quotes(NamedTuple):
    """By item, with NaN where there is none."""

    prices: Floats
    lots: Floats


def read_quotes(
    table: Any, items: Items, held: Held, last_prices: Floats | None, notes: Notes, memo: TableMemo
) -> Quotes:
    """Takes each price from `table`, else the items table, else the holdings, else the end of the history."""
    unknown = np.full(len(items), np.nan)
    stated = Quotes(unknown, unknown)
    if table is not None:
        stated = memo.read("prices", table, items.ids, partial(_read_price_table, table, items), notes)
    listed = Quotes(items.numbers("price", np.nan), items.numbers("lot", np.nan))
    items.require(~(listed.prices <= 0), "price", "a price must be above 0")
    items.require(~(listed.lots <= 0), "lot", "a lot is the number of shares that are traded together, such as 100")

    sources = {
        "[trading] prices": stated.prices,
        "the items table": listed.prices,
        "the holdings": held.own_prices,
        "the end of the history": unknown if last_prices is None else last_prices,
    }
    prices = unknown
    for name, offered in sources.items():
        is_taken = np.isnan(prices) & (offered > 0)
        if is_taken.any():
            source = f"the prices of {items.names(np.flatnonzero(is_taken))} come from {name}"
            if table is not None and offered is last_prices:
                notes.warn(f"{source}, which may be out of date; add them to [trading] prices")
            else:
                notes.tell(source)
        prices = np.where(is_taken, offered, prices)
    return Quotes(prices, _first_known([stated.lots, listed.lots, held.lots, np.ones(len(items))]))


def with_every_price(quotes: Quotes, items: Items, is_needed: Bools) -> Quotes:
    """Refuses a missing price, unless the item is neither held nor allowed."""
    if len(lacking := np.flatnonzero(np.isnan(quotes.prices) & is_needed)):
        raise InputError(
            f"[trading] whole_shares needs a price for {items.names(lacking)}; "
            "supply `prices`, a table of id and price, or exclude what has none"
        )
    return quotes._replace(prices=np.nan_to_num(quotes.prices, nan=1.0))


def at_these_prices(held: Held, prices: Floats, items: Items, notes: Notes) -> Held:
    """Values the holdings anew where their quantities are known. A value within a cent of whole shares is those."""
    assert held.wealth is not None
    stated = held.weights * held.wealth
    shares = np.where(np.isnan(held.quantities), stated / prices, held.quantities)
    is_rounded = np.isnan(held.quantities) & (np.abs(shares - shares.round()) * prices <= CENT)
    values = np.where(is_rounded, shares.round(), shares) * prices
    if len(moved := np.flatnonzero((np.abs(values - stated) > DOUBTFUL_CHANGE * np.abs(stated)) & (stated != 0))):
        notes.warn(
            f"[trading] the prices of {items.names(moved)} are more than {DOUBTFUL_CHANGE:.0%} from those in the "
            "holdings; check that they are in the same currency"
        )
    wealth = held.wealth + float((values - stated).sum())
    if wealth <= 0:
        raise InputError(f"[trading] at these prices the holdings come to {wealth:,.2f}; add the account's cash")
    return held._replace(weights=values / wealth, wealth=wealth)


def _first_known(offers: Sequence[Floats]) -> Floats:
    known = offers[0]
    for offered in offers[1:]:
        known = np.where(np.isnan(known), offered, known)
    return known


def _read_price_table(data: Any, items: Items, notes: Notes) -> Quotes:
    """The table may list other assets too, and leave some out."""
    if (amounts := by_id(data, items.ids, "prices")) is not None:
        data = {"id": list(amounts), "price": list(amounts.values())}
    table = read_table(data, "prices", notes)
    column = first_of(table, (*PRICES, "close", "last"))
    if column is None:
        raise InputError(f"{table.origin}: needs the columns id and price, and has {listing(table.headers)}")
    names = table.texts(id_column(table, items.ids))
    places = match(items.ids, names)
    rows = [row for row, place in enumerate(places) if place is not None]
    positions = [place for place in places if place is not None]
    if not rows:
        raise InputError(f"{table.origin}: names none of the model's items, which are {listing(items.ids)}")
    if repeat := first_repeat(positions):
        first, second = (rows[at] for at in repeat)
        raise InputError(f"{table.place(second)}: {quoted(names[second])} already has a price at {table.place(first)}")

    known = table.without_rows([row for row, place in enumerate(places) if place is None])
    _refuse_several_currencies(known)
    quotes = Quotes(np.full(len(items), np.nan), np.full(len(items), np.nan))
    for name, numbers in ((column, quotes.prices), (first_of(known, (*LOTS, "lots")) or "lot", quotes.lots)):
        read = known.numbers(name, np.nan)
        if (read <= 0).any():
            raise InputError(f"{known.place(int(np.argmax(read <= 0)), name)}: supply a number above 0")
        numbers[positions] = read
    tell_use(known, known.used)
    return quotes


def _refuse_several_currencies(table: Table) -> None:
    for at in currency_columns(table):
        if len(codes := distinct(codes_in(table, at, np.ones(len(table))))) > 1:
            remedy = f"say {table.skipping_columns([table.headers[at]])}" if table.source else "drop that column"
            raise InputError(
                f"{table.origin}: {quoted(table.headers[at])} has {listing(codes)}, but the prices must all be in "
                f"the account's currency. Convert them, and then {remedy}"
            )
