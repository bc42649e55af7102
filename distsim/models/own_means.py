"""Means that a user gives for some of a history's assets, in place of those of the record."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.core.caps import MAX_VALUE
from distsim.errors import InputError, listing
from distsim.files.tables import Notes, Table, read_table
from distsim.files.tables.cells.names import match, quoted
from distsim.files.tables.cells.numerals import is_number
from distsim.problem.items import Items
from distsim.problem.reading.holdings_table import by_id

KEY = "means"
# A mean is doubted if it comes to more than this in a year, and is also so many times the size of the recorded one.
MOST_LIKELY_A_YEAR = 0.6
TIMES_THE_RECORD = 3

IN_FOLDS = (
    "every fold chose with your own means, and is scored on the returns as recorded. So the held-out figures cannot "
    "tell whether those means will come true, and they flatter if the means were drawn from this history"
)
IN_A_BACKTEST = (
    "every window chose with the same means of your own, which were not known at the time. So the backtest cannot "
    "tell whether they will come true, and it flatters if they were drawn from this history"
)


@dataclass(frozen=True, eq=False)
class OwnMeans:
    origin: str
    ids: list[str]  # of all the assets
    values: Floats  # by asset; NaN for one that keeps its own

    @classmethod
    def read(cls, data: Any, items: Items, notes: Notes) -> Self:
        """Reads a table of id and mean, or numbers by id. An empty cell gives no mean."""
        table = _table_of(data, items, notes)
        names = table.ids()
        if not table.has("mean"):
            raise InputError(f"{table.origin}: there is no column 'mean'; supply the columns id and mean")
        stated = table.numbers("mean", np.nan)
        if (is_too_large := np.abs(stated) > MAX_VALUE).any():
            raise InputError(f"{table.place(int(is_too_large.argmax()), 'mean')}: this is too large for a mean")
        values = np.full(len(items), np.nan)
        for row, item in _items_by_row(table, names, items).items():
            values[item] = stated[row]
        if np.isnan(values).all():
            raise InputError(f"{table.origin}: no asset of the history has a mean here")
        return cls(table.origin, items.ids, values)

    @property
    def is_given(self) -> Bools:
        return ~np.isnan(self.values)

    def describe(self, notes: Notes) -> None:
        count = int(self.is_given.sum())
        notes.tell(
            f"{self.origin}: the rows of {count:,} of the {len(self.ids):,} assets are shifted to your own means, "
            "so every fitted figure takes those for true"
        )

    def warn_of_size(self, recorded_means: Floats, per_year: float | None, notes: Notes) -> None:
        """Warns if the means seem to be for a year, or in percent."""
        sizes = np.nan_to_num(np.abs(self.values))
        periods = per_year or 1.0
        is_doubted = (sizes * periods > MOST_LIKELY_A_YEAR) & (sizes > TIMES_THE_RECORD * np.abs(recorded_means))
        if not is_doubted.any():
            return
        item = int((sizes * is_doubted).argmax())
        mean = self.values[item]
        claim = f"{self.origin}: the mean of {quoted(self.ids[item])}, {mean:g}, is for one period"
        if periods > 1:
            notes.warn(
                f"{claim}, so it comes to {mean * periods:,.0%} a year; if the means are for a year, divide them by "
                f"{periods:g}, and if they are in percent, by 100"
            )
        else:
            notes.warn(f"{claim}, and stands for {mean:,.0%}; if the means are in percent, divide them by 100")


def _table_of(data: Any, items: Items, notes: Notes) -> Table:
    if (named := by_id(data, items.ids, KEY)) is not None:
        if not named:
            raise InputError(f"[model] {KEY} is empty; supply a mean for at least one asset, or leave the key out")
        data = {"id": list(named), "mean": list(named.values())}
    elif isinstance(data, dict) and data and not any(map(np.ndim, data.values())):
        _refuse_stray_values(data)
        data = {"id": list(map(str, data)), "mean": list(data.values())}
    return read_table(data, KEY, notes)


def _refuse_stray_values(data: dict[Any, Any]) -> None:
    for name, value in data.items():
        if value is None or (isinstance(value, str) and not is_number(value)):
            raise InputError(f"[model] {KEY}: {name} = {value!r}: supply a number, such as 0.002 for 0.2% a period")


def _items_by_row(table: Table, names: list[str], items: Items) -> dict[int, int]:
    """Matches the rows to assets. Where `items` has picked some assets, the table may also name others."""
    found = match(items.ids, names)
    strangers = [row for row, item in enumerate(found) if item is None]
    if strangers and items.table is not None:
        left_out = listing(quoted(names[row]) for row in strangers)
        table.notes.warn(f"{table.origin}: left out {left_out}, which `items` does not list")
    elif strangers:
        items.position(names[strangers[0]], table.place(strangers[0], "id"))  # refuses it, with a suggestion

    rows_by_item: dict[int, int] = {}
    for row, item in enumerate(found):
        if item is not None and rows_by_item.setdefault(item, row) != row:
            raise InputError(f"{table.place(row, 'id')}: {quoted(items.ids[item])} has a mean already")
    return {row: item for item, row in rows_by_item.items()}
