"""Money in a table that names several currencies: already in one of them, converted by its rates, or refused."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.cells.units import words_of
from distsim.files.tables.holdings.columns import (
    PRICES,
    QUANTITIES,
    WEIGHTS,
    Amounts,
    first_of,
    names_its_currency,
    value_in_one_currency,
    with_column,
)
from distsim.files.tables.holdings.rows import Rows, loose_amounts
from distsim.files.tables.layout.headed_grid import GAPS
from distsim.files.tables.table import Table

_TO_BASE = ("rate_to_base", "fx rate to base")  # what one unit of a row's currency is worth
_FROM_BASE = ("rate_from_base", "fx rate from base")  # the units of it that are worth one
_RATES = ("fx rate", "exchange rate", "fx", "wechselkurs", "devisenkurs")  # which may be either
_CURRENCY_WORDS = ("currency", "ccy", "curr", "währung", "whg", "devise", "divisa", "valuta", "moneda")
# Headers of the currency in which something trades, which says nothing of its value's.
_OF_THE_MARKET = ("market currency", "marktwährung", "trading currency", "handelswährung", "price currency")
_PENCE = "GBp"  # the one code whose case matters
_AGREEING = 0.02  # the share by which figures in one currency may differ, for rounding and stale prices
_WEIGHT_ROUNDING = 5e-5  # of a weight that is shown as a percentage with two decimals


def in_one_currency(table: Table, amounts: Amounts) -> tuple[Amounts, Floats | None]:
    """Gives the columns to read, and the rates to multiply them by if the rows are in different currencies."""
    if not amounts.is_money or names_its_currency(table.headers[amounts.columns(table)[-1]]):
        return amounts, None
    held = np.nan_to_num(loose_amounts(table, amounts))
    columns = _mixed_columns(table, amounts, held)
    if not columns:
        return amounts, None
    if "value" not in table.renamings and (header := value_in_one_currency(table)):
        return Amounts([header], is_money=True), None

    codes = codes_in(table, columns[0], held)
    rates = _stated_rates(table, held) if first_of(table, _TO_BASE + _FROM_BASE) else None
    is_told = not table.renamings.keys().isdisjoint([_TO_BASE[0], _FROM_BASE[0]])
    must_convert = rates is not None and (is_told or _fits_weights(table, held * rates, codes))
    if not must_convert and (_fits_weights(table, held, codes) or differs_from_prices(table, amounts, held, codes)):
        header = quoted(table.headers[columns[0]])
        table.notes.tell(f"{table.origin}: the amounts are in one currency, though {header} names several")
        return amounts, None
    if rates is None:
        rates = _proved_rates(table, held, codes)
    if rates is None:
        raise _mixed(table, columns, codes)
    table.notes.tell(f"{table.origin}: amounts in {listing(distinct(codes))} are converted by the rates in the table")
    return amounts, rates


def rates_of_cash(rows: Rows, amounts: Amounts) -> Floats | None:
    """Beside bare quantities only the cash is money, since the prices will be in the account's currency."""
    cash = np.nan_to_num(loose_amounts(rows.table, amounts)) * rows.is_cash
    return _stated_rates(rows.table, cash) if first_of(rows.table, _TO_BASE + _FROM_BASE) else None


def currency_columns(table: Table) -> list[int]:
    def is_of_currency(header: str) -> bool:
        return _is_of_market(header) or not set(words_of(header)).isdisjoint(_CURRENCY_WORDS)

    named = [at for at, header in enumerate(table.headers) if is_of_currency(header)]
    return [at for at in named if table.holds_words(at) and not table.holds_flags(at)]  # not Currency Hedged


def _is_of_market(header: str) -> bool:
    return fold(header) in map(fold, _OF_THE_MARKET)


def _mixed_columns(table: Table, amounts: Amounts, held: Floats) -> list[int]:
    """Lists the columns that may give the amounts' currency, and that name several."""
    is_value = len(amounts.names) == 1
    columns = [at for at in currency_columns(table) if not (is_value and _is_of_market(table.headers[at]))]
    return [at for at in columns if len(distinct(codes_in(table, at, held))) > 1]


def codes_in(table: Table, column: int, held: Floats) -> np.ndarray:
    """Gives each row's currency, which is empty where it has none or holds nothing."""
    cells = ["" if cell in (*GAPS, *DASHES) else cell for cell in table.body.column(column)]
    codes = [cell if cell == _PENCE else fold(cell).rstrip(".").upper() for cell in cells]
    return np.where(held != 0, codes, "")


def distinct(codes: np.ndarray) -> list[str]:
    return list(filter(None, dict.fromkeys(codes.tolist())))


def _fits_weights(table: Table, held: Floats, codes: np.ndarray) -> bool:
    """Whether each currency has the share of the amounts that the table's own weights give it."""
    weights = _loose_column(table, WEIGHTS)
    is_known = ~np.isnan(weights) & (codes != "")
    if not weights[is_known].sum() or not held[is_known].sum():
        return False
    for code in distinct(codes):
        is_own = is_known & (codes == code)
        by_amount = held[is_own].sum() / held[is_known].sum()
        by_weight = weights[is_own].sum() / weights[is_known].sum()
        slack = _AGREEING * abs(by_weight) + _WEIGHT_ROUNDING * is_own.sum()
        if not is_own.any() or abs(by_amount - by_weight) > slack:
            return False
    return True


def differs_from_prices(table: Table, amounts: Amounts, held: Floats, codes: np.ndarray) -> bool:
    """Whether the values are quantity times price in one currency at most, so that the others have been converted."""
    if len(amounts.names) > 1:
        return False
    at_price = np.nan_to_num(_loose_column(table, QUANTITIES) * _loose_column(table, PRICES))
    unconverted = 0
    for code in distinct(codes):
        is_own = (codes == code) & (at_price != 0)
        ratio = np.median(np.abs(held[is_own] / at_price[is_own])) if is_own.any() else 1.0
        # Bonds, options and prices in pence are off by a power of ten in their own currency.
        unconverted += abs(ratio / 10 ** np.round(np.log10(ratio)) - 1) <= _AGREEING
    return unconverted <= 1


def _stated_rates(table: Table, held: Floats) -> Floats:
    """Reads the column of rates whose header says which way they run."""
    told = [name for name in (_TO_BASE[0], _FROM_BASE[0]) if name in table.renamings]
    name = first_of(table, [*told, *_TO_BASE, *_FROM_BASE]) or ""
    rates = np.where(held == 0, 1.0, table.numbers(name, np.nan))
    if not (rates > 0).all():
        row = int((rates > 0).argmin())
        raise InputError(f"{table.place(row, name)}: a rate above zero is needed; it is 1 for the base currency")
    return rates if name in _TO_BASE else 1 / rates


def _proved_rates(table: Table, held: Floats, codes: np.ndarray) -> Floats | None:
    """Gives the rates of a column that may run either way, if the weights show which."""
    rates = np.where(held == 0, 1.0, _loose_column(table, _RATES))
    if not (rates > 0).all():
        return None
    return next((each for each in (rates, 1 / rates) if _fits_weights(table, held * each, codes)), None)


def _loose_column(table: Table, names: tuple[str, ...]) -> Floats:
    name = first_of(table, names)
    return np.full(len(table), np.nan) if name is None else loose_amounts(table, Amounts([name], is_money=False))


def _mixed(table: Table, columns: list[int], codes: np.ndarray) -> InputError:
    header = table.headers[columns[0]]
    cause = f"{table.origin}: column {quoted(header)} has {listing(distinct(codes))}, and such amounts cannot be added"
    remedy = f"add a column {_TO_BASE[0]}, with what one unit of each currency is worth"
    if table.source is None:
        return InputError(f"{cause}; {remedy}, or drop the column if all the amounts are in one currency")
    if rate := first_of(table, _RATES):
        theirs = table.headers[table.find(rate) or 0]
        remedy = (
            f"say {with_column(table, _TO_BASE[0], theirs)} to multiply them by the rates, "
            f"or {with_column(table, _FROM_BASE[0], theirs)} to divide them"
        )
    skipping = table.skipping_columns(table.headers[at] for at in columns)
    return InputError(f"{cause}; {remedy}. If they are in one currency already, say {skipping}")
