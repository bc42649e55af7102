"""A risk register, with a column of impacts for each item or with a row for each risk and item."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import distinct_and_places, first_repeat, fold, match, quoted
from distsim.files.tables.cells.units import without_unit
from distsim.files.tables.table import Table
from distsim.files.tables.unused import account_for_columns, sums_across

_ON_COST = re.compile(r"(.+?)[\s_-]+impact", re.IGNORECASE)
_SAME_PROBABILITY = 1e-12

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
    """Finds the column that names the item in each row. A register with a column for an item has none."""
    if any(at is not None for at in match(table.headers, ids)):
        return None
    if (named := table.find("project")) is not None:
        return named
    known = set(map(fold, ids))
    taken = [table.find(name) for name in ("risk", "probability", "impact")]
    for at in range(len(table.headers)):
        if at not in taken and 2 * sum(fold(cell) in known for cell in table.body.column(at)) > len(table):
            return at
    return None


def _wide(table: Table, ids: Sequence[str], position: Position) -> Register:
    risks = table.ids("risk")
    probability = _probabilities(table, None)
    table.others("risk", "probability")  # refuses a repeated header
    rest = [at for at in table.unused_columns() if at != table.label]
    names = _items_by_column(table, rest, ids)
    columns = list(names)
    values = table.matrix(columns, 0.0)

    # A column of words, such as an owner, is a remark unless it bears an item's name.
    may_have_total = len(columns) > 1 or len(columns) == len(ids)
    for at in table.without_remarks([at for at in rest if at not in names]):
        found, numbers = table.readable_numbers([at])
        if found and may_have_total and sums_across(numbers[:, 0], values):
            table.settled.add(at)
        else:
            _refuse_unknown_item(table, table.headers[at], position)
    if not columns:
        raise InputError(f"{table.origin}: there are no impacts; add a column for each item that a risk hits")

    positions = [position(name, f"{table.origin}, header") for name in names.values()]
    if repeat := first_repeat(positions):
        one, other = (quoted(table.headers[columns[at]]) for at in repeat)
        raise InputError(f"{table.origin}: the columns {one} and {other} are the same item")
    impacts = np.zeros((len(ids), len(table)))
    impacts[positions] = values.T
    if absent := [ids[at] for at in np.setdiff1d(np.arange(len(ids)), positions)]:
        table.notes.warn(f"{table.origin}: there is no column for {listing(absent)}, so no risk applies")
    return Register(risks, probability, impacts, columns)


def _items_by_column(table: Table, among: list[int], ids: Sequence[str]) -> dict[int, str]:
    """Gives the item's name for each of these columns that is headed by one, with or without a unit."""
    known = {*ids, *map(fold, ids)}

    def is_item(name: str) -> bool:
        return name in known or fold(name) in known

    names = {}
    for at in among:
        header = table.headers[at]
        name = header if is_item(header) else without_unit(header)
        if is_item(name):
            names[at] = name
    return names


def _refuse_unknown_item(table: Table, header: str, position: Position) -> None:
    try:
        position(header, f"{table.origin}, header")
    except InputError as error:
        message = str(error)
        if table.source:
            message += f"; if it holds no impacts, say {table.skipping_columns([header])}"
        raise InputError(message) from None


def _long(table: Table, owner: int, count: int, position: Position) -> Register:
    at = table.naming_column("risk")
    typed_names = table.texts("risk" if at is None or at == owner else at)
    stated = _probabilities(table, np.nan)
    items = [position(name, table.place(row, owner)) for row, name in enumerate(table.texts(owner))]
    on_costs = _cost_impacts(table)
    column = _impact_column(table)
    on_value = table.numbers(column, np.nan if on_costs else None, dash=0.0)
    is_empty = np.isnan([on_value, *on_costs.values()]).all(axis=0)
    if is_empty.any():
        place = table.place(int(is_empty.argmax()))
        raise InputError(f"{place}: the risk has no impact, on value or on cost; write 0 for none")

    names, first_rows = _risk_of_each_row(table, typed_names, stated)
    if repeat := first_repeat(list(zip(names, items, strict=True))):
        first, second = repeat
        raise InputError(f"{table.place(second)}: this risk and item are also on {table.spot(first)}")
    risks, places = distinct_and_places(names)
    check_size(count, len(risks), table.origin)

    def by_item_and_risk(amounts: Floats) -> Floats:
        matrix = np.zeros((count, len(risks)))
        matrix[items, places] = np.nan_to_num(amounts)
        return matrix

    table.notes.tell(f"{table.origin}: a row for each risk and item; rows of one risk occur together")
    found = table.find(column)
    return Register(
        risks=risks,
        probability=stated[first_rows],
        impacts=by_item_and_risk(on_value),
        columns=[] if found is None else [found],
        cost_impacts={resource: by_item_and_risk(amounts) for resource, amounts in on_costs.items()},
    )


def _impact_column(table: Table) -> int | str:
    """Names the column `impact`, for which the only remaining column of numbers may stand."""
    rest, _ = table.readable_numbers(table.unused_columns())
    return rest[0] if len(rest) == 1 and not table.has("impact") else "impact"


def _risk_of_each_row(table: Table, typed: list[str], stated: Floats) -> tuple[list[str], list[int]]:
    """Gives each row's risk in one spelling, and each risk's first row, which has its probability.

    A row with neither a name nor a probability continues the risk above it.
    """
    names: list[str] = []
    spellings: dict[str, str] = {}
    first_rows: dict[str, int] = {}
    for row, name in enumerate(typed):
        if name:
            name = spellings.setdefault(fold(name), name)
        elif row and np.isnan(stated[row]):
            name = names[-1]
        else:
            raise InputError(f"{table.place(row)}: the risk has no name")
        names.append(name)
        first = first_rows.setdefault(name, row)
        if np.isnan(stated[first]):
            raise InputError(f"{table.place(row, 'probability')}: a number is needed, but the cell is empty")
        if abs(stated[row] - stated[first]) > _SAME_PROBABILITY:
            raise InputError(
                f"{table.place(row, 'probability')}: {quoted(name)} has probability {stated[row]:g} here, but "
                f"{stated[first]:g} on {table.spot(first)}; give one, or name the two risks differently"
            )
    return names, list(first_rows.values())


def _cost_impacts(table: Table) -> dict[str, Floats]:
    """Reads the columns such as cost_impact, by resource. Others than that one count only beside `impact`."""
    by_resource: dict[str, Floats] = {}
    for header in (*table.renamings, *table.headers):
        at = table.find(header)
        named = _ON_COST.fullmatch(without_unit(header))
        if not named:
            continue
        resource = named[1]
        on_value = table.find("impact")
        if on_value is None and fold(resource) != "cost":
            continue
        if at is None or at == on_value or at in table.used or table.holds_words(at):
            continue
        table.refuse_percentages(at)
        amounts = table.numbers(header, np.nan, dash=0.0)
        if np.nan_to_num(amounts).any() and np.nanmax(amounts) <= 0:
            table.notes.warn(f"{table.origin}: {quoted(header)} is never positive, so these risks lower the cost")
        by_resource[resource] = amounts
    return by_resource


def _probabilities(table: Table, default: float | None) -> Floats:
    probability = table.numbers("probability", default if table.has("probability") else None)
    is_outside = (probability < 0) | (probability > 1)
    if is_outside.any():
        row = int(is_outside.argmax())
        raise InputError(
            f"{table.place(row, 'probability')}: {probability[row]:g} is not a probability; "
            "supply a number from 0 to 1, such as 0.3 for 30%"
        )
    return probability
