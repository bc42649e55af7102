"""Which columns of a table of holdings give the ids, the names and the amounts."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from distsim.core.toml_text import as_toml
from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.numerals import CURRENCY
from distsim.files.tables.cells.units import without_unit, words_of
from distsim.files.tables.layout.blocks import Fit, Sought
from distsim.files.tables.table import Table

# Headers, the best first. A unit in brackets after one is ignored.
VALUES = (
    "value", "market value", "current value", "position value", "mkt val", "marktwert", "kurswert", "wert",
    "total value", "holding value",
)  # fmt: skip
WEIGHTS = (
    "weight", "% of account", "percent of account", "% of portfolio", "allocation", "gewicht", "gewichtung",
    "% of net assets",
)  # fmt: skip
QUANTITIES = ("quantity", "qty", "shares", "units")
PRICES = ("price", "last price", "current price", "share price", "mark price", "close price")
LOTS = ("lot", "lot size", "board lot", "round lot")
SIDES = ("side", "long/short", "l/s", "position type", "direction", "position")
NAMES = (
    "name", "security name", "investment name", "holding name", "company name", "company", "issuer name",
    "description", "security description", "security", "holding", "product", "bezeichnung",
)  # fmt: skip
_MOST_HEADERS = 12  # that a message lists


class Amounts(NamedTuple):
    """The columns whose product is the amount held, by the names under which the table finds them."""

    names: list[str]
    is_money: bool
    lacks_prices: bool = False  # the one column is of quantities, to be valued later; that of cash is money

    def columns(self, table: Table) -> list[int]:
        return [at for at in map(table.find, self.names) if at is not None]


def sought_holdings(ids: Sequence[str], renamings: Mapping[str, str], has_accounts: bool) -> Sought:
    """Describes a table of holdings to the reader. With `has_accounts`, blocks of money are added up."""

    def adds_up(header: Sequence[str]) -> bool:
        has = partial(_has_any, header, renamings)
        is_money = "weight" not in renamings and (has(VALUES) or not has(WEIGHTS))
        return has_accounts and is_money

    return Sought(frozenset(map(fold, ids)), partial(_fit, renamings), adds_up)


def id_column(table: Table, ids: Sequence[str]) -> int | str:
    """Picks the column called id, unless that names no item and another does: then the one that names the most."""
    known = set(map(fold, ids))
    hits = [sum(fold(cell) in known for cell in table.body.column(at)) for at in range(len(table.headers))]
    called_id = table.find("id")
    if called_id is not None and (hits[called_id] or not any(hits)):
        return "id"
    at = int(np.argmax(hits)) if any(hits) else table.naming_column()
    if at is None:
        return "id"
    table.notes.tell(f"{table.origin}: column {quoted(table.headers[at])} is read as id")
    return at


def amount_columns(table: Table, has_other_prices: bool = False) -> Amounts:
    """Picks a column of money, else one of weights, else the quantity and any price."""
    value = first_of(table, VALUES)
    if value is None or table.holds_words(table.find(value) or 0):  # a header may stand over the currency's code
        value = value_in_one_currency(table) or value
    weight = first_of(table, WEIGHTS)
    quantity = first_of(table, QUANTITIES)
    price = first_of(table, PRICES)
    if value and "weight" not in table.renamings:
        return Amounts([value], is_money=True)
    if weight:
        return Amounts([weight], is_money=False)
    if quantity and price:
        return Amounts([quantity, price], is_money=True)
    if quantity and has_other_prices:
        return Amounts([quantity], is_money=True, lacks_prices=True)
    headers = listing(filter(None, table.headers), _MOST_HEADERS)
    remedy = f"; say {with_column(table, 'value', 'its header')}" if table.source else ""
    if quantity:
        remedy = "; to value the quantities, add a column 'price'"
    raise InputError(f"{table.origin}: needs a column 'weight' or 'value', and has {headers}{remedy}")


def first_of(table: Table, names: Sequence[str]) -> str | None:
    return next((name for name in names if table.find(name) is not None), None)


def cells_under(table: Table, names: Sequence[str]) -> list[str]:
    """Gives the cells of the first of these columns that the table has once, or else empty ones."""
    name = first_of(table, [name for name in names if table.is_unambiguous(name)])
    return [""] * len(table) if name is None else table.texts(name)


def names_its_currency(header: str) -> bool:
    """Whether a header puts all of its column in one currency, as Value in EUR and PositionValueInBase do."""
    return CURRENCY.search(header) is not None or "base" in words_of(header)


def value_in_one_currency(table: Table) -> str | None:
    """Finds the header of a value that names its currency."""
    values = set(map(fold, VALUES))
    for header in filter(names_its_currency, table.headers):
        words = [word for word in words_of(CURRENCY.sub("", header)) if word not in ("in", "base", "currency", "ccy")]
        if "".join(words) in values:
            return header
    return None


def with_column(table: Table, ours: str, theirs: str) -> str:
    """Writes the key `columns` as it stands, with one more entry."""
    entries = ", ".join(f"{name} = {as_toml(header)}" for name, header in {**table.renamings, ours: theirs}.items())
    return f"columns = {{ {entries} }}"


def _fit(renamings: Mapping[str, str], header: Sequence[str]) -> Fit:
    """A table of transactions has quantities and prices too, so those count for less."""
    has = partial(_has_any, header, renamings)
    if has(VALUES) or has(WEIGHTS):
        return Fit.GOOD
    return Fit.POSSIBLE if has(QUANTITIES) and has(PRICES) else Fit.NONE


def _has_any(header: Sequence[str], renamings: Mapping[str, str], names: Sequence[str]) -> bool:
    wanted = {fold(renamings.get(name, name)) for name in names}
    return any(fold(cell) in wanted or fold(without_unit(cell)) in wanted for cell in header)
