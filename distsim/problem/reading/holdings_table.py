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
QUANTITIES, PRICES = ("quantity", "qty", "shares", "units"), ("price", "last price", "current price")
ROUNDED = 0.005  # weights that miss a sum of 1 by less were rounded for show


class Held(NamedTuple):
    weights: Floats  # by item; what they lack of 1 is cash
    wealth: float | None  # in money, cash included
    costs: Floats  # by item, from a `trade_cost` column; NaN where there is none


def by_id(data: Any, ids: list[str], name: str) -> Mapping[str, float] | None:
    """A mapping, a series, a result's portfolio or a vector over all the items, as numbers by id. None for a table."""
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
    for row in np.flatnonzero(numbers < 0)[:1]:
        raise InputError(
            f"{table.place(row)}: {quoted(labels[row])} is held short or on credit, which is not supported"
        )
    positions = _positions(table, labels, numbers, items)
    is_item, weights = positions >= 0, np.zeros(len(items))
    if repeat := first_repeat(positions[is_item].tolist()):
        twice = items.ids[positions[is_item][repeat[0]]]
        notes.warn(f"{table.origin}: {quoted(twice)} has several rows; all the rows of one id are added up")
    if not numbers.any():
        raise InputError(f"{table.origin}: nothing is held")
    total = float(numbers.sum()) if is_money else _whole(table, float(numbers.sum()))
    np.add.at(weights, positions[is_item], numbers[is_item] / total)
    costs = np.full(len(items), np.nan)
    costs[positions[is_item]] = table.numbers("trade_cost", np.nan)[is_item]
    return Held(weights, total if is_money else None, costs)


def _id_column(table: Table, items: Items) -> int | str:
    """The one called id, unless that names no item and another does: then the one that names the most."""
    known = set(map(fold, items.ids))
    hits = [sum(fold(cell) in known for cell in table.body.column(at)) for at in range(len(table.headers))]
    if (called := table.find("id")) is not None and (hits[called] or not any(hits)):
        return "id"
    if (at := int(np.argmax(hits)) if any(hits) else table.naming_column()) is None:
        return "id"
    table.notes.tell(f"{table.origin}: column {quoted(table.headers[at])} is read as id")
    return at


def _amounts(table: Table) -> tuple[Floats, bool]:
    """Each row's amount, and whether it is money."""

    def first(names: tuple[str, ...]) -> str | None:
        return next((name for name in names if table.find(name) is not None), None)

    is_told = bool(table.source and "weight" in (table.source.columns or {}))
    value, weight, factors = None if is_told else first(VALUES), first(WEIGHTS), (first(QUANTITIES), first(PRICES))
    columns = [name for name in ([value or weight] if value or weight else factors) if name]
    if not (value or weight or all(factors)):
        raise InputError(
            f"{table.origin}: needs a column 'weight' or 'value', and has {listing(filter(None, table.headers), 12)}"
            + ('; say columns = { value = "its header" }' if table.source else "")
        )
    named = " times ".join(quoted(table.headers[table.find(name) or 0]) for name in columns)
    table.notes.tell(f"{table.origin}: the amounts held are {named}")
    return np.prod([table.numbers(name, dash=0.0) for name in columns], axis=0), bool(value or not weight)


def _positions(table: Table, labels: list[str], numbers: Floats, items: Items) -> np.ndarray:
    """By row. Cash, and anything of no value, has -1 unless the model has such an item."""
    distinct = list(dict.fromkeys(labels))
    found = dict(zip(distinct, match(items.ids, distinct), strict=True))
    strangers = [row for row, label in enumerate(labels) if found[label] is None and numbers[row]]
    if unknown := [row for row in strangers if words_of(labels[row])[:1] != ["cash"]]:
        hint = suggestion(labels[unknown[0]], items.ids) if len(unknown) == 1 else ""
        names = listing((f"{quoted(labels[row])} ({table.spot(row)})" for row in unknown), 20)
        remedy = "; add it to the model, or list it under skip_rows to leave it out" if table.source else ""
        raise InputError(f"{table.origin}: the model has no item {names}{hint if '?' in hint else remedy}")
    return np.array([-1 if found[label] is None else found[label] for label in labels], dtype=np.int64)


def _whole(table: Table, total: float) -> float:
    """What the weights are shares of."""
    for whole in (1.0, 100.0):
        if abs(total / whole - 1) <= ROUNDED:
            if abs(total - 1) > 1e-9:
                table.notes.tell(f"{table.origin}: the weights sum to {total:.6g}, and are scaled to sum to 1")
            return total if abs(total - 1) > 1e-12 else 1.0
    if total > 1:
        raise InputError(
            f"{table.origin}: the weights sum to {total:.6g}, not 1; head the column 'value' if it is money"
        )
    return 1.0
