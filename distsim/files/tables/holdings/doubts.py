"""Warnings of rows that are added up, though the table hints that they do not belong together."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import listing
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.cells.numerals import currencies_in
from distsim.files.tables.holdings.columns import (
    PRICES,
    QUANTITIES,
    WEIGHTS,
    Amounts,
    cells_under,
    first_of,
    names_its_currency,
)
from distsim.files.tables.holdings.currencies import codes_in, currency_columns, differs_from_prices, distinct
from distsim.files.tables.holdings.rows import Rows
from distsim.files.tables.layout.blocks import NOT_CONVERTED

_DATES = ("date", "as of", "as of date", "report date", "statement date", "valuation date", "datum")


def warn_of_dates(rows: Rows) -> None:
    """An item that comes again under another date suggests several statements of one account."""
    dates = cells_under(rows.table, _DATES)
    dated = {(item, date) for item, date in zip(rows.items[rows.is_item], np.array(dates)[rows.is_item], strict=True)}
    if len(dated) > len({item for item, _ in dated}):
        rows.table.notes.warn(
            f"{rows.table.origin}: rows of the dates {listing(dict.fromkeys(filter(None, dates)))} are added up; "
            "if they are statements of one account, keep only the rows of the last"
        )


def warn_of_currencies(rows: Rows, amounts: Amounts, held: Floats) -> None:
    """For money that no rates convert, and that no weights or header show to be in one currency."""
    table = rows.table
    is_settled = first_of(table, WEIGHTS) or names_its_currency(table.headers[amounts.columns(table)[-1]])
    if not amounts.is_money or is_settled:
        return
    columns = currency_columns(table)
    doubts = [_doubt_in_column(rows, amounts, held, at) for at in columns] if columns else [_doubt_in_cash(rows, held)]
    if doubt := next(filter(None, doubts), None):
        table.notes.warn(f"{table.origin}: {doubt}, but {NOT_CONVERTED}")


def _doubt_in_column(rows: Rows, amounts: Amounts, held: Floats, column: int) -> str | None:
    table = rows.table
    header = quoted(table.headers[column])
    codes = codes_in(table, column, held)
    if amounts.lacks_prices:
        is_mixed = len(distinct(codes)) > 1 and distinct(codes[rows.is_cash])
        return f"there is cash, and {header} has {listing(distinct(codes))}" if is_mixed else None
    of_items = codes[rows.is_item & (held != 0)]
    if distinct(of_items) and (of_items == "").any():
        return f"{header} has {listing(distinct(of_items))} for some items and nothing for others"
    has_prices = first_of(table, PRICES) and first_of(table, QUANTITIES)
    if len(distinct(codes)) > 1 and has_prices and not differs_from_prices(table, amounts, held, codes):
        return f"{header} has {listing(distinct(codes))}, and each value is its quantity times its price"
    return None


def _doubt_in_cash(rows: Rows, held: Floats) -> str | None:
    labels = [rows.labels[row] for row in np.flatnonzero(rows.is_cash & (held != 0))]
    codes = currencies_in(" ".join(labels))
    return f"there is cash in {listing(codes)}" if len(codes) > 1 else None
