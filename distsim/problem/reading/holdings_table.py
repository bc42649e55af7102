"""A table of what is held, as a broker or an index provider saves it: in weights, or in money."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import Notes, Table, read_table
from distsim.files.tables.cells.names import first_repeat, fold, match, quoted
from distsim.files.tables.cells.units import words_of
from distsim.problem.items import Items

# Headers, the best first. A unit in brackets after one is ignored.
VALUES = ("value", "market value", "current value", "position value", "mkt val", "marktwert", "kurswert", "wert")
WEIGHTS = ("weight", "% of account", "percent of account", "% of portfolio", "allocation", "gewicht")
QUANTITIES = ("quantity", "qty", "shares", "units")
PRICES = ("price", "last price", "current price")
ROUNDED = 0.005  # weights that miss a sum of 1 by less were rounded for show
NOTICEABLE = 1e-9  # a miss above this is mentioned,
EXACT = 1e-12  # and one below this is not even corrected
MOST_HEADERS = 12  # that a message lists
MOST_UNKNOWN = 20


class Held(NamedTuple):
    weights: Floats  # by item; what they lack of 1 is cash
    wealth: float | None  # in money, cash included
    costs: Floats  # by item, from a `trade_cost` column; NaN where there is none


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


def read_held(data: Any, name: str, items: Items, notes: Notes) -> Held:
    """A mapping is of money if any of its numbers is above 1."""
    if (amounts := by_id(data, items.ids, name)) is not None:
        column = "value" if any(each > 1 for each in amounts.values()) else "weight"
        data = {"id": list(amounts), column: list(amounts.values())}
    table = read_table(data, name, notes)
    labels = table.texts(_id_column(table, items))
    numbers, is_money = _amounts(table)
    if (numbers < 0).any():
        row = int((numbers < 0).argmax())
        raise InputError(
            f"{table.place(row)}: {quoted(labels[row])} is held short or on credit, which is not supported"
        )
    positions = _positions(table, labels, numbers, items)
    is_item = positions >= 0
    weights = np.zeros(len(items))
    if repeat := first_repeat(positions[is_item].tolist()):
        twice = items.ids[positions[is_item][repeat[0]]]
        notes.warn(f"{table.origin}: {quoted(twice)} has several rows; all the rows of one id are added up")
    if not numbers.any():
        raise InputError(f"{table.origin}: nothing is held")
    total = float(numbers.sum()) if is_money else _total_weight(table, float(numbers.sum()))
    np.add.at(weights, positions[is_item], numbers[is_item] / total)
    costs = np.full(len(items), np.nan)
    costs[positions[is_item]] = table.numbers("trade_cost", np.nan)[is_item]
    return Held(weights, total if is_money else None, costs)


def _id_column(table: Table, items: Items) -> int | str:
    """Picks the column called id, unless that names no item and another does: then the one that names the most."""
    known = set(map(fold, items.ids))
    hits = [sum(fold(cell) in known for cell in table.body.column(at)) for at in range(len(table.headers))]
    called_id = table.find("id")
    if called_id is not None and (hits[called_id] or not any(hits)):
        return "id"
    at = int(np.argmax(hits)) if any(hits) else table.naming_column()
    if at is None:
        return "id"
    table.notes.tell(f"{table.origin}: column {quoted(table.headers[at])} is read as id")
    return at


def _amounts(table: Table) -> tuple[Floats, bool]:
    """Gives each row's amount, and whether it is money."""
    columns, is_money = _amount_columns(table)
    named = " times ".join(quoted(table.headers[table.find(name) or 0]) for name in columns)
    table.notes.tell(f"{table.origin}: the amounts held are {named}")
    return np.prod([table.numbers(name, dash=0.0) for name in columns], axis=0), is_money


def _amount_columns(table: Table) -> tuple[list[str], bool]:
    """Picks the columns whose product is the amount held, and says whether that is money."""

    def first(names: tuple[str, ...]) -> str | None:
        return next((name for name in names if table.find(name) is not None), None)

    is_told_weights = bool(table.source and "weight" in (table.source.columns or {}))
    value = None if is_told_weights else first(VALUES)
    weight = first(WEIGHTS)
    quantity = first(QUANTITIES)
    price = first(PRICES)
    if value:
        return [value], True
    if weight:
        return [weight], False
    if quantity and price:
        return [quantity, price], True
    headers = listing(filter(None, table.headers), MOST_HEADERS)
    remedy = '; say columns = { value = "its header" }' if table.source else ""
    raise InputError(f"{table.origin}: needs a column 'weight' or 'value', and has {headers}{remedy}")


def _positions(table: Table, labels: list[str], numbers: Floats, items: Items) -> np.ndarray:
    """Gives each row's item. Cash, and anything of no value, has -1 unless the model has such an item."""
    distinct = list(dict.fromkeys(labels))
    found = dict(zip(distinct, match(items.ids, distinct), strict=True))
    strangers = [row for row, label in enumerate(labels) if found[label] is None and numbers[row]]
    if unknown := [row for row in strangers if words_of(labels[row])[:1] != ["cash"]]:
        hint = suggestion(labels[unknown[0]], items.ids) if len(unknown) == 1 else ""
        names = listing((f"{quoted(labels[row])} ({table.spot(row)})" for row in unknown), MOST_UNKNOWN)
        remedy = "; add it to the model, or list it under skip_rows to leave it out" if table.source else ""
        raise InputError(f"{table.origin}: the model has no item {names}{hint if '?' in hint else remedy}")
    return np.array([-1 if found[label] is None else found[label] for label in labels], dtype=np.int64)


def _total_weight(table: Table, total: float) -> float:
    """Gives what the weights are shares of: their sum if that is about 1 or 100, and else 1, of which some is cash."""
    for whole in (1.0, 100.0):
        if abs(total / whole - 1) <= ROUNDED:
            if abs(total - 1) > NOTICEABLE:
                table.notes.tell(f"{table.origin}: the weights sum to {total:.6g}, and are scaled to sum to 1")
            return total if abs(total - 1) > EXACT else 1.0
    if total > 1:
        raise InputError(
            f"{table.origin}: the weights sum to {total:.6g}, not 1; head the column 'value' if it is money"
        )
    return 1.0
