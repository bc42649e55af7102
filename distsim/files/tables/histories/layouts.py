"""The shapes that price histories come in: wide, long, one asset a file, and yfinance's stacked header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress
from pathlib import Path

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells.dates import is_date
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import distinct_and_places, first_repeat, fold, in_one_spelling, match, quoted
from distsim.files.tables.histories.dated_rows import blocks_of, refuse_headless, without_strays
from distsim.files.tables.histories.fields import no_field, pick, quoted_columns, tell_field
from distsim.files.tables.histories.signatures import MANY_ROWS, are_counters, are_restless, are_sized_like_volumes
from distsim.files.tables.histories.subheaders import with_subheaders
from distsim.files.tables.histories.timeline import Timeline, date_column, timeline_of
from distsim.files.tables.layout.headed_grid import GAPS, ROW_LABELS
from distsim.files.tables.table import Table
from distsim.files.tables.unused import tell_use

_ID_HEADERS = ("id", "symbol", "ticker", "asset", "isin", "permno", "stock", "security", "code", "name")
_LISTING_SETTLES = "an `items` table settles which columns are assets"
# No price leaps about for so many rows that are so few days apart.
_FREQUENT_DAYS = 10
_CONVINCING_ROWS = 100


@dataclass(frozen=True)
class Panel:
    """One table's series, as periods x assets with NaN for gaps."""

    origin: str
    ids: list[str]
    timeline: Timeline
    values: Floats
    place: Callable[[int, int], str]
    has_percent_signs: bool = False
    skipped_columns: Sequence[str] = ()  # the key as it stands, which advice must repeat

    def only(self, keep: list[int]) -> "Panel":
        return replace(
            self,
            ids=[self.ids[at] for at in keep],
            values=self.values[:, keep],
            place=lambda row, at: self.place(row, keep[at]),
        )


def panels_of(table: Table, values: str, ids: Sequence[str] | None) -> list[Panel]:
    """Reads a table's series. `values` is "prices" or "returns", and decides which field of a download is taken.

    Columns that `ids` lists are assets, whatever they look like. The cells of other assets are not read.
    """
    if len(table.headers) > 2 and all(map(is_date, table.headers[1:])):
        return [_dates_across(table, ids)]
    refuse_headless(table)
    blocks = blocks_of(table, values) or [(with_subheaders(table), "")]
    return [_panel(block, name, values, ids) for block, name in blocks]


def _panel(table: Table, name: str, values: str, ids: Sequence[str] | None) -> Panel:
    when = date_column(table)
    if when is not None and len(table):
        table = without_strays(table, when)
    rest = [at for at in range(len(table.headers)) if at != when and (at != table.label or table.headers[at])]
    if not rest:
        raise InputError(f"{table.origin}: there are dates, but no column of {values}")
    if not len(table):
        raise InputError(f"{table.origin}: there are no rows below the header")
    if table.subheaders:
        return _stacked(table, when, rest, values, ids)
    who = _id_column(table, when)
    if who is not None and when is not None:
        return _long(_without_skipped_assets(table, who), when, who, [at for at in rest if at != who], values, ids)
    panel = _by_columns(table, _timeline(table, when, None), rest, name, values, ids)
    tell_use(table, table.used)
    return panel


def _by_columns(
    table: Table, timeline: Timeline, rest: list[int], name: str, values: str, ids: Sequence[str] | None
) -> Panel:
    """Reads a table with a row a period, whose columns are assets or else the fields of one or more."""
    headers = [table.headers[at] for at in rest]
    are_listed = any(at is not None for at in match(headers, ids or ()))
    is_rising = timeline.keys[0] <= timeline.keys[-1]
    quotes = None if are_listed else quoted_columns(table, rest, values, is_rising)
    if quotes is None:
        if len(rest) > 1:
            rest = table.without_remarks(rest) or rest
        names = [name] if name and len(rest) == 1 else [table.headers[at] for at in rest]
        panel = _wide(table, timeline, rest, names, ids)
        is_settled = are_listed or not _are_asked_for(names, ids).all()
        return panel if is_settled else _only_assets(panel, table, rest, values)
    if len(quotes) > 1:
        return _wide(table, timeline, quotes, [table.headers[at] for at in quotes], ids)
    chosen = table.headers[quotes[0]]
    tell_field(table, chosen, values)
    if headers.count(chosen) > 1:
        raise InputError(f"{table.origin}: duplicate header {quoted(chosen)}; head each with its asset's name")
    return _wide(table, timeline, quotes, [name or _name_of(table)], ids)


def _only_assets(panel: Panel, table: Table, columns: list[int], values: str) -> Panel:
    """Leaves out counters, and questions volumes."""
    days = panel.timeline.keys if panel.timeline.kind == "dates" else None
    is_counter = are_counters(panel.values, days)
    if is_counter.any() and not is_counter.all():
        names = listing(quoted(asset) for asset in compress(panel.ids, is_counter))
        table.notes.warn(f"{table.origin}: left out {names}, which only counts rows or dates; {_LISTING_SETTLES}")
        table.used -= set(compress(columns, is_counter))
        panel = panel.only(np.flatnonzero(~is_counter).tolist())
    if values == "prices":
        _question_volumes(panel, table, days)
    return panel


def _question_volumes(panel: Panel, table: Table, days: list[date] | None) -> None:
    """Refuses a column that is clearly a volume beside prices, and warns of one that may be."""
    is_restless = are_restless(panel.values)
    if is_restless.all() or not is_restless.any():
        return
    doubt = f"{table.origin}: {listing(map(quoted, compress(panel.ids, is_restless)))} leaps about like a volume"
    rows = len(panel.values)
    is_frequent = days is not None and abs((days[-1] - days[0]).days) < _FREQUENT_DAYS * len(days)
    has_size_of_volume = (is_restless & are_sized_like_volumes(panel.values)).any()
    if (is_frequent and rows > _CONVINCING_ROWS) or (has_size_of_volume and (is_frequent or rows > MANY_ROWS)):
        calm = next(compress(panel.ids, ~is_restless))
        remedy = f'say columns = {{ price = "{calm}" }}' if table.source else "keep only its price"
        raise InputError(f"{doubt}, not a price. If the table is about one asset, {remedy}; else {_LISTING_SETTLES}")
    table.notes.warn(f"{doubt}, but is taken for a price; {_LISTING_SETTLES}")


def _stacked(table: Table, when: int | None, rest: list[int], values: str, ids: Sequence[str] | None) -> Panel:
    """Reads a table with two headers, of which either may name the fields, and the other the assets."""
    for fields, names in ((table.headers, table.subheaders), (table.subheaders, table.headers)):
        if chosen := pick(table, [fields[at] for at in rest], values):
            columns = [at for at in rest if fields[at] == chosen]
            tell_field(table, chosen, values)
            timeline = _timeline(table, when, None)
            panel = _wide(replace(table, headers=names), timeline, columns, [names[at] for at in columns], ids)
            tell_use(replace(table, headers=[field or ROW_LABELS for field in fields]), table.used)
            return panel
    raise no_field(table, values)


def _id_column(table: Table, when: int | None) -> int | None:
    """Finds the column that names each row's asset. In a wide table ID or CODE is a ticker, with numbers below."""
    if when is None:
        return None
    dates_repeat = 2 * len(set(table.body.column(when))) <= len(table) + 1 and len(table) > 1
    for at in map(table.find, _ID_HEADERS):
        if at is not None and at != when and (dates_repeat or _names_assets(table, at)):
            return at
    others = (at for at in range(len(table.headers)) if at != when)
    return next(filter(table.holds_words, others), None) if dates_repeat else None


def _names_assets(table: Table, column: int) -> bool:
    """Whether every row has a name here, as under the ticker that is repeated down one asset's download."""
    return table.holds_words(column) and all(table.body.column(column))


def _without_skipped_assets(table: Table, who: int) -> Table:
    """Applies `skip_rows` to a long table's ids, whose column is known only now."""
    if not table.skipped_rows:
        return table
    skipped = set(map(fold, table.skipped_rows))
    rows = [row for row, name in enumerate(table.body.column(who)) if fold(name) in skipped]
    if len(rows) == len(table):
        raise InputError(f"{table.origin}: skip_rows leaves no row")
    return table.without_rows(rows, "as told")


def _long(table: Table, when: int, who: int, rest: list[int], values: str, asked: Sequence[str] | None) -> Panel:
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
    ids, asset = distinct_and_places(owners)
    keys, period = distinct_and_places(timeline.keys)
    check_size(len(keys), len(ids), table.origin)
    rows = np.zeros((len(keys), len(ids)), np.int64)
    rows[period, asset] = np.arange(len(table))
    grid = np.full(rows.shape, np.nan)
    is_read = _are_asked_for(ids, asked)[asset]
    grid[period[is_read], asset[is_read]] = _numbers_in(table, is_read, [column])[:, 0]
    tell_use(table, table.used)
    periods = replace(timeline, keys=keys)
    has_percent = _has_percent(table, [column])
    return Panel(table.origin, ids, periods, grid, lambda row, at: table.place(rows[row, at], column), has_percent)


def _wide(table: Table, timeline: Timeline, columns: list[int], ids: list[str], asked: Sequence[str] | None) -> Panel:
    if repeat := first_repeat(ids):
        raise InputError(f"{table.origin}: duplicate id {quoted(ids[repeat[0]])} in the header")
    is_read = _are_asked_for(ids, asked)
    read = list(compress(columns, is_read))
    grid = table.matrix(read, np.nan, GAPS)
    if not is_read.all():
        numbers = grid
        grid = np.full((len(table), len(columns)), np.nan)
        grid[:, is_read] = numbers
    has_percent = _has_percent(table, read)
    return Panel(
        table.origin,
        ids,
        timeline,
        grid,
        lambda row, at: table.place(row, columns[at]),
        has_percent,
        table.skipped_columns,
    )


def _dates_across(table: Table, asked: Sequence[str] | None) -> Panel:
    columns = list(range(1, len(table.headers)))
    timeline = timeline_of(table.headers[1:], table.date_format, lambda at: f"{table.origin}, column {at + 2}")
    table.notes.tell(f"{table.origin}: a row for each asset and a column for each date")
    ids = table.ids(0)
    is_read = _are_asked_for(ids, asked)
    grid = np.full((len(columns), len(ids)), np.nan)
    grid[:, is_read] = _numbers_in(table, is_read, columns).T
    has_percent = _has_percent(table, columns)
    return Panel(table.origin, ids, timeline, grid, lambda row, at: table.place(at, row + 1), has_percent)


def _are_asked_for(names: list[str], asked: Sequence[str] | None) -> Bools:
    """Marks the series to read. A lone one always is, as it may yet be given its table's name."""
    if asked is None or len(names) == 1:
        return np.ones(len(names), dtype=bool)
    folded = set(map(fold, asked))
    return np.array([fold(name) in folded for name in names])


def _numbers_in(table: Table, is_read: Bools, columns: list[int]) -> Floats:
    """Reads these columns in the marked rows, with NaN for gaps."""
    return table.without_rows(np.flatnonzero(~is_read).tolist()).matrix(columns, np.nan, GAPS)


def _timeline(table: Table, when: int | None, owners: list[str] | None) -> Timeline:
    if when is None:
        return Timeline.of_rows(len(table))
    timeline = timeline_of(table.texts(when), table.date_format, lambda row: table.place(row, when), owners)
    if table.headers[when] and fold(table.headers[when]) != "date" and not table.subheaders:
        table.notes.tell(f"{table.origin}: column '{table.headers[when]}' holds the {timeline.kind}")
    return timeline


def _has_percent(table: Table, columns: list[int]) -> bool:
    edges = table.body.text[[0, len(table) // 2, -1]][:, columns]
    return "%" in "".join(edges.ravel().tolist())


def _name_of(table: Table) -> str:
    """Names a single asset after its sheet, if one was chosen, or else its file."""
    if table.source is None:
        return table.origin
    return table.source.sheet if isinstance(table.source.sheet, str) else Path(table.source.file).stem
