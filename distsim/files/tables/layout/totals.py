"""Rows that add up other rows, known by a formula, by a label, or by the sums alone."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints

# By the rough chance that sums fit by accident.
CLEAR = 1e-3
DOUBTFUL = 0.03
_WORTH_FOLLOWING = 0.3
_LABEL = re.compile(r"\b(?:(?:sub|grand)?tota+l[es]?|sum|suma|\w*summe|gesamt)\b|[合小总總][计計]", re.IGNORECASE)
_MOST_FOR_ANY_RUN = 120  # rows; the work grows with their cube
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


def are_alike(labels: list[str]) -> bool:
    """Whether all are numbered in one way, as P1, P2 and P3 are. None of them is then a total."""
    shapes = re.sub(r"\d+", "0", "\n".join(labels))
    return shapes == "\n".join([_shape(labels[0])] * len(labels))


def summing_rows(values: Floats, labels: list[str]) -> list[Total]:
    """Totals below their items, above them or apart from them, whatever they are called."""
    if len(values) < 3 or not values.size:
        return []
    sums, found = _Sums(values, labels), dict[int, float]()

    def note(totals: Iterable[Total]) -> None:
        found.update({row: min(chance, found.get(row, 1.0)) for row, chance in totals})

    def rest(below: float) -> Ints:
        return np.setdiff1d(np.arange(len(values)), [row for row, chance in found.items() if chance < below])

    for step in (1, -1):
        rows = rest(CLEAR)[::step]
        for part in (rows, rows[1:]):  # the first row may be a total of the other direction
            chain = list(sums.closing_runs(part))
            # Totals that leave no item over vouch for each other. A lone one had every row to occur in.
            if chain and chain[-1].row == part[-1]:
                together = math.prod(total.chance for total in chain) * (1 if part is rows else 10)
                note(Total(total.row, together) for total in chain)
                break
            note(Total(row, chance * len(rows)) for row, chance in chain)
    for _ in range(2):  # the items of a grand total are one run only when the subtotals are gone
        if len(rows := rest(DOUBTFUL)) <= _MOST_FOR_ANY_RUN:
            note(sums.of_any_run(rows))
    return [Total(row, chance) for row, chance in sorted(found.items()) if chance < DOUBTFUL]


class _Sums:
    def __init__(self, values: Floats, labels: list[str]) -> None:
        self.values, self.is_filled, self.labels = np.nan_to_num(values), ~np.isnan(values), labels
        self.grains = _grains(values)
        self.slack = np.where(self.grains < 1, 1.01 * self.grains, 1e-9)  # fractions are often rounded for show

    def closing_runs(self, rows: Ints) -> Iterator[Total]:
        """One pass along the rows, in which each total closes the items since an earlier one."""
        starts, is_item = [0], np.ones(len(rows), dtype=bool)
        while starts[-1] < len(rows):
            for at, start in self._candidates(rows, starts):
                items = rows[start:at][is_item[start:at]]
                is_repeat = start and len(items) == 1 and (self.values[rows[at]] == self.values[items[0]]).all()
                chance = _WORTH_FOLLOWING if is_repeat else self._chance(rows[at], items)  # a section of one item
                if chance <= _WORTH_FOLLOWING:
                    break
            else:
                return
            yield Total(int(rows[at]), chance)
            is_item[at] = False
            starts.append(at + 1)

    def of_any_run(self, rows: Ints) -> Iterator[Total]:
        values = self.values[rows, :8]
        sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
        starts, ends = np.triu_indices(len(sums), 2)
        runs = sums[ends] - sums[starts]
        for at, own in enumerate(values):
            fits = ((np.abs(runs - own) <= self.slack[:8]) & (own != 0)).sum(axis=1)
            likely = np.flatnonzero((2 * fits > np.count_nonzero(own)) & ((at < starts) | (at >= ends)))
            for run in likely[:5]:
                is_beside = at in (starts[run] - 1, ends[run])
                tries = len(rows) * (2 if is_beside else len(rows))
                yield Total(int(rows[at]), tries * self._chance(rows[at], rows[starts[run] : ends[run]]))

    def _candidates(self, rows: Ints, starts: list[int]) -> Iterator[tuple[int, int]]:
        """Places of a possible total and of its first item."""
        start = starts[-1]
        for earlier in dict.fromkeys([0, *starts[-20:-1]] if start else []):  # a total of totals
            yield start, earlier
        for length in (64, len(rows)):
            window = self.values[rows[start : start + length]]
            fits = (np.abs(window.cumsum(axis=0) - 2 * window) <= self.slack) & (window != 0)
            for at in np.flatnonzero(2 * fits.sum(axis=1) > (window != 0).sum(axis=1))[:200].tolist():
                yield start + at, start
        yield len(rows) - 1, 0

    def _chance(self, row: int, items: Ints) -> float:
        """That a row would sum these items so well by accident."""
        if len(items) < 2 or _shape(self.labels[row]) in {_shape(self.labels[at]) for at in items[-5:]}:
            return 1.0
        own, parts = self.values[row], self.values[items]
        fits = np.abs(parts.sum(axis=0) - own) <= self.slack
        misses = int((~fits & self.is_filled[row]).sum())
        if (fits & (own != 0)).sum() <= misses:
            return 1.0
        telling = _unlike(parts, np.flatnonzero(fits & (own != 0) & (np.count_nonzero(parts, axis=0) > 1)))
        if len(telling) < (1 if len(items) > 3 else 2):
            return 1.0
        odds = np.minimum(1.4 * (self.grains + 2 * self.slack)[telling] / np.abs(own[telling]), 1)
        chance = float(odds.prod()) * 10.0 ** min(misses, 100) / min(len(items) - 1, 3) ** 2
        return max(chance, CLEAR) if len(telling) == 1 else chance


def _shape(label: str) -> str:
    return "A" if len(label) == 1 and label.isascii() and label.isalpha() else re.sub(r"\d+", "0", label)


def _unlike(parts: Floats, columns: Ints) -> Ints:
    """Without columns in proportion to another, which add up whenever that one does."""
    shares = (parts[:50, columns] / np.abs(parts[:, columns]).sum(axis=0)).round(9)
    return columns[np.unique(np.abs(shares), axis=1, return_index=True)[1]] if len(columns) else columns


def _grains(values: Floats) -> Floats:
    """The step in which each column is written, such as 10 or 0.01."""
    steps = np.nan_to_num(values[:200]).clip(-1e12, 1e12) * 10**_FINEST_DECIMALS
    return np.maximum(np.gcd.reduce(steps.round().astype(np.int64), axis=0), 1) / 10**_FINEST_DECIMALS
