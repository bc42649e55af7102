"""A risk register, with a column of impacts for each item or with a row for each risk and item."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import first_repeat, fold, match, quoted
from distsim.files.tables.cells.units import split_unit
from distsim.files.tables.table import Table
from distsim.files.tables.unused import account_for_columns, sums_across

_ON_COST = re.compile(r"(.+?)[\s_-]+impact", re.IGNORECASE)

Position = Callable[[str, str], int]  # of an item, from its id and the place to name if there is none


@dataclass(frozen=True)
class Register:
    risks: list[str]
    probability: Floats
    impacts: Floats  # items x risks
    columns: list[int]  # of the table, which hold the impacts
    cost_impacts: dict[str, Floats] = field(default_factory=dict)  # by resource, like `impacts`


def register_of(table: Table, ids: Sequence[str], position: Position) -> Register:
    owner = _item_column(table, ids)
    register = _wide(table, ids, position) if owner is None else _long(table, owner, len(ids), position)
    if register.impacts.any() and register.impacts.min() >= 0:
        table.notes.warn(
            f"{table.origin}: no impact is negative, so every risk adds value; write a loss with a minus sign"
        )
    account_for_columns(table)
    return register


def _item_column(table: Table, ids: Sequence[str]) -> int | None:
    """The column that names the item in each row. A register with a column for an item has none."""
    if any(at is not None for at in match(table.headers, ids)):
        return None
    if (named := table.find("project")) is not None:
        return named
    known, taken = set(map(fold, ids)), (table.find("risk"), table.find("probability"), table.find("impact"))
    for at in (at for at in range(len(table.headers)) if at not in taken):
        if 2 * sum(fold(cell) in known for cell in table.body.column(at)) > len(table):
            return at
    return None


def _wide(table: Table, ids: Sequence[str], position: Position) -> Register:
    risks, probability = table.ids("risk"), _probabilities(table, None)
    table.others("risk", "probability")  # refuses a repeated header
    rest = [at for at in range(len(table.headers)) if at not in table.used and at != table.label]
    known = {*ids, *map(fold, ids)}
    names = {at: table.headers[at] for at in rest}
    names |= {at: split_unit(name)[0] for at, name in names.items() if name not in known and fold(name) not in known}
    columns = [at for at in rest if names[at] in known or fold(names[at]) in known]
    values = table.matrix(columns, 0.0)
    # A column of words, such as an owner, is a remark unless it bears an item's name.
    for at in table.without_remarks(sorted(set(rest) - set(columns))):
        found, numbers = table.readable_numbers([at])
        is_last_or_all = len(columns) > 1 or len(columns) == len(ids)
        if found and is_last_or_all and sums_across(numbers[:, 0], values):
            table.settled.add(at)
            continue
        try:
            position(table.headers[at], f"{table.origin}, header")
        except InputError as error:
            skipped = json.dumps(
                [*((table.source and table.source.skip_columns) or ()), table.headers[at]], ensure_ascii=False
            )
            remedy = f"; if it holds no impacts, say skip_columns = {skipped}" * bool(table.source)
            raise InputError(f"{error}{remedy}") from None
    if not columns:
        raise InputError(f"{table.origin}: there are no impacts; add a column for each item that a risk hits")
    positions = [position(names[at], f"{table.origin}, header") for at in columns]
    if repeat := first_repeat(positions):
        one, other = (quoted(table.headers[columns[at]]) for at in repeat)
        raise InputError(f"{table.origin}: the columns {one} and {other} are the same item")
    impacts = np.zeros((len(ids), len(table)))
    impacts[positions] = values.T
    if absent := [ids[at] for at in np.setdiff1d(np.arange(len(ids)), positions)]:
        table.notes.warn(f"{table.origin}: there is no column for {listing(absent)}, so no risk applies")
    return Register(risks, probability, impacts, columns)


def _long(table: Table, owner: int, count: int, position: Position) -> Register:
    at = table.naming_column("risk")
    names, stated = table.texts("risk" if at in (None, owner) else at or 0), _probabilities(table, np.nan)
    items = [position(name, table.place(row, owner)) for row, name in enumerate(table.texts(owner))]
    raised = _cost_impacts(table)
    rest = table.readable_numbers(at for at in range(len(table.headers)) if at not in table.used)[0]
    column = rest[0] if len(rest) == 1 and not table.has("impact") else "impact"
    amounts = table.numbers(column, np.nan if raised else None, dash=0.0)
    for row in np.flatnonzero(np.isnan([amounts, *raised.values()]).all(axis=0))[:1]:
        raise InputError(f"{table.place(row)}: the risk has no impact, on value or on cost; write 0 for none")
    firsts: dict[str, int] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(names):
        if not name and not (row and np.isnan(stated[row])):
            raise InputError(f"{table.place(row)}: the risk has no name")
        names[row] = name = spellings.setdefault(fold(name), name) if name else names[row - 1]
        first = firsts.setdefault(name, row)
        if np.isnan(stated[first]):
            raise InputError(f"{table.place(row, 'probability')}: a number is needed, but the cell is empty")
        if abs(stated[row] - stated[first]) > 1e-12:
            raise InputError(
                f"{table.place(row, 'probability')}: {quoted(name)} has probability {stated[row]:g} here, but "
                f"{stated[first]:g} on {table.spot(first)}; give one, or name the two risks differently"
            )
    if repeat := first_repeat(list(zip(names, items, strict=True))):
        raise InputError(f"{table.place(repeat[1])}: this risk and item are also on {table.spot(repeat[0])}")
    check_size(count, len(firsts), table.origin)
    numbers = {name: number for number, name in enumerate(firsts)}
    impacts, *on_costs = np.zeros((1 + len(raised), count, len(firsts)))
    for matrix, values in zip((impacts, *on_costs), (amounts, *raised.values()), strict=True):
        matrix[items, [numbers[name] for name in names]] = np.nan_to_num(values)
    table.notes.tell(f"{table.origin}: a row for each risk and item; rows of one risk occur together")
    columns = [] if (found := table.find(column)) is None else [found]
    return Register(
        list(firsts), stated[list(firsts.values())], impacts, columns, dict(zip(raised, on_costs, strict=True))
    )


def _cost_impacts(table: Table) -> dict[str, Floats]:
    """The columns such as cost_impact, by resource. Others than that one count only beside `impact`."""
    renamed = list((table.source and table.source.columns) or {})
    raised: dict[str, Floats] = {}
    for header in (*renamed, *table.headers):
        at, named = table.find(header), _ON_COST.fullmatch(split_unit(header)[0])
        is_cost = named and (table.find("impact") is not None or fold(named[1]) == "cost")
        if (
            named
            and is_cost
            and at is not None
            and at not in (*table.used, table.find("impact"))
            and not table.holds_words(at)
        ):
            table.refuse_percentages(at)
            raised[named[1]] = amounts = table.numbers(header, np.nan, dash=0.0)
            if np.nan_to_num(amounts).any() and np.nanmax(amounts) <= 0:
                table.notes.warn(f"{table.origin}: {quoted(header)} is never positive, so these risks lower the cost")
    return raised


def _probabilities(table: Table, default: float | None) -> Floats:
    probability = table.numbers("probability", default if table.has("probability") else None)
    for row in np.flatnonzero((probability < 0) | (probability > 1))[:1]:
        raise InputError(
            f"{table.place(row, 'probability')}: {probability[row]:g} is not a probability; "
            "supply a number from 0 to 1, such as 0.3 for 30%"
        )
    return probability
