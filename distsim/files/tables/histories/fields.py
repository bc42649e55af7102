"""Whether a table's columns are assets or one asset's open, close, volume and so on, and which field to take."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.units import bare_names
from distsim.files.tables.histories import signatures
from distsim.files.tables.table import Table
from distsim.files.tables.unused import warn_of_unused

# Folded headers, the best first.
_ADJUSTED = "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclose** closeadjusted"
_CLOSE = "close close/last close* closeprice closingprice schlusskurs schluss clôture cierre chiusura"
_LAST = "price pxlast last lastprice zuletzt dernier último kurs nav value"
FIELDS = {
    "prices": f"{_ADJUSTED} {_CLOSE} {_LAST}".split(),
    "returns": ["return", "returns", "ret", "change%", "rendite", "value"],
}
_OTHER_FIELDS = (
    "open high low volume vol. vol change dividends stocksplits capitalgains openint erster hoch tief "
    "volumen eröffnung eröffn. stücke adjopen adjhigh adjlow adjvolume"
)
ANY_FIELD = {*FIELDS["prices"], *FIELDS["returns"], *_OTHER_FIELDS.split()}
_MOST_FIELDS = 40  # a wider table is judged by its headers alone
_ROWS_AT_EACH_END = 150
_FEWEST_AMONG_OTHERS = 30  # rows; in fewer, some of many assets will bracket others


def quoted_columns(table: Table, rest: list[int], values: str, is_rising: bool) -> list[int] | None:
    """The column to take of each asset that has several; None if every column is an asset."""
    names = _names([table.headers[at] for at in rest])
    fields = [at for at, name in zip(rest, names, strict=True) if name in ANY_FIELD]
    header = pick(table, [table.headers[at] for at in rest], values)
    chosen = None if header is None else table.headers.index(header)
    if len(rest) == 1:
        return None if chosen is None else rest
    columns, sample = _sample(table, rest)
    bars = signatures.bars(sample)
    is_barred = np.isin(np.arange(len(columns)), [at for bar in bars for at in (bar.high, bar.low, *bar.inner)])
    if bars and len(sample) < _FEWEST_AMONG_OTHERS and _strangers(columns, sample, columns[bars[0].high], is_barred):
        bars, is_barred = [], np.zeros_like(is_barred)
    if chosen is not None:
        strangers = _strangers(columns, sample, chosen, is_barred | np.isin(columns, fields))
        # LOW, OPEN, NAV and LAST are tickers too, so a few such headers among many prove nothing.
        is_named = 2 * len(fields) >= len(rest) + (len(fields) == 1) or _is_certain(
            table, table.headers[chosen], values
        )
        if is_named or bars or _describe(columns, sample, chosen, fields):
            return _alone(table, chosen, strangers, columns, sample, values)
    if bars:
        return _closes(table, bars, columns, sample if is_rising else sample[::-1], is_barred, values)
    has_percent = table.body.rows([0, len(table) // 2, -1]).columns(columns).percentages().any(axis=0)
    if (len(fields) > 2 and 2 * len(fields) > len(rest)) or (
        values == "prices" and 0 < has_percent.sum() < len(columns)
    ):
        raise no_field(table, values)
    if doubtful := [table.headers[at] for at in fields if not table.headers[at].isupper()]:
        table.notes.warn(f"{table.origin}: every column is taken for an asset, even {listing(doubtful)}")
    return None


def pick(table: Table, headers: list[str], values: str) -> str | None:
    """The field that `columns` names, else the adjusted close, else the close."""
    by_name = dict(zip(_names(headers), headers, strict=True))
    asked = _asked_for(table, values)
    by_name |= {fold(header): header for header in headers if fold(header) in asked}
    found = next((name for name in (*asked, *FIELDS[values]) if name in by_name), None)
    if asked and found and found not in asked:
        table.notes.warn(f"{table.origin}: the {values[:-1]} that `columns` names is absent; using '{by_name[found]}'")
    return None if found is None else by_name[found]


def is_field(header: str) -> bool:
    return _names([header])[0] in ANY_FIELD


def tell_field(table: Table, chosen: str, values: str) -> None:
    table.notes.tell(f"{table.origin}: {values} are taken from '{chosen}'")


def no_field(table: Table, values: str, among: list[int] | None = None) -> InputError:
    headers = table.headers if among is None else [table.headers[at] for at in among]
    other = "prices" if values == "returns" else "returns"
    remedy = f'say columns = {{ {values[:-1]} = "its header" }}' if table.source else "keep only that column"
    return InputError(
        f"{table.origin}: cannot tell which of {listing(dict.fromkeys(filter(None, headers)), 10)} holds the {values}; "
        + remedy
        + (f', or values = "{other}"' if among is None else ". If they are different assets, list them in `items`")
    )


def _names(headers: list[str]) -> list[str]:
    return [fold(h) if fold(h) in ANY_FIELD else bare for h, bare in zip(headers, bare_names(headers), strict=True)]


def _asked_for(table: Table, values: str) -> list[str]:
    renamed = (table.source.columns if table.source else None) or {}
    return [fold(renamed[key]) for key in (values[:-1], "value") if key in renamed]


def _is_certain(table: Table, header: str, values: str) -> bool:
    """Whether this header alone shows that the table is about one asset."""
    return fold(header) in _asked_for(table, values) or _names([header])[0] in (*_ADJUSTED.split(), *_CLOSE.split())


def _describe(columns: list[int], sample: Floats, chosen: int, fields: list[int]) -> bool:
    """Whether all other columns are the chosen price's volume, market value and the like."""
    if chosen not in columns or len(sample) < signatures.FEWEST_ROWS or (sample[:, columns.index(chosen)] <= 0).any():
        return False
    is_side = signatures.follow(sample, columns.index(chosen)) | signatures.are_restless(sample)
    return bool((is_side | (sample <= 0).any(axis=0) | np.isin(columns, fields)).all())


def _sample(table: Table, rest: list[int]) -> tuple[list[int], Floats]:
    ends = table.without_rows(range(_ROWS_AT_EACH_END, len(table) - _ROWS_AT_EACH_END))
    return ends.readable_numbers(rest if len(rest) <= _MOST_FIELDS else [])


def _strangers(columns: list[int], sample: Floats, chosen: int, is_field: np.ndarray) -> list[int]:
    """The columns that move like the price of some other asset."""
    if chosen not in columns:
        return []
    price = columns.index(chosen)
    is_other = signatures.move_like(sample, price) & ~is_field & ~signatures.follow(sample, price)
    is_other &= ~signatures.are_counters(sample, None) & (np.abs(sample[0]) < 1e8)  # nor a second column of times
    return [at for at, other in zip(columns, is_other, strict=True) if other and at != chosen]


def _adjusted(columns: list[int], sample: Floats, close: int) -> list[int]:
    """The columns that are the close at one end of the history, and a changing share of it elsewhere."""
    if close not in columns:
        return []
    own = sample[:, [columns.index(close)]]
    is_same = np.isclose(sample, own, rtol=1e-4) | np.isnan(sample + own)
    found = (
        signatures.follow(sample, columns.index(close)) & (is_same[0] != is_same[-1]) & (is_same.mean(axis=0) < 0.95)
    )
    return [at for at, is_adjusted in zip(columns, found, strict=True) if is_adjusted]


def _alone(
    table: Table, chosen: int, strangers: list[int], columns: list[int], sample: Floats, values: str
) -> list[int]:
    is_best = _names([table.headers[chosen]])[0] in _ADJUSTED.split() or _asked_for(table, values)
    if not is_best and (adjusted := _adjusted(columns, sample, chosen)):
        warn_of_unused(table, adjusted[:1], {"price": table.headers[adjusted[0]]})
    if strangers and not _asked_for(table, values):
        warn_of_unused(table, strangers, {})
    return [chosen]


def _closes(
    table: Table, bars: list[signatures.Bar], columns: list[int], sample: Floats, is_barred: np.ndarray, values: str
) -> list[int]:
    if values == "returns":
        raise no_field(table, values)
    closes = []
    for bar in bars:
        close = signatures.close_of(bar, sample)
        rivals = [] if close is None else _adjusted(columns, sample, columns[close])
        if close is None or rivals:
            raise no_field(
                table, values, sorted({*(columns[at] for at in bar.inner), *rivals}) if len(bar.inner) > 1 else columns
            )
        closes.append(columns[close])
        high, low = (quoted(table.headers[columns[at]]) for at in (bar.high, bar.low))
        table.notes.tell(f"{table.origin}: {high} and {low} bracket other columns, as one asset's high and low do")
    if strangers := _strangers(columns, sample, closes[0], is_barred):
        raise no_field(table, values, sorted(closes + strangers))
    return closes
