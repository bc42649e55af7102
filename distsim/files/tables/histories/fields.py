"""Whether a table's columns are assets or one asset's open, close, volume and so on, and which field to take."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.units import bare_names
from distsim.files.tables.histories import signatures
from distsim.files.tables.table import Table
from distsim.files.tables.unused import warn_of_unused

# Folded headers, the best first.
_ADJUSTED = "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclose** closeadjusted"
_CLOSE = "close close/last close* closeprice closingprice schlusskurs schluss clôture cierre chiusura"
_LAST = (
    "price pxlast last lastprice zuletzt dernier último kurs nav navpershare netassetvalue "
    "anteilswert rücknahmepreis valeurliquidative valorliquidativo value"
)
FIELDS = {
    "prices": f"{_ADJUSTED} {_CLOSE} {_LAST}".split(),
    "returns": ["return", "returns", "ret", "change%", "rendite", "value"],
}
_OTHER_FIELDS = (
    "open high low volume vol. vol change dividends stocksplits capitalgains openint erster hoch tief "
    "volumen eröffnung eröffn. stücke adjopen adjhigh adjlow adjvolume "
    "sharesoutstanding outstandingshares unitsoutstanding netassets totalnetassets totalassets fundsize "
    "assetsundermanagement marketcap ausgabepreis fondsvolumen fondsvermögen umlaufendeanteile actifnet patrimonio"
)
ANY_FIELD = {*FIELDS["prices"], *FIELDS["returns"], *_OTHER_FIELDS.split()}
_MOST_FIELDS = 40  # a wider table is judged by its headers alone
_ROWS_AT_EACH_END = 150
_FEWEST_AMONG_OTHERS = 30  # rows; in fewer, some of many assets will bracket others
_HIGHEST_PRICE = 1e8  # a column that starts higher is a second column of times
_SAME_PRICE = 1e-4  # as a share
_MOSTLY_SAME = 0.95  # a column that equals the close in this share of the rows is no adjusted close


class _Sample(NamedTuple):
    """The first and last rows of a table's columns of numbers."""

    columns: list[int]  # their positions in the table
    values: Floats


def quoted_columns(table: Table, rest: list[int], values: str, is_rising: bool) -> list[int] | None:
    """Gives the column to take of each asset that has several, or None if every column is an asset."""
    headers = [table.headers[at] for at in rest]
    fields = [at for at, name in zip(rest, _names(headers), strict=True) if name in ANY_FIELD]
    header = pick(table, headers, values)
    chosen = None if header is None else table.headers.index(header)
    if len(rest) == 1:
        return None if chosen is None else rest

    sample = _sample(table, rest)
    bars = _convincing_bars(sample)
    fund = [sample.columns[at] for at in signatures.price_count_and_size(sample.values)]
    if fund and not bars and chosen in (None, *fund[1:]) and not _asked_for(table, values):
        raise no_field(table, values, sample.columns)
    fields = sorted({*fields, *fund})
    if chosen is not None:
        # LOW, OPEN, NAV and LAST are tickers too, so a few such headers among many prove nothing.
        are_mostly_fields = len(fields) > 1 and 2 * len(fields) >= len(rest)
        is_named = are_mostly_fields or _is_certain(table, table.headers[chosen], values)
        if is_named or bars or _are_all_about(sample, chosen, fields):
            is_field = _in_bars(sample, bars) | np.isin(sample.columns, fields)
            _question_other_columns(table, sample, chosen, is_field, values)
            return [chosen]
    if bars:
        oldest_first = sample if is_rising else sample._replace(values=sample.values[::-1])
        return _closes(table, bars, oldest_first, values)

    has_percent = table.body.rows([0, len(table) // 2, -1]).columns(sample.columns).percentages().any(axis=0)
    has_changes_among_prices = values == "prices" and 0 < has_percent.sum() < len(sample.columns)
    if (len(fields) > 2 and 2 * len(fields) > len(rest)) or has_changes_among_prices:
        raise no_field(table, values)
    if doubtful := [table.headers[at] for at in fields if not table.headers[at].isupper()]:
        table.notes.warn(f"{table.origin}: every column is taken for an asset, even {listing(doubtful)}")
    return None


def pick(table: Table, headers: list[str], values: str) -> str | None:
    """Picks the field that `columns` names, else the adjusted close, else the close."""
    by_name = dict(zip(_names(headers), headers, strict=True))
    asked = _asked_for(table, values)
    by_name |= {fold(header): header for header in headers if fold(header) in asked}
    found = next((name for name in (*asked, *FIELDS[values]) if name in by_name), None)
    if asked and found and found not in asked:
        field = _singular(values)
        table.notes.warn(f"{table.origin}: the {field} that `columns` names is absent; using '{by_name[found]}'")
    return None if found is None else by_name[found]


def is_field(header: str) -> bool:
    return _names([header])[0] in ANY_FIELD


def tell_field(table: Table, chosen: str, values: str) -> None:
    table.notes.tell(f"{table.origin}: {values} are taken from '{chosen}'")


def no_field(table: Table, values: str, among: list[int] | None = None) -> InputError:
    """Makes the error that asks which column holds the values, of all or `among` some."""
    remedy = f'say columns = {{ {_singular(values)} = "its header" }}' if table.source else "keep only that column"
    if among is None:
        headers = table.headers
        other = "prices" if values == "returns" else "returns"
        remedy += f', or values = "{other}"'
    else:
        headers = [table.headers[at] for at in among]
        remedy += ". If they are different assets, list them in `items`"
    names = listing(dict.fromkeys(filter(None, headers)), 10)
    return InputError(f"{table.origin}: cannot tell which of {names} holds the {values}; {remedy}")


def _singular(values: str) -> str:
    return values.removesuffix("s")


def _names(headers: list[str]) -> list[str]:
    """Folds headers, and drops a unit unless it is part of a field's name, as in Change %."""
    pairs = zip(map(fold, headers), bare_names(headers), strict=True)
    return [folded if folded in ANY_FIELD else bare for folded, bare in pairs]


def _asked_for(table: Table, values: str) -> list[str]:
    """Lists the folded headers that the key `columns` gives for the values."""
    return [fold(table.renamings[key]) for key in (_singular(values), "value") if key in table.renamings]


def _is_certain(table: Table, header: str, values: str) -> bool:
    """Whether this header alone shows that the table is about one asset."""
    return fold(header) in _asked_for(table, values) or _names([header])[0] in (*_ADJUSTED.split(), *_CLOSE.split())


def _sample(table: Table, rest: list[int]) -> _Sample:
    ends = table.without_rows(range(_ROWS_AT_EACH_END, len(table) - _ROWS_AT_EACH_END))
    return _Sample(*ends.readable_numbers(rest if len(rest) <= _MOST_FIELDS else []))


def _convincing_bars(sample: _Sample) -> list[signatures.Bar]:
    """Finds the highs and lows. In a few rows beside other assets, they may have come about by chance."""
    bars = signatures.bars(sample.values)
    if not bars or len(sample.values) >= _FEWEST_AMONG_OTHERS:
        return bars
    return [] if _other_assets(sample, sample.columns[bars[0].high], _in_bars(sample, bars)) else bars


def _in_bars(sample: _Sample, bars: list[signatures.Bar]) -> Bools:
    return np.isin(np.arange(len(sample.columns)), [at for bar in bars for at in bar.columns])


def _are_all_about(sample: _Sample, chosen: int, fields: list[int]) -> bool:
    """Whether all other columns are the chosen price's volume, market value and the like."""
    columns, values = sample
    if chosen not in columns or len(values) < signatures.FEWEST_ROWS:
        return False
    price = columns.index(chosen)
    is_no_price = np.asarray((values <= 0).any(axis=0))
    if is_no_price[price]:
        return False
    is_about_it = signatures.follow(values, price) | signatures.are_restless(values)
    return bool((is_about_it | is_no_price | np.isin(columns, fields)).all())


def _other_assets(sample: _Sample, chosen: int, is_field: Bools) -> list[int]:
    """Lists the columns that move like the price of some other asset."""
    columns, values = sample
    if chosen not in columns:
        return []
    price = columns.index(chosen)
    is_other = signatures.move_like(values, price) & ~is_field & ~signatures.follow(values, price)
    is_other &= ~signatures.are_counters(values, None) & (np.abs(values[0]) < _HIGHEST_PRICE)
    return [at for at in compress(columns, is_other) if at != chosen]


def _adjusted(sample: _Sample, close: int) -> list[int]:
    """Lists the columns that are the close at one end of the history, and a changing share of it elsewhere."""
    columns, values = sample
    if close not in columns:
        return []
    price = columns.index(close)
    own = values[:, [price]]
    is_same = np.isclose(values, own, rtol=_SAME_PRICE) | np.isnan(values + own)
    is_same_at_one_end = is_same[0] != is_same[-1]
    is_adjusted = signatures.follow(values, price) & is_same_at_one_end & (is_same.mean(axis=0) < _MOSTLY_SAME)
    return list(compress(columns, is_adjusted))


def _question_other_columns(table: Table, sample: _Sample, chosen: int, is_field: Bools, values: str) -> None:
    """Warns of an adjusted close or another asset beside the chosen column, unless the user named that."""
    if _asked_for(table, values):
        return
    is_adjusted = _names([table.headers[chosen]])[0] in _ADJUSTED.split()
    if not is_adjusted and (adjusted := _adjusted(sample, chosen)):
        warn_of_unused(table, adjusted[:1], {"price": table.headers[adjusted[0]]})
    if others := _other_assets(sample, chosen, is_field):
        warn_of_unused(table, others, {})


def _closes(table: Table, bars: list[signatures.Bar], sample: _Sample, values: str) -> list[int]:
    """Gives the column of each bar's close, or asks for it where that is in any doubt."""
    if values == "returns":
        raise no_field(table, values)
    columns = sample.columns
    closes = []
    for bar in bars:
        close = signatures.close_of(bar, sample.values)
        rivals = [] if close is None else _adjusted(sample, columns[close])
        if close is None or rivals:
            inner = [columns[at] for at in bar.inner]
            raise no_field(table, values, sorted({*inner, *rivals}) if len(inner) > 1 else columns)
        closes.append(columns[close])
        high, low = (quoted(table.headers[columns[at]]) for at in (bar.high, bar.low))
        table.notes.tell(f"{table.origin}: {high} and {low} bracket other columns, as one asset's high and low do")
    if others := _other_assets(sample, closes[0], _in_bars(sample, bars)):
        raise no_field(table, values, sorted(closes + others))
    return closes
