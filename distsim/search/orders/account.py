"""The rules and the cash of many portfolios at once, and the purchases that each still allows."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.orders import MONEY_ROUNDING
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.search.orders.lattice import ROUNDING, Lattice


class Terms(NamedTuple):
    """What each position adds to the sums that the rules limit."""

    weight: Floats
    held: Bools
    short: Floats
    turnover: Floats
    traded: Bools
    spent: Floats  # with the cost and the fee of its order


class Sum(NamedTuple):
    """low ≤ Σ amounts × a term ≤ high."""

    term: str
    amounts: Floats
    low: float
    high: float


class Standing(NamedTuple):
    cash: Floats
    violation: Floats  # of all rules but those on the cash
    can_buy: Bools  # by item: whether one more lot is paid for, and breaks no rule that holds now


class Account:
    def __init__(self, problem: Problem, lattice: Lattice) -> None:
        self.lattice = lattice
        self.sums = list(_sums(problem, lattice.items))

    def terms(self, steps: Ints) -> Terms:
        lattice = self.lattice
        weights = lattice.weights(steps)
        return Terms(
            weight=weights,
            held=steps != 0,
            short=np.maximum(-weights, 0.0),
            turnover=np.abs(weights - lattice.current) / 2,
            traded=steps != lattice.present,
            spent=weights + lattice.paid(steps, weights),
        )

    def standing(self, steps: Ints) -> Standing:
        now = self.terms(steps)
        more, has_more = self.lattice.with_one_more_lot(steps)
        after = self.terms(more)
        cash = 1 - now.spent.sum(axis=1)
        violation = self.lattice.faults(steps).sum(axis=1).astype(float)
        can_buy = (after.spent - now.spent <= cash[:, None] + MONEY_ROUNDING) & has_more & ~self.lattice.faults(more)
        for term, amounts, low, high in self.sums:
            own = getattr(now, term)
            totals = own @ amounts
            excess = np.maximum(low - totals, totals - high)
            violation += np.where(excess > ROUNDING, excess, 0.0)
            moved = totals[:, None] + np.subtract(getattr(after, term), own, dtype=float) * amounts
            can_buy &= np.maximum(low - moved, moved - high) <= np.maximum(excess, 2 * MONEY_ROUNDING)[:, None]
        return Standing(cash, violation, can_buy)

    def violation(self, steps: Ints, standing: Standing) -> Floats:
        """Adds any debt, and cash that could buy a lot or is more than a lot of every holding costs."""
        lattice = self.lattice
        cash = standing.cash
        most_cash = (steps != 0) @ (lattice.lots * (1 + lattice.costs) + lattice.fee)
        is_idle = standing.can_buy.any(axis=1) | (cash > most_cash)
        return standing.violation + np.where(is_idle | (cash < -ROUNDING), np.abs(cash) + ROUNDING, 0.0)


def _sums(problem: Problem, items: Ints) -> Iterator[Sum]:
    """Each row is divided by its typical amount, so that violations can be added up."""
    rules = problem.constraints
    for row in rules.rows:
        scale = row.typical or 1.0
        amounts = row.dense(rules.size)[items] / scale
        if amounts.any() or not row.low <= 0 <= row.high:
            yield Sum("weight" if row.is_weighted else "held", amounts, row.low / scale, row.high / scale)
    trades = cast(Rebalancing, problem.rebalancing).in_force
    limits = {
        "short": rules.shorts.most if rules.shorts else None,
        "turnover": trades.max_turnover,
        "traded": trades.max_trades,
    }
    for term, most in limits.items():
        if most is not None:
            yield Sum(term, np.ones(len(items)), -np.inf, most)
