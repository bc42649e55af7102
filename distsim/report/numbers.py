"""Numbers as a reader wants them: sensible digits for 0.0007 and for 12,000,000 alike."""

import math
import re
from collections.abc import Sequence

DIGITS = 4
MOST_DIGITS = 7
MISSING = "-"
# A column whose largest entry is outside this range is written with exponents.
SMALLEST_FIXED = 1e-5
LARGEST_FIXED = 1e15
ROUNDING = 1e-12  # an entry that is this share of the largest, or less, counts as zero
_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?![\w.])")
_IS_LONG = re.compile(r"\.\d{4}")

Number = float | None


def number(value: Number, digits: int = DIGITS) -> str:
    """Writes one number for a sentence, without trailing zeros."""
    [text] = aligned([value], digits)
    mantissa, mark, exponent = text.partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return mantissa + mark + exponent


def aligned(values: Sequence[Number], digits: int = DIGITS) -> list[str]:
    """Writes a column with the same decimals throughout, unless that would show a small entry as nothing."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    largest = max(map(abs, known), default=0.0)
    if largest >= LARGEST_FIXED or 0 < largest < SMALLEST_FIXED:
        return [_with_exponent(value, digits) for value in values]
    decimals = 0
    if any(value != round(value) for value in known):
        # In a column that spans several powers of ten, the smallest entry gets up to two further decimals.
        smallest = min(abs(value) for value in known if value)
        usual = _decimals(largest, digits)
        for_smallest = min(_decimals(smallest, digits - 2), usual + 2)
        decimals = max(usual, for_smallest, 0)
    return [_fixed(value, decimals, largest) for value in values]


def told_apart(values: Sequence[Number]) -> list[str]:
    """Writes a column with as many digits as it takes to show which entries differ, within reason."""
    distinct = len(set(aligned(values, MOST_DIGITS)))
    columns = (aligned(values, digits) for digits in range(DIGITS, MOST_DIGITS + 1))
    return next(column for column in columns if len(set(column)) >= distinct)


def with_fewer_digits(message: str) -> str:
    """Rounds the long numbers in a message about a broken rule, unless two that differ would then look the same."""
    found = set(_NUMBER.findall(message))
    rounded = {text: number(float(text)) if _IS_LONG.search(text) else text for text in found}
    if len({float(text.replace(",", "")) for text in rounded.values()}) < len(set(map(float, found))):
        return message
    return _NUMBER.sub(lambda match: rounded[match[0]], message)


def percent(share: Number, decimals: int = 1) -> str:
    """Writes a share in percent, and never rounds to 0% or 100% what is neither."""
    if share is None:
        return MISSING
    step = 10.0 ** -(decimals + 2)
    if 0 < share < step / 2:
        return f"<{step:.{decimals}%}"
    if 1 - step / 2 <= share < 1 - 1e-9:
        return f">{1 - step:.{decimals}%}"
    return f"{share:,.{decimals}%}"


def short_percent(share: float) -> str:
    """Writes a share that the user chose, such as alpha, with just the digits that it has."""
    return f"{100 * share:.6g}%"


def as_count(units: float) -> str:
    """Writes a number of units in full. A portfolio that is only evaluated may have a fraction."""
    return f"{units:,.10g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7_200 else f"{seconds / 3_600:,.1f} h"


def _decimals(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(size))


def _with_exponent(value: Number, digits: int) -> str:
    if value is None:
        return MISSING
    return f"{value:.{digits - 1}e}" if value else "0"


def _fixed(value: Number, decimals: int, largest: float) -> str:
    if value is None:
        return MISSING
    if ROUNDING * largest < abs(value) < 0.5 * 10.0**-decimals:
        return number(value, 2)
    return f"{value:z,.{decimals}f}"


def as_shares(shares: float) -> str:
    """Writes a number of shares, with decimals only if a fraction of one is held."""
    return f"{shares:,.4f}".rstrip("0").rstrip(".")
