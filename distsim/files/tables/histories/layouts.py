"""The shapes that price histories come in: wide, long, one asset a file, and yfinance's stacked header."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError, listing
from distsim.files.tables.cells.dates import is_date
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import first_repeat, fold, in_one_spelling, match, quoted
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.cells.units import is_unit, split_unit
from distsim.files.tables.histories.dated_rows import blocks_of, refuse_headless, without_strays
from distsim.files.tables.histories.fields import (
    ANY_FIELD,
    FIELDS,
    is_field,
    no_field,
    pick,
    quoted_columns,
    tell_field,
)
from distsim.files.tables.histories.signatures import are_counters, are_restless, are_whole, typical
from distsim.files.tables.histories.timeline import Timeline, date_column, timeline_of
from distsim.files.tables.layout.headed_grid import GAPS
from distsim.files.tables.layout.stacked_header import carried
from distsim.files.tables.table import Table
from distsim.files.tables.unused import tell_use

_ID_HEADERS = ("id", "symbol", "ticker", "asset", "isin", "permno", "stock", "security", "code", "name")
_LISTING_SETTLES = "an `items` table settles which columns are assets"


@dataclass(frozen=True)
class Panel:
    """One table's series, as periods x assets with NaN for gaps."""

    origin: str
    ids: list[str]
    timeline: Timeline
    values: Floats
    place: Callable[[int, int], str]
    has_percent_signs: bool = False

    def only(self, keep: list[int]) -> "Panel":
        ids, values = [self.ids[at] for at in keep], self.values[:, keep]
        return replace(self, ids=ids, values=values, place=lambda row, at: self.place(row, keep[at]))


def panels_of(table: Table, values: str, ids: Sequence[str] | None) -> list[Panel]:
    """`values` is "prices" or "returns", and decides which field of a download is taken.

    Columns that `ids` lists are assets, whatever they look like.
    """
    if len(table.headers) > 2 and all(map(is_date, table.headers[1:])):
        return [_dates_across(table)]
    refuse_headless(table)
    blocks = blocks_of(table, values) or [(_with_subheaders(table), "")]
    return [_panel(block, name, values, ids) for block, name in blocks]


def _panel(table: Table, name: str, values: str, ids: Sequence[str] | None) -> Panel:
    when = date_column(table)
    table = table if when is None or not len(table) else without_strays(table, when)
    rest = [at for at in range(len(table.headers)) if at != when and (at != table.label or table.headers[at])]
    if not rest:
        raise InputError(f"{table.origin}: there are dates, but no column of {values}")
    if not len(table):
        raise InputError(f"{table.origin}: there are no rows below the header")
    if table.subheaders:
        return _stacked(table, when, rest, values)
    who = _id_column(table, when)
    if who is not None and when is not None:
        return _long(table, when, who, [at for at in rest if at != who], values)
    timeline = _timeline(table, when, None)
    headers = [table.headers[at] for at in rest]
    listed = {rest[at] for at in match(headers, ids or ()) if at is not None}
    quotes = None if listed else quoted_columns(table, rest, values, timeline.keys[0] <= timeline.keys[-1])
    if quotes is None:
        rest = rest if len(rest) == 1 else table.without_remarks(rest) or rest
        names = [name] if name and len(rest) == 1 else [table.headers[at] for at in rest]
        panel = _wide(table, timeline, rest, names)
        panel = panel if listed else _only_assets(panel, table, rest, values)
    elif len(quotes) == 1:
        tell_field(table, chosen := table.headers[quotes[0]], values)
        if headers.count(chosen) > 1:
            raise InputError(f"{table.origin}: duplicate header {quoted(chosen)}; head each with its asset's name")
        panel = _wide(table, timeline, quotes, [name or _name_of(table)])
    else:
        panel = _wide(table, timeline, quotes, [table.headers[at] for at in quotes])
    tell_use(table, table.used)
    return panel


def _only_assets(panel: Panel, table: Table, columns: list[int], values: str) -> Panel:
    """Leave out counters, and question volumes."""
    days = panel.timeline.keys if panel.timeline.kind == "dates" else None
    is_counter = are_counters(panel.values, days)
    if is_counter.any() and not is_counter.all():
        names = listing(quoted(asset) for asset in compress(panel.ids, is_counter))
        table.notes.warn(f"{table.origin}: left out {names}, which only counts rows or dates; {_LISTING_SETTLES}")
        table.used -= set(compress(columns, is_counter))
        panel = panel.only(np.flatnonzero(~is_counter).tolist())
    is_restless = are_restless(panel.values) & (values == "prices")
    if is_restless.any() and not is_restless.all():
        doubt = f"{table.origin}: {listing(map(quoted, compress(panel.ids, is_restless)))} leaps about like a volume"
        is_large = are_whole(panel.values) | (typical(panel.values) > 1e5)
        is_frequent = days is not None and abs((days[-1] - days[0]).days) < 10 * len(days)
        is_long = len(panel.values) > 30
        if (is_frequent and len(panel.values) > 100) or ((is_restless & is_large).any() and (is_frequent or is_long)):
            calm = next(compress(panel.ids, ~is_restless))
            remedy = f'say columns = {{ price = "{calm}" }}' if table.source else "keep only its price"
            raise InputError(
                f"{doubt}, not a price. If the table is about one asset, {remedy}; else {_LISTING_SETTLES}"
            )
        table.notes.warn(f"{doubt}, but is taken for a price; {_LISTING_SETTLES}")
    return panel


def _with_subheaders(table: Table) -> Table:
    """Lift a second header row out of the body, or split headers such as AAPL.Close in two."""
    if table.subheaders:
        return table
    second = table.body.row(0)
    repeats = first_repeat(table.headers[1:]) is not None
    if repeats and sum(map(bool, table.above[1:])) > 1:  # each asset's name over its fields
        return replace(table, subheaders=carried(table.above), label=0)
    if len(table) > 1 and all(second[1:]) and not is_date(second[0]):
        names_fields = all(fold(cell) in ANY_FIELD for cell in second[1:]) and len(second) > 1
        if fold(second[0]) in ("ticker", "symbols") or names_fields or (repeats and not is_number(second[-1])):
            third = table.body.row(1)  # yfinance has a row that only says Date
            skip = 1 if is_date(third[0]) or any(map(is_number, third)) else 2
            return replace(table, body=table.body.rows(slice(skip, None)), subheaders=second, label=0)
    split = [_split_header(header) for header in table.headers[1:]]
    if len(split) > 1 and all(split) and any(fold(pair[0]) in FIELDS["prices"] for pair in split if pair):
        fields, names = zip(*filter(None, split), strict=True)
        if len(set(names)) > 1 or not is_unit(names[0]):
            return replace(table, headers=[table.headers[0], *fields], subheaders=["", *names], label=0)
    return table


def _split_header(header: str) -> tuple[str, str] | None:
    """The field and the asset in 'AAPL.Adjusted' or 'Adj Close_AAPL'."""
    if fold(header) in ANY_FIELD or (is_field(header) and not split_unit(header)[1]):
        return None
    cuts = [(header[: cut.start()], header[cut.end() :]) for cut in re.finditer("[._ ]", header)]
    pairs = [pair for cut in cuts for pair in (cut[::-1], cut) if fold(pair[0]) in ANY_FIELD]
    return max(pairs, key=lambda pair: len(pair[0]), default=None)


def _stacked(table: Table, when: int | None, rest: list[int], values: str) -> Panel:
    for fields, names in ((table.headers, table.subheaders), (table.subheaders, table.headers)):
        if chosen := pick(table, [fields[at] for at in rest], values):
            columns = [at for at in rest if fields[at] == chosen]
            tell_field(table, chosen, values)
            timeline = _timeline(table, when, None)
            panel = _wide(replace(table, headers=names), timeline, columns, [names[at] for at in columns])
            tell_use(replace(table, headers=[field or "(row labels)" for field in fields]), table.used)
            return panel
    raise no_field(table, values)


def _id_column(table: Table, when: int | None) -> int | None:
    """The column that names each row's asset. In a wide table ID or CODE is a ticker, with numbers below."""
    if when is None:
        return None
    dates_repeat = 2 * len(set(table.body.column(when))) <= len(table) + 1 and len(table) > 1
    for at in map(table.find, _ID_HEADERS):
        if at is not None and at != when and (dates_repeat or _names_assets(table, at)):
            return at
    others = (at for at in range(len(table.headers)) if at != when)
    return next(filter(table.holds_words, others), None) if dates_repeat else None


def _names_assets(table: Table, column: int) -> bool:
    """A ticker repeated down one asset's download names it; so does any id in a table of few dates."""
    return table.holds_words(column) and all(table.body.column(column))


def _long(table: Table, when: int, who: int, rest: list[int], values: str) -> Panel:
    headers = [table.headers[at] for at in rest]
    chosen = headers[0] if len(rest) == 1 else pick(table, headers, values)
    if chosen is None:
        raise no_field(table, values)
    column = rest[headers.index(chosen)]
    tell_field(table, chosen, values)
    owners = table.texts(who)
    if "" in owners:
        raise InputError(f"{table.place(owners.index(''), who)}: the id is empty")
    timeline = _timeline(table, when, owners)
    owners = in_one_spelling(owners, timeline.keys, lambda words: table.notes.warn(f"{table.origin}: {words}"))
    ids, asset = _numbered(owners)
    keys, period = _numbered(timeline.keys)
    check_size(len(keys), len(ids), table.origin)
    rows = np.zeros((len(keys), len(ids)), np.int64)
    rows[period, asset] = np.arange(len(table))
    grid = np.full(rows.shape, np.nan)
    grid[period, asset] = table.matrix([column], np.nan, GAPS)[:, 0]
    tell_use(table, table.used)
    periods, has_percent = replace(timeline, keys=keys), _has_percent(table, [column])
    return Panel(table.origin, ids, periods, grid, lambda row, at: table.place(rows[row, at], column), has_percent)


def _wide(table: Table, timeline: Timeline, columns: list[int], ids: list[str]) -> Panel:
    if repeat := first_repeat(ids):
        raise InputError(f"{table.origin}: duplicate id {quoted(ids[repeat[0]])} in the header")
    grid, has_percent = table.matrix(columns, np.nan, GAPS), _has_percent(table, columns)
    return Panel(table.origin, ids, timeline, grid, lambda row, at: table.place(row, columns[at]), has_percent)


def _dates_across(table: Table) -> Panel:
    columns = list(range(1, len(table.headers)))
    date_format = table.source.date_format if table.source else None
    timeline = timeline_of(table.headers[1:], date_format, lambda at: f"{table.origin}, column {at + 2}")
    table.notes.tell(f"{table.origin}: a row for each asset and a column for each date")
    grid, has_percent = table.matrix(columns, np.nan, GAPS).T, _has_percent(table, columns)
    return Panel(table.origin, table.ids(0), timeline, grid, lambda row, at: table.place(at, row + 1), has_percent)


def _timeline(table: Table, when: int | None, owners: list[str] | None) -> Timeline:
    if when is None:
        return Timeline("rows", list(range(1, len(table) + 1)))
    date_format = table.source.date_format if table.source else None
    timeline = timeline_of(table.texts(when), date_format, lambda row: table.place(row, when), owners)
    if table.headers[when] and fold(table.headers[when]) != "date" and not table.subheaders:
        table.notes.tell(f"{table.origin}: column '{table.headers[when]}' holds the {timeline.kind}")
    return timeline


def _numbered(names: Sequence) -> tuple[list, Ints]:
    positions = {name: at for at, name in enumerate(dict.fromkeys(names))}
    return list(positions), np.array([positions[name] for name in names])


def _has_percent(table: Table, columns: list[int]) -> bool:
    edges = table.body.text[[0, len(table) // 2, -1]][:, columns]
    return "%" in "".join(edges.ravel().tolist())


def _name_of(table: Table) -> str:
    """A single asset is named after its sheet, if one was chosen, or else its file."""
    if table.source is None:
        return table.origin
    return table.source.sheet if isinstance(table.source.sheet, str) else Path(table.source.file).stem
