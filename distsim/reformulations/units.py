"""A whole number of each item as an ordinary problem of whole items.

An item's first part is worth its floor, and says whether the item is held at all. The units above the floor are
either parts of one unit, each taken only after the one before, or parts of 1, 2, 4, ... units, each taken only with
the first. The last of those is cut so that all of them together make the ceiling, and is taken only for numbers that
the others cannot make. Either way every number has just one set of parts, so distinct portfolios of parts are
distinct numbers.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.caps import MAX_CELLS, MAX_ITEMS
from distsim.errors import InputError
from distsim.measures import CERTAINTY_EQUIVALENT, MEAN
from distsim.models.views import UnitParts
from distsim.problem.funding.budgets import Budgets
from distsim.problem.funding.costs import Costs
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import COUNT, COUNT_OF_ITEMS, PARTS_OF_UNITS, Row, on_held
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.reformulations.reformulation import IntoParts

FEW_PARTS = 24  # with no more, all portfolios can be enumerated
SHORT_RANGE = 16  # units above the floor; beyond it, single parts make a local search slow
MOST_SINGLE_PARTS = 1_000  # of all items together


class UnitsAsParts(IntoParts):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        """A simulator of whole portfolios is searched by the numbers themselves."""
        return problem.constraints.units and problem.model.valuation == "items"

    def forward(self) -> Problem:
        rules = self.original.constraints
        ranges = np.where(rules.banned, 0, rules.ceilings - rules.floors).astype(np.int64)
        self.is_unary = _unary_items(self.original, ranges)
        sizes = [
            [floor, *_further_sizes(spare, is_unary)]
            for floor, spare, is_unary in zip(rules.floors, ranges.tolist(), self.is_unary, strict=True)
        ]
        part_counts = np.array([len(each) for each in sizes])
        _refuse_too_many(part_counts)
        self.firsts: Ints = np.append(0, np.cumsum(part_counts))  # item i's parts are from firsts[i] to firsts[i + 1]
        origins = np.repeat(np.arange(rules.size), part_counts)
        model = UnitParts.of_sizes(self.original.model, origins, np.concatenate(sizes), self._aversion())
        if CERTAINTY_EQUIVALENT in self.original.goal.measures and model.known_terms is None:
            model.without_unequal_outcomes()  # the kernels' utility over scenarios weighs them all alike

        most_parts = int(np.sort(part_counts)[::-1][: rules.max_items].sum())
        rows = [*self._carried_over(model), *self._one_way_to_each_number(model.scales)]
        count = on_held(COUNT, "the count", np.arange(len(origins)), 1, rules.min_items, most_parts)
        whole_rules = Constraints.of_rows(
            model.items,
            [count, *rows],
            counts=(rules.min_items, most_parts),
            include=np.isin(np.arange(len(origins)), self.firsts[:-1][rules.forced]),
            exclude=rules.banned[origins],
            funding=_funding_of_parts(rules.funding, model),
        )
        problem = self.problem_over(model, whole_rules, rows)
        problem.synergy_pairs = self.firsts[self.original.synergy_pairs]
        problem.synergy_values = self.original.synergy_values
        return problem

    def locate(self, portfolio: Portfolio) -> Portfolio:
        """Takes the parts of each number, or of the nearest that the item's floor and ceiling allow."""
        rules = self.original.constraints
        taken = []
        for item, units in zip(portfolio.items.tolist(), portfolio.weights.tolist(), strict=True):
            first, *further = self._parts_of(item).tolist()
            taken.append(first)
            rest = min(units, rules.ceilings[item]) - rules.floors[item]
            # From the last part down, each is taken only if those before it cannot make the rest.
            sizes = self.parts.scales[further]
            for part, size, before in reversed(list(zip(further, sizes, np.cumsum(sizes) - sizes, strict=True))):
                if rest > before:
                    taken.append(part)
                    rest -= size
        return Portfolio.of(taken)

    def _aversion(self) -> float | None:
        """Gives the goal's risk aversion, if it has one and the parts are single units that follow each other."""
        goal = self.original.goal
        return goal.risk_aversion if CERTAINTY_EQUIVALENT in goal.measures and self.is_unary.all() else None

    def _parts_of(self, item: int) -> Ints:
        return np.arange(self.firsts[item], self.firsts[item + 1])

    def _carried_over(self, parts: UnitParts) -> Iterator[Row]:
        """A row on units takes every part, and a row on "held" only the first of each item."""
        rules = self.original.constraints
        for row in rules.rows:
            if row.is_weighted:
                amounts = row.dense(rules.size)[parts.origins] * parts.scales
                yield replace(row, items=np.flatnonzero(amounts), amounts=amounts[amounts != 0])
            elif row.key != COUNT:
                yield replace(row, items=self.firsts[row.items])
            elif rules.min_items > 1 or rules.max_items < rules.size:  # else the count of the parts says the same
                yield replace(row, key=COUNT_OF_ITEMS, items=self.firsts[row.items])

    def _one_way_to_each_number(self, sizes: Floats) -> Iterator[Row]:
        for item, name in enumerate(self.original.ids):
            parts = self._parts_of(item)
            further = parts[1:]
            words = f"the units of {name}"
            links = pairwise(parts) if self.is_unary[item] else ((parts[0], part) for part in further)
            for needed, part in links:
                yield on_held(PARTS_OF_UNITS, words, np.array([part, needed]), [1, -1], -math.inf, 0)
            if self.is_unary[item]:
                continue
            # With the last part, the others must make at least this, for a total that they cannot make alone.
            others = sizes[further[:-1]]
            least = others.sum() + 1 - sizes[further[-1]]
            if least > 0:
                yield on_held(PARTS_OF_UNITS, words, further, np.append(-others, least), -math.inf, 0)


def _unary_items(problem: Problem, ranges: Ints) -> Bools:
    """Marks the items whose parts are single units.

    Doubling parts are fewer, which suits the exact methods. With single ones, a local search adds or drops a unit
    in one move, and a certainty equivalent adds up over the parts.
    """
    fits = ranges.sum() <= MOST_SINGLE_PARTS
    terms = problem.model.known_terms if CERTAINTY_EQUIVALENT in problem.goal.measures else None
    if fits and terms is not None and not terms.is_event.all():
        return np.ones(len(ranges), dtype=bool)
    doubling_parts = sum(1 + spare.bit_length() for spare in ranges.tolist())
    is_linear = problem.measures == (MEAN,) and problem.model.exact_moments
    is_short = ranges <= SHORT_RANGE
    if is_linear or doubling_parts <= FEW_PARTS or ranges[is_short].sum() > MOST_SINGLE_PARTS:
        return ranges <= 1  # for which both ways are the same
    return is_short


def _further_sizes(spare: int, is_unary: bool) -> list[int]:
    """Gives the sizes of parts that can make up any number from 0 to `spare`."""
    if is_unary:
        return [1] * spare
    doubling = [2**digit for digit in range(spare.bit_length() - 1)]
    return [*doubling, spare - sum(doubling)]


def _refuse_too_many(part_counts: Ints) -> None:
    """The parts of each item share a factor of the covariance, which takes a matrix of parts × items."""
    parts = int(part_counts.sum())
    most = min(MAX_ITEMS, MAX_CELLS // max(int((part_counts > 1).sum()), 1))
    if parts > most:
        raise InputError(
            f"[rules] the units of these {len(part_counts):,} items take {parts:,} yes-or-no choices, and the limit "
            f"is {most:,}; lower max_units, or exclude some items"
        )


def _funding_of_parts(funding: Budgets, parts: UnitParts) -> Budgets:
    """Takes every cost as certain. A budget on uncertain costs is firm here, so only what is expected counts."""
    resources = funding.costs.resources
    expected = funding.costs.expected[:, parts.origins] * parts.scales
    prices = {resources[funding.resources[at]]: float(funding.prices[at]) for at in funding.passable}
    return Budgets(funding.budgets, Costs.certain(resources, expected), expected[:, :, None], None, prices)
