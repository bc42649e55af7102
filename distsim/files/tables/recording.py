"""Which tables a piece of code reads, and what they hold whatever their file and its format."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from distsim.files.tables.cells.units import is_in_percent
from distsim.files.tables.table import Table

# By the `id` of the path or frame that was read. That is kept too, so that no other object can take its id.
Recorded = dict[int, tuple[object, Table]]

_tables: ContextVar[Recorded | None] = ContextVar("tables", default=None)


@contextmanager
def recording() -> Iterator[Recorded]:
    """Collects the tables that are read in the block. Nested blocks share them."""
    outer = _tables.get()
    tables = {} if outer is None else outer
    token = _tables.set(tables)
    try:
        yield tables
    finally:
        _tables.reset(token)


def record(data: object, table: Table) -> None:
    if (tables := _tables.get()) is not None:
        tables[id(data)] = data, table


def contents(table: Table) -> Iterator[Any]:
    """Yields the headers, the keys that give cells another meaning, and each column: as numbers, if it is all such."""
    yield table.headers, table.subheaders
    yield [getattr(table.source, key, None) or None for key in ("decimal", "date_format", "columns")]
    # Skipped rows and columns are not in the table. A workbook's format decides whether 0.9 under (%) is divided.
    if table.body.marks.percentages:
        in_percent = [at for at, header in enumerate(table.headers) if is_in_percent(header)]
        if in_percent:
            yield table.body.columns(in_percent).percentages()
    if any(table.above):
        yield table.above
    for at, (texts, stored) in enumerate(zip(table.body.text.T, table.body.stored.T, strict=True)):
        numbers = stored.copy()
        is_typed = texts != ""
        try:
            numbers[is_typed] = texts[is_typed].astype(float)
        except ValueError:
            yield table.body.column(at)
        else:
            yield numbers
