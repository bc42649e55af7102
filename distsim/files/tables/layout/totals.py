"""Rows that add up other rows, known by a formula, by a label, or by the sums alone."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints

# Totals are graded by the rough chance that their sums fit by accident.
CLEAR = 1e-3
DOUBTFUL = 0.03
_WORTH_FOLLOWING = 0.3
_SKIPPING_FIRST_ROW = 10  # times likelier by accident is a chain of totals that has to leave the first row out
_MISS = 10.0  # and a total, for each of its columns that does not fit

SUM_ROUNDING = 2e-3  # the share by which a sum of rounded figures may be off
_FINEST_DECIMALS = 6

# These bound the work on a large table.
MOST_LABELLED = 500  # rows that are called a total, whose sums are checked
_MOST_FOR_ANY_RUN = 120  # rows; the work grows with their cube
_COLUMNS_FOR_ANY_RUN = 8
_RUNS_TRIED = 5  # for each row
_EARLIER_TOTALS = 20  # at which a run may start
_NEARBY_ROWS = 64  # that are tried for the next total, before all the rest are
_CANDIDATES = 200  # for the next total
_LABELS_COMPARED = 5  # of the items before a total
_ROWS_FOR_PROPORTION = 50
_ROWS_FOR_GRAIN = 200

_LABEL = re.compile(r"\b(?:(?:sub|grand)?tota+l[es]?|sum|suma|\w*summe|gesamt)\b|[合小总總][计計]", re.IGNORECASE)
_LABEL_PARTS = ("tota", "sum", "gesamt", "计", "計")  # every such label has one, and they are quick to look for


class Total(NamedTuple):
    row: int
    chance: float


def labelled_rows(labels: list[str]) -> list[int]:
    """Lists the rows that are called a total, or nothing."""
    text = "\n".join(labels).lower()
    if all(labels) and not any(part in text for part in _LABEL_PARTS):
        return []
    return [row for row, label in enumerate(labels) if not label or _LABEL.search(label)]


def adds_up(values: Floats, row: int, is_item: Bools) -> bool:
    """Whether half of the row's numbers are sums over one run of items, but for rounding."""
    filled = np.flatnonzero(np.nan_to_num(values[row]))
    if not len(filled):
        return False
    own = values[row, filled]
    items = np.nan_to_num(values[is_item][:, filled])
    sums = _running_sums(items)
    here = int(is_item[:row].sum())
    # A run starts or ends beside the row, at an end of the table, or where another total was.
    edges = {0, here, len(items), *np.cumsum(is_item)[~is_item][:_EARLIER_TOTALS].tolist()}
    for edge in edges:
        lengths = np.arange(len(sums)) - edge
        runs = (sums - sums[edge]) * np.sign(lengths)[:, None]
        fits = np.isclose(runs, own, rtol=SUM_ROUNDING, atol=0).sum(axis=1)
        # A run of one item counts only if it is beside the row, and several columns all fit.
        is_run = (np.abs(lengths) > 1) | ((edge == here) & (fits == len(filled)) & (len(filled) > 1))
        if (is_run & (2 * fits >= len(filled))).any():
            return True
    return False


def are_alike(labels: list[str]) -> bool:
    """Whether all are numbered in one way, as P1, P2 and P3 are. None of them is then a total."""
    shapes = re.sub(r"\d+", "0", "\n".join(labels))
    return shapes == "\n".join([_shape(labels[0])] * len(labels))


def summing_rows(values: Floats, labels: list[str]) -> list[Total]:
    """Finds totals below their items, above them or apart from them, whatever they are called."""
    if len(values) < 3 or not values.size:
        return []
    sums = _Sums(values, labels)
    chances: dict[int, float] = {}

    def rest(below: float) -> Ints:
        return np.setdiff1d(np.arange(len(values)), [row for row, chance in chances.items() if chance < below])

    for direction in (1, -1):
        for row, chance in sums.along(rest(CLEAR)[::direction]):
            chances[row] = min(chance, chances.get(row, 1.0))
    for _ in range(2):  # the items of a grand total are one run only when the subtotals are gone
        rows = rest(DOUBTFUL)
        if len(rows) <= _MOST_FOR_ANY_RUN:
            chances.update({row: min(chance, chances.get(row, 1.0)) for row, chance in sums.of_any_run(rows)})
    return [Total(row, chance) for row, chance in sorted(chances.items()) if chance < DOUBTFUL]


class _Sums:
    """A table's numbers, with the ways of looking for totals among them."""

    def __init__(self, values: Floats, labels: list[str]) -> None:
        self.values = np.nan_to_num(values)
        self.is_filled = ~np.isnan(values)
        self.labels = labels
        self.grains = _grains(values)
        self.slack = np.where(self.grains < 1, 1.01 * self.grains, 1e-9)  # fractions are often rounded for show

    def along(self, rows: Ints) -> Iterator[Total]:
        """Finds the totals that follow their items in this order of the rows. A row may come twice."""
        # The first row may be a total of the other direction.
        for part, penalty in ((rows, 1), (rows[1:], _SKIPPING_FIRST_ROW)):
            chain = list(self._closing_runs(part))
            if chain and chain[-1].row == part[-1]:
                # Totals that leave no item over vouch for each other.
                together = math.prod(total.chance for total in chain) * penalty
                yield from (Total(total.row, together) for total in chain)
                return
            # A lone one had every row to occur in.
            yield from (Total(total.row, total.chance * len(rows)) for total in chain)

    def of_any_run(self, rows: Ints) -> Iterator[Total]:
        """Sets each row against every run of other rows, wherever that is."""
        values = self.values[rows, :_COLUMNS_FOR_ANY_RUN]
        slack = self.slack[:_COLUMNS_FOR_ANY_RUN]
        sums = _running_sums(values)
        starts, ends = np.triu_indices(len(sums), 2)
        runs = sums[ends] - sums[starts]
        for at, own in enumerate(values):
            fits = ((np.abs(runs - own) <= slack) & (own != 0)).sum(axis=1)
            is_outside = (at < starts) | (at >= ends)
            likely = np.flatnonzero((2 * fits > np.count_nonzero(own)) & is_outside)
            for run in likely[:_RUNS_TRIED]:
                is_beside = at in (starts[run] - 1, ends[run])
                tries = len(rows) * (2 if is_beside else len(rows))
                yield Total(int(rows[at]), tries * self._chance(rows[at], rows[starts[run] : ends[run]]))

    def _closing_runs(self, rows: Ints) -> Iterator[Total]:
        """Makes one pass along the rows, in which each total closes the items since an earlier one."""
        starts = [0]
        is_item = np.ones(len(rows), dtype=bool)
        while starts[-1] < len(rows) and (found := self._next_total(rows, starts, is_item)):
            at, chance = found
            yield Total(int(rows[at]), chance)
            is_item[at] = False
            starts.append(at + 1)

    def _next_total(self, rows: Ints, starts: list[int], is_item: Bools) -> tuple[int, float] | None:
        """Gives the place and the chance of the first candidate that is worth following."""
        for at, start in self._candidates(rows, starts):
            items = rows[start:at][is_item[start:at]]
            # A later section may have a single item, which its total repeats.
            is_repeat = start > 0 and len(items) == 1 and (self.values[rows[at]] == self.values[items[0]]).all()
            chance = _WORTH_FOLLOWING if is_repeat else self._chance(rows[at], items)
            if chance <= _WORTH_FOLLOWING:
                return at, chance
        return None

    def _candidates(self, rows: Ints, starts: list[int]) -> Iterator[tuple[int, int]]:
        """Yields the places of a possible total and of its first item."""
        start = starts[-1]
        if start:  # a total of totals
            for earlier in dict.fromkeys([0, *starts[-_EARLIER_TOTALS:-1]]):
                yield start, earlier
        for length in (_NEARBY_ROWS, len(rows)):
            window = self.values[rows[start : start + length]]
            # A row that sums those before it is half of the running sum.
            fits = (np.abs(window.cumsum(axis=0) - 2 * window) <= self.slack) & (window != 0)
            mostly_fits = 2 * fits.sum(axis=1) > (window != 0).sum(axis=1)
            for at in np.flatnonzero(mostly_fits)[:_CANDIDATES].tolist():
                yield start + at, start
        yield len(rows) - 1, 0

    def _chance(self, row: int, items: Ints) -> float:
        """Estimates the chance that a row would sum these items so well by accident."""
        if len(items) < 2 or _shape(self.labels[row]) in {_shape(self.labels[at]) for at in items[-_LABELS_COMPARED:]}:
            return 1.0
        own = self.values[row]
        parts = self.values[items]
        fits = np.abs(parts.sum(axis=0) - own) <= self.slack
        misses = int((~fits & self.is_filled[row]).sum())
        hits = fits & (own != 0)
        if hits.sum() <= misses:
            return 1.0
        telling = _unlike(parts, np.flatnonzero(hits & (np.count_nonzero(parts, axis=0) > 1)))
        if len(telling) < (1 if len(items) > 3 else 2):
            return 1.0
        # A column fits by accident about as often as its tolerance is a share of its total.
        odds = np.minimum(1.4 * (self.grains + 2 * self.slack)[telling] / np.abs(own[telling]), 1)
        # An ordinary item is seldom as large as the sum of several.
        rarity = min(len(items) - 1, 3) ** 2
        chance = float(odds.prod()) * _MISS ** min(misses, 100) / rarity
        return max(chance, CLEAR) if len(telling) == 1 else chance


def _running_sums(values: Floats) -> Floats:
    """Gives the sums of the first 0, 1, 2... rows."""
    return np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])


def _shape(label: str) -> str:
    """Gives a form of a label that is the same for P1 and P2, or for A and B."""
    return "A" if len(label) == 1 and label.isascii() and label.isalpha() else re.sub(r"\d+", "0", label)


def _unlike(parts: Floats, columns: Ints) -> Ints:
    """Leaves out any column that is in proportion to another, as it adds up whenever that one does."""
    if not len(columns):
        return columns
    shares = (parts[:_ROWS_FOR_PROPORTION, columns] / np.abs(parts[:, columns]).sum(axis=0)).round(9)
    _, firsts = np.unique(np.abs(shares), axis=1, return_index=True)
    return columns[firsts]


def _grains(values: Floats) -> Floats:
    """Gives the step in which each column is written, such as 10 or 0.01."""
    steps = np.nan_to_num(values[:_ROWS_FOR_GRAIN]).clip(-1e12, 1e12) * 10**_FINEST_DECIMALS
    return np.maximum(np.gcd.reduce(steps.round().astype(np.int64), axis=0), 1) / 10**_FINEST_DECIMALS
