"""New portfolios from good ones: money is moved between items, rounded to lots, and the cash is put right."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.search.orders.account import Account
from distsim.search.orders.lattice import ROUNDING
from distsim.search.orders.tuning import REPAIRS

# The chances of each kind of change to a child.
DIFFERENCE = 0.3  # it moves by the difference of two other members, as in differential evolution
FURTHER_TRANSFERS = (0.85, 0.45, 0.15)
WHOLE_POSITION = 0.2  # a transfer takes all of its source
UNDONE_TRADE = 0.1  # it takes what was bought of its source, or gives back what was sold
TO_ANY_ITEM = 0.25  # and not to one that is held
SPREAD = 0.2  # the holdings together, and not one item, are the other side of a transfer
NUDGE = 0.49  # of a lot, which leaves a position on the lattice where it is


class Breeder:
    def __init__(self, account: Account, rng: np.random.Generator) -> None:
        self.account = account
        self.lattice = account.lattice
        self.rng = rng

    def roundings(self, weights: Floats, count: int) -> Ints:
        """Rounds each row down, to the nearest, and then at random."""
        rows = np.repeat(weights, count, axis=0)
        nudges = self._nudges(rows.shape)
        nudges[::count] = -NUDGE
        nudges[1::count] = 0.0
        return self.lattice.allowed(self.lattice.nearest(rows, nudges))

    def children(self, members: Ints, count: int) -> Ints:
        """The members are in order, and the better ones are parents more often."""
        weights = self.lattice.weights(members)
        parents = (len(members) * self.rng.random(count) ** 3).astype(int)
        rows = weights[parents]
        self._add_differences(rows, weights)
        for chance in FURTHER_TRANSFERS:
            chosen = np.flatnonzero(self.rng.random(count) < chance)
            rows[chosen] = self._transferred(rows[chosen])
        return self.lattice.allowed(self.lattice.nearest(rows, self._nudges(rows.shape)))

    def repaired(self, steps: Ints, passes: int = REPAIRS) -> tuple[Ints, Floats]:
        """Sells until the orders are paid for, and buys while a lot is allowed. Also gives each one's violation."""
        steps = steps.copy()
        violations = np.zeros(len(steps))
        waiting = np.arange(len(steps))
        for done in range(passes + 1):
            rows = steps[waiting]
            standing = self.account.standing(rows)
            violations[waiting] = self.account.violation(rows, standing)
            owes = standing.cash < -ROUNDING
            buys = standing.can_buy.any(axis=1) & ~owes
            if done == passes or not (owes | buys).any():
                break
            rows[owes] = self._selling(rows[owes], -standing.cash[owes])
            rows[buys] = self._buying(rows[buys], standing.cash[buys], standing.can_buy[buys])
            steps[waiting] = rows
            waiting = waiting[owes | buys]
        return steps, violations

    def _add_differences(self, rows: Floats, members: Floats) -> None:
        chosen = np.flatnonzero(self.rng.random(len(rows)) < DIFFERENCE)
        first, second = members[self.rng.integers(len(members), size=(2, len(chosen)))]
        is_shared = (first != 0) & (second != 0) & (rows[chosen] != 0)
        rows[chosen] += (first - second) * is_shared

    def _transferred(self, rows: Floats) -> Floats:
        each = np.arange(len(rows))
        is_held = rows != 0
        sources = self._one_of(is_held)
        is_target = is_held | self._happens(TO_ANY_ITEM, len(rows))[:, None]
        is_target[each, sources] = False
        targets = self._one_of(is_target)
        amounts = self._amounts(rows[each, sources], sources, targets)

        is_spread = self._happens(SPREAD, len(rows))
        opens = is_spread & ~is_held[each, targets]
        rows[each, sources] -= amounts * ~opens
        rows[each, targets] += amounts * (opens | ~is_spread)
        others = np.maximum(rows, 0.0) * is_spread[:, None]
        others[each, np.where(opens, targets, sources)] = 0.0
        shares = others / np.maximum(others.sum(axis=1, keepdims=True), ROUNDING)
        return rows + shares * np.where(opens, -amounts, amounts)[:, None]

    def _amounts(self, positions: Floats, sources: Ints, targets: Ints) -> Floats:
        """Most are between a lot and the whole position, evenly on a logarithmic scale."""
        lots = self.lattice.lots
        least = np.minimum(lots[sources], lots[targets])
        most = np.maximum(np.abs(positions), least)
        amounts = least * (most / least) ** self.rng.random(len(positions))
        amounts = np.where(self._happens(WHOLE_POSITION, len(positions)), positions, amounts)
        undoing = positions - self.lattice.current[sources]
        return np.where(self._happens(UNDONE_TRADE, len(positions)), undoing, amounts)

    def _selling(self, rows: Ints, debts: Floats) -> Ints:
        """Takes the debt from one position, as far as its floor allows, and if possible from one that is traded."""
        lattice = self.lattice
        lowest = np.maximum(np.where(rows > 0, lattice.least_long, -lattice.most_short), lattice.lowest)
        has_room = (rows != 0) & (rows > lowest)
        each = np.arange(len(rows))
        items = self._one_of(has_room & (rows != lattice.present), has_room, rows > np.maximum(lattice.lowest, 0))
        wanted = rows[each, items] - np.ceil(debts / lattice.lots[items]).astype(np.int64)
        rows[each, items] = np.where(has_room[each, items], np.maximum(wanted, lowest[each, items]), 0)
        return rows

    def _buying(self, rows: Ints, cash: Floats, can_buy: Bools) -> Ints:
        """Buys more of one item, and if possible of one that is held and traded."""
        lattice = self.lattice
        each = np.arange(len(rows))
        is_held = can_buy & (rows != 0)
        items = self._one_of(is_held & (rows != lattice.present), is_held, can_buy)
        present = rows[each, items]
        affordable = cash / (lattice.lots[items] * (1 + lattice.costs[items]))
        lots = np.maximum(affordable * np.minimum(2 * self.rng.random(len(rows)), 1.0), 1).astype(np.int64)
        highest = np.where(present < 0, -lattice.least_short[items], lattice.most_long[items])
        rows[each, items] = np.maximum(np.minimum(present + lots, highest), present + 1)
        return rows

    def _one_of(self, *choices: Bools) -> Ints:
        """Picks an item at random in each row, from the first of the choices that marks any."""
        return (self.rng.random(choices[0].shape) + np.sum(choices, axis=0)).argmax(axis=1)

    def _happens(self, chance: float, count: int) -> Bools:
        return self.rng.random(count) < chance

    def _nudges(self, shape: tuple[int, ...]) -> Floats:
        return self.rng.uniform(-NUDGE, NUDGE, shape)
