"""Histories whose header names both an asset and a field for each column, in two rows or in one."""

import re
from dataclasses import replace

from distsim.files.tables.cells.dates import is_date
from distsim.files.tables.cells.names import first_repeat, fold
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.cells.units import is_unit, split_unit
from distsim.files.tables.histories.fields import ANY_FIELD, FIELDS, is_field
from distsim.files.tables.layout.stacked_header import carried
from distsim.files.tables.table import Table


def with_subheaders(table: Table) -> Table:
    """Finds any second header: above the first, below it, or joined to it as in AAPL.Close."""
    if table.subheaders:
        return table
    headers_repeat = first_repeat(table.headers[1:]) is not None
    if headers_repeat and sum(map(bool, table.above[1:])) > 1:  # each asset's name over its fields
        return replace(table, subheaders=carried(table.above), label=0)
    second = table.body.row(0)
    if len(table) > 1 and _is_header(second, headers_repeat):
        third = table.body.row(1)  # yfinance has a row that only says Date
        first_of_data = 1 if is_date(third[0]) or any(map(is_number, third)) else 2
        return replace(table, body=table.body.rows(slice(first_of_data, None)), subheaders=second, label=0)
    return _with_split_headers(table)


def _is_header(row: list[str], headers_repeat: bool) -> bool:
    corner, *cells = row
    if not all(cells) or is_date(corner):
        return False
    names_fields = bool(cells) and all(fold(cell) in ANY_FIELD for cell in cells)
    return fold(corner) in ("ticker", "symbols") or names_fields or (headers_repeat and not is_number(row[-1]))


def _with_split_headers(table: Table) -> Table:
    corner, *headers = table.headers
    pairs = [pair for header in headers if (pair := _field_and_asset(header))]
    if len(pairs) < len(headers) or len(pairs) < 2:
        return table
    fields, assets = zip(*pairs, strict=True)
    has_price = any(fold(field) in FIELDS["prices"] for field in fields)
    is_one_unit = len(set(assets)) == 1 and is_unit(assets[0])  # as in Open USD, Close USD
    if not has_price or is_one_unit:
        return table
    return replace(table, headers=[corner, *fields], subheaders=["", *assets], label=0)


def _field_and_asset(header: str) -> tuple[str, str] | None:
    """Splits 'AAPL.Adjusted' or 'Adj Close_AAPL', taking the longest field that it can."""
    _, unit = split_unit(header)
    if fold(header) in ANY_FIELD or (is_field(header) and not unit):
        return None
    pairs = []
    for cut in re.finditer("[._ ]", header):
        before = header[: cut.start()]
        after = header[cut.end() :]
        pairs += [(field, asset) for field, asset in ((after, before), (before, after)) if fold(field) in ANY_FIELD]
    return max(pairs, key=lambda pair: len(pair[0]), default=None)
