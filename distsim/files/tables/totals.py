"""Rows that add up other rows, known by a formula, by a label, or by the sums alone."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints

# By the rough chance that sums fit by accident.
CLEAR = 1e-3
DOUBTFUL = 0.03
_WORTH_FOLLOWING = 0.3
_LABEL = re.compile(r"\b(?:(?:sub|grand)?tota+l[es]?|sum|suma|\w*summe|gesamt)\b|[合小总總][计計]", re.IGNORECASE)
_FINEST_DECIMALS = 6


class Total(NamedTuple):
    row: int
    chance: float


def labelled_rows(labels: list[str]) -> list[int]:
    """The rows that are called a total, or nothing."""
    text = "\n".join(labels).lower()
    if all(labels) and not any(part in text for part in ("tota", "sum", "gesamt", "计", "計")):
        return []
    return [row for row, label in enumerate(labels) if not label or _LABEL.search(label)]


def adds_up(values: Floats, row: int, is_item: Bools) -> bool:
    """Whether half of the row's numbers are sums over one run of items, but for rounding."""
    filled = np.flatnonzero(np.nan_to_num(values[row]))
    own, items = values[row, filled], np.nan_to_num(values[is_item][:, filled])
    sums = np.vstack([np.zeros(len(filled)), items.cumsum(axis=0)])
    here = int(is_item[:row].sum())
    # A run starts or ends beside the row, at an end of the table, or where another total was.
    edges = {0, here, len(items), *np.cumsum(is_item)[~is_item][:20].tolist()}
    for edge in edges:
        lengths = np.arange(len(sums)) - edge
        runs = (sums - sums[edge]) * np.sign(lengths)[:, None]
        fits = np.isclose(runs, own, rtol=2e-3, atol=0).sum(axis=1)
        is_run = (np.abs(lengths) > 1) | ((edge == here) & (fits == len(filled)) & (len(filled) > 1))
        if len(filled) and (is_run & (2 * fits >= len(filled))).any():
            return True
    return False


def summing_rows(values: Floats, labels: list[str]) -> list[Total]:
    """Totals below their items or above them, whatever they are called."""
    if len(values) < 3 or not values.size:
        return []
    grains, found = _grains(values), dict[int, float]()
    for step in (1, -1):
        rows = np.setdiff1d(np.arange(len(values)), [row for row in found if found[row] < CLEAR])[::step]
        # The first row may be a total of the other direction.
        for part in (rows, rows[1:]):
            chain = list(_Run(values[part], [labels[row] for row in part.tolist()], grains).totals())
            # Totals that leave no item over vouch for each other. A lone one had every row to occur in.
            is_whole = bool(chain) and chain[-1].row == len(part) - 1
            together = math.prod(total.chance for total in chain) * (1 if part is rows else 10)
            for at, chance in chain:
                chance = together if is_whole else chance * len(rows)
                found[int(part[at])] = min(chance, found.get(int(part[at]), 1.0))
            if is_whole:
                break
    return [Total(row, chance) for row, chance in sorted(found.items()) if chance < DOUBTFUL]


class _Run:
    """One pass down the rows, in which each total closes the items since an earlier one."""

    def __init__(self, values: Floats, labels: list[str], grains: Floats) -> None:
        self.values, self.labels, self.grains = np.nan_to_num(values), labels, grains
        self.slack = np.where(grains < 1, 1.01 * grains, 1e-9)  # fractions are often rounded for show
        self.is_filled = ~np.isnan(values)
        self.is_item = np.ones(len(values), dtype=bool)

    def totals(self) -> Iterator[Total]:
        starts = [0]
        while total := self._next(starts):
            yield total
            self.is_item[total.row] = False
            starts.append(total.row + 1)

    def _next(self, starts: list[int]) -> Total | None:
        start, count = starts[-1], len(self.values)
        if start == count:
            return None
        for earlier in dict.fromkeys([*starts[:1], *starts[-20:]] if start else []):  # a total of totals
            if total := self._judged(start, earlier):
                return total
        for length in (64, count):
            window = self.values[start : start + length]
            fits = (np.abs(window.cumsum(axis=0) - 2 * window) <= self.slack) & (window != 0)
            likely = np.flatnonzero(2 * fits.sum(axis=1) > (window != 0).sum(axis=1))
            for row in likely[:200].tolist():
                if total := self._judged(start + row, start):
                    return total
        return self._judged(count - 1, 0) if start else None

    def _judged(self, row: int, start: int) -> Total | None:
        items = start + np.flatnonzero(self.is_item[start:row])
        if len(items) < 2 or _shape(self.labels[row]) in {_shape(self.labels[at]) for at in items[-5:]}:
            return None  # P3 is no total of P1 and P2
        own, parts = self.values[row], self.values[items]
        fits = np.abs(parts.sum(axis=0) - own) <= self.slack
        misses = int((~fits & self.is_filled[row]).sum())
        telling = _unlike(parts, np.flatnonzero(fits & (own != 0) & (np.count_nonzero(parts, axis=0) > 1)))
        if (fits & (own != 0)).sum() <= misses or len(telling) < (1 if len(items) > 3 else 2):
            return None
        odds = np.minimum(2 * (self.grains + 2 * self.slack)[telling] / np.abs(own[telling]), 1)
        chance = float(odds.prod()) * 10.0 ** min(misses, 100) / min(len(items) - 1, 3) ** 2
        if len(telling) == 1:
            chance = max(chance, CLEAR)
        return Total(row, chance) if chance < _WORTH_FOLLOWING else None


def _shape(label: str) -> str:
    return "A" if len(label) == 1 else re.sub(r"\d+", "0", label)


def _unlike(parts: Floats, columns: Ints) -> Ints:
    """Without columns in proportion to another, which add up whenever that one does."""
    shares = (parts[:50, columns] / np.abs(parts[:, columns]).sum(axis=0)).round(9)
    return columns[np.unique(np.abs(shares), axis=1, return_index=True)[1]] if len(columns) else columns


def _grains(values: Floats) -> Floats:
    """The step in which each column is written, such as 10 or 0.01."""
    steps = np.nan_to_num(values[:200]).clip(-1e12, 1e12) * 10**_FINEST_DECIMALS
    return np.maximum(np.gcd.reduce(steps.round().astype(np.int64), axis=0), 1) / 10**_FINEST_DECIMALS
