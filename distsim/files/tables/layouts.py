"""The shapes that price histories come in: wide, long, one asset a file, and yfinance's stacked header."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError, listing
from distsim.files.tables.dates import is_date
from distsim.files.tables.grid import check_size
from distsim.files.tables.names import first_repeat, fold, quoted
from distsim.files.tables.numerals import is_number
from distsim.files.tables.table import GAPS, Table
from distsim.files.tables.timeline import Timeline, date_column, timeline_of

# Folded headers, the best first.
_ADJUSTED = "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclose** closeadjusted"
_CLOSE = "close close/last close* closeprice closingprice schlusskurs schluss clôture cierre chiusura"
_LAST = "price pxlast last lastprice zuletzt dernier último kurs nav value"
_FIELDS = {
    "prices": f"{_ADJUSTED} {_CLOSE} {_LAST}".split(),
    "returns": ["return", "returns", "ret", "change%", "rendite", "value"],
}
_OTHER_FIELDS = (
    "open high low volume vol. vol change dividends stocksplits capitalgains openint erster hoch tief "
    "volumen eröffnung eröffn. stücke adjopen adjhigh adjlow adjvolume"
)
_ANY_FIELD = {*_FIELDS["prices"], *_FIELDS["returns"], *_OTHER_FIELDS.split()}
_ID_HEADERS = ("id", "symbol", "ticker", "asset", "isin", "permno", "stock", "security", "code", "name")


@dataclass(frozen=True)
class Panel:
    """One table's series, as periods x assets with NaN for gaps."""

    origin: str
    ids: list[str]
    timeline: Timeline
    values: Floats
    place: Callable[[int, int], str]
    has_percent_signs: bool = False


def panel_of(table: Table, values: str) -> Panel:
    """`values` is "prices" or "returns", and decides which field of a download is taken."""
    if len(table.headers) > 2 and all(map(is_date, table.headers[1:])):
        return _dates_across(table)
    _refuse_headless(table)
    table = _with_subheaders(table)
    when = date_column(table)
    rest = [at for at in range(len(table.headers)) if at != when and (at != table.label or table.headers[at])]
    if not rest:
        raise InputError(f"{table.origin}: there are dates, but no column of {values}")
    if table.subheaders:
        return _stacked(table, when, rest, values)
    who = _id_column(table, when)
    if who is not None and when is not None:
        return _long(table, when, who, [at for at in rest if at != who], values)
    rest = rest if len(rest) == 1 else table.without_remarks(rest) or rest
    fields = [at for at in rest if fold(table.headers[at]) in _ANY_FIELD]
    chosen = _pick(table, [table.headers[at] for at in rest], values)
    # LOW, OPEN, NAV and LAST are tickers too, so a few such headers among many prove nothing.
    if chosen and (2 * len(fields) >= len(rest) + (len(fields) == 1) or _is_certain(table, chosen, values)):
        _tell_field(table, chosen, values)
        return _wide(table, when, [table.headers.index(chosen)], [_name_of(table)])
    if len(fields) > 2 and 2 * len(fields) > len(rest):
        raise _no_field(table, values)
    if doubtful := [table.headers[at] for at in fields if not table.headers[at].isupper()]:
        table.notes.warn(f"{table.origin}: every column is taken for an asset, even {listing(doubtful)}")
    return _wide(table, when, rest, [table.headers[at] for at in rest])


def _refuse_headless(table: Table) -> None:
    """Whole numbers can name assets; a date followed by numbers, or nothing but fractions, is a row of data."""
    first, *rest = table.headers
    if all(map(is_number, rest)) and (
        (is_date(first) and rest) or all(re.fullmatch(r"-?\d*[.,]\d+", h) for h in table.headers)
    ):
        raise InputError(f"{table.origin}: the first row holds data; add a header that names the assets")


def _with_subheaders(table: Table) -> Table:
    """Lift a second header row out of the body, or split headers such as AAPL.Close in two."""
    if table.subheaders:
        return table
    second = table.body.row(0)
    repeats = first_repeat(table.headers[1:]) is not None
    if len(table) > 1 and all(second[1:]) and not is_date(second[0]):
        names_fields = all(fold(cell) in _ANY_FIELD for cell in second[1:]) and len(second) > 1
        if fold(second[0]) in ("ticker", "symbols") or names_fields or (repeats and not is_number(second[-1])):
            third = table.body.row(1)  # yfinance has a row that only says Date
            skip = 1 if is_date(third[0]) or any(map(is_number, third)) else 2
            return replace(table, body=table.body.rows(slice(skip, None)), subheaders=second, label=0)
    split = [_split_header(header) for header in table.headers[1:]]
    if len(split) > 1 and all(split) and any(fold(pair[0]) in _FIELDS["prices"] for pair in split if pair):
        fields, names = zip(*filter(None, split), strict=True)
        return replace(table, headers=[table.headers[0], *fields], subheaders=["", *names], label=0)
    return table


def _split_header(header: str) -> tuple[str, str] | None:
    """The field and the asset in 'AAPL.Adjusted' or 'Adj Close_AAPL'."""
    if fold(header) in _ANY_FIELD:
        return None
    cuts = [(header[: cut.start()], header[cut.end() :]) for cut in re.finditer("[._ ]", header)]
    pairs = [pair for cut in cuts for pair in (cut[::-1], cut) if fold(pair[0]) in _ANY_FIELD]
    return max(pairs, key=lambda pair: len(pair[0]), default=None)


def _stacked(table: Table, when: int | None, rest: list[int], values: str) -> Panel:
    for fields, names in ((table.headers, table.subheaders), (table.subheaders, table.headers)):
        if chosen := _pick(table, [fields[at] for at in rest], values):
            columns = [at for at in rest if fields[at] == chosen]
            _tell_field(table, chosen, values)
            return _wide(replace(table, headers=names), when, columns, [names[at] for at in columns])
    raise _no_field(table, values)


def _id_column(table: Table, when: int | None) -> int | None:
    """The column that names each row's asset. In a wide table ID or CODE is a ticker, with numbers below."""
    if when is None:
        return None
    dates_repeat = 2 * len(set(table.texts(when))) <= len(table) + 1 and len(table) > 1
    for at in map(table.find, _ID_HEADERS):
        if at is not None and at != when and (dates_repeat or _names_assets(table, at)):
            return at
    others = (at for at in range(len(table.headers)) if at != when)
    return next(filter(table.holds_words, others), None) if dates_repeat else None


def _names_assets(table: Table, column: int) -> bool:
    """A ticker repeated down one asset's download names it; so does any id in a table of few dates."""
    return table.holds_words(column) and all(table.texts(column))


def _long(table: Table, when: int, who: int, rest: list[int], values: str) -> Panel:
    headers = [table.headers[at] for at in rest]
    chosen = headers[0] if len(rest) == 1 else _pick(table, headers, values)
    if chosen is None:
        raise _no_field(table, values)
    column = rest[headers.index(chosen)]
    _tell_field(table, chosen, values)
    owners = table.texts(who)
    if "" in owners:
        raise InputError(f"{table.place(owners.index(''), who)}: the id is empty")
    timeline = _timeline(table, when, owners)
    ids, asset = _numbered(owners)
    keys, period = _numbered(timeline.keys)
    check_size(len(keys), len(ids), table.origin)
    rows = np.zeros((len(keys), len(ids)), np.int64)
    rows[period, asset] = np.arange(len(table))
    grid = np.full(rows.shape, np.nan)
    grid[period, asset] = table.matrix([column], np.nan, GAPS)[:, 0]
    periods, has_percent = replace(timeline, keys=keys), _has_percent(table, [column])
    return Panel(table.origin, ids, periods, grid, lambda row, at: table.place(rows[row, at], column), has_percent)


def _wide(table: Table, when: int | None, columns: list[int], ids: list[str]) -> Panel:
    if repeat := first_repeat(ids):
        raise InputError(f"{table.origin}: duplicate id {quoted(ids[repeat[0]])} in the header")
    timeline = _timeline(table, when, None)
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
    if not len(table):
        raise InputError(f"{table.origin}: there are no rows below the header")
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


def _asked_for(table: Table, values: str) -> list[str]:
    renamed = (table.source.columns if table.source else None) or {}
    return [fold(renamed[key]) for key in (values[:-1], "value") if key in renamed]


def _is_certain(table: Table, chosen: str, values: str) -> bool:
    """Whether this header alone shows that the table is about one asset."""
    return fold(chosen) in (*_asked_for(table, values), *_ADJUSTED.split(), *_CLOSE.split())


def _pick(table: Table, headers: list[str], values: str) -> str | None:
    """The field that `columns` names, else the adjusted close, else the close."""
    by_fold = {fold(header): header for header in headers}
    asked = _asked_for(table, values)
    chosen = next((by_fold[name] for name in (*asked, *_FIELDS[values]) if name in by_fold), None)
    if asked and chosen and fold(chosen) not in asked:
        table.notes.warn(f"{table.origin}: the {values[:-1]} that `columns` names is absent; using '{chosen}'")
    return chosen


def _tell_field(table: Table, chosen: str, values: str) -> None:
    table.notes.tell(f"{table.origin}: {values} are taken from '{chosen}'")


def _no_field(table: Table, values: str) -> InputError:
    other = "prices" if values == "returns" else "returns"
    return InputError(
        f"{table.origin}: cannot tell which of {listing(dict.fromkeys(filter(None, table.headers)), 10)} "
        f'holds the {values}; say columns = {{ {values[:-1]} = "its header" }}, or values = "{other}"'
    )


def _name_of(table: Table) -> str:
    """A single asset is named after its sheet, if one was chosen, or else its file."""
    if table.source is None:
        return table.origin
    return table.source.sheet if isinstance(table.source.sheet, str) else Path(table.source.file).stem
