"""The rules as searches read them: their rows, and what presolving those shows about each item."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.copies import forgetting
from distsim.files.tables import Notes
from distsim.problem.funding.budgets import Budgets
from distsim.problem.items import Items
from distsim.problem.linear.moves import Moves
from distsim.problem.linear.rows import COUNT, ROUNDING, Row, StatedRule, inequalities_of, rows_of
from distsim.problem.linear.unit_ceilings import unit_ceilings
from distsim.problem.reading.budget_columns import CostRisk
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.parsed_rules import NO_EXTRAS, Extras, ParsedRules
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule

# With a floor of zero, "must be held" could be met by holding nothing.
SMALLEST_HOLDING = 1e-6
FEW_STARTS = 1_500  # of all projects together; a schedule with more is a long one


class Columns(NamedTuple):
    """Inequalities as kernels read them: item i adds `amounts` to `rows`, from starts[i] to starts[i + 1]."""

    starts: Ints
    rows: Ints
    amounts: Floats
    bounds: Floats  # by row: the most that its sum may be

    @classmethod
    def of(cls, inequalities: Sequence[Row], size: int) -> "Columns":
        items = np.concatenate([np.zeros(0, dtype=np.int64), *(row.items for row in inequalities)])
        amounts = np.concatenate([np.zeros(0), *(row.amounts for row in inequalities)])
        rows = np.repeat(np.arange(len(inequalities)), [len(row.items) for row in inequalities])
        order = np.argsort(items, kind="stable")
        bounds = np.array([row.high for row in inequalities], dtype=float)
        return cls(np.searchsorted(items[order], np.arange(size + 1)), rows[order], amounts[order], bounds)

    def owners(self) -> Ints:
        """Gives the item of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def transposed(self) -> "Columns":
        """Gives the same entries by row, with the items in the place of `rows`."""
        order = np.argsort(self.rows, kind="stable")
        starts = np.searchsorted(self.rows[order], np.arange(len(self.bounds) + 1))
        return Columns(starts, self.owners()[order], self.amounts[order], self.bounds)

    def among(self, items: Ints) -> "Columns":
        """Keeps only these items, in this order."""
        lengths = self.starts[items + 1] - self.starts[items]
        starts = np.append(0, np.cumsum(lengths))
        entries = np.repeat(self.starts[items] - starts[:-1], lengths) + np.arange(starts[-1])
        return Columns(starts, self.rows[entries], self.amounts[entries], self.bounds.copy())


class Constraints(ParsedRules):
    def __init__(
        self,
        rules: Rules,
        items: Items,
        notes: Notes,
        schedule: Schedule | None = None,
        risk: CostRisk | None = None,
        tables: TableMemo | None = None,
        extras: Extras = NO_EXTRAS,
    ) -> None:
        super().__init__(rules, items, notes, schedule, risk, tables, extras)
        self.moves = Moves()
        self._adopt(rows_of(self), notes)

    @classmethod
    def of_rows(
        cls,
        items: Items,
        rows: Sequence[Row],
        *,
        counts: tuple[int, int],
        include: Bools,
        exclude: Bools,
        bounds: tuple[Floats, Floats] | None = None,
        funding: Budgets | None = None,
        moves: Moves | None = None,
    ) -> "Constraints":
        """Builds the rules of a reformulated problem. With `bounds`, which are floors and ceilings, it has weights."""
        rules = cls(Rules(allocation="whole" if bounds is None else "weights"), items, Notes())
        rules.min_items, rules.max_items = counts
        rules.include = include
        rules.exclude = exclude
        if bounds is not None:
            rules.floors, rules.ceilings = bounds
        if funding is not None:
            rules.funding = funding
        if moves is not None:
            rules.moves = moves
        rules._adopt(rows, Notes())
        return rules

    def edited(self, **changes: Any) -> "Constraints":
        """Gives a copy with other values for some of the parsed rules."""
        rules = forgetting(self)
        vars(rules).update({"floors": self.floors.copy()} | changes)
        rules._adopt(rows_of(rules), Notes())
        return rules

    def lifting(self, stated: Sequence[StatedRule]) -> "Constraints":
        """Gives a copy without these rules, which share a key."""
        key = stated[0].key
        places = [rule.place for rule in stated]
        entries = getattr(self, key)
        if isinstance(entries, list):
            kept: Any = [entry for place, entry in enumerate(entries) if place not in places]
        elif entries.dtype == bool:
            kept = entries & ~np.isin(np.arange(self.size), places)
        else:
            kept = np.delete(entries, places, axis=0)
        return self.edited(**{key: kept})

    def without(self, items: Bools) -> "Constraints":
        """Gives a copy with these excluded too, even if the rules include them."""
        return self.edited(
            exclude=self.exclude | items, include=self.include & ~items, min_units=self.min_units * ~items
        )

    def keeping_to(self, items: Ints) -> "Constraints":
        """Gives a copy with the same rows, in which all other items are excluded. They must leave the rules a way."""
        rules = forgetting(self)
        rules.exclude = self.exclude | ~np.isin(np.arange(self.size), items)
        return rules

    @cached_property
    def banned(self) -> Bools:
        """Marks the items that are excluded, have no room, conflict with a forced one, or require such an item."""
        banned = self.exclude | (self.ceilings < self.floors) | (self.ceilings <= 0)
        for row in self.rows:
            if row.is_packing and self.forced[row.items].any():
                banned[row.items[~self.forced[row.items]]] = True
        return closure(banned, self.implications[:, ::-1])

    @property
    def is_long_schedule(self) -> bool:
        """Whether HiGHS would need minutes for its first node, and a small core of items changes little."""
        return self.moves.start_options is not None and self.size > FEW_STARTS

    @property
    def current_parts(self) -> Ints:
        """Gives the parts that come as near to doing nothing as each holding's own floor and ceiling allow."""
        kept, reduced, _ = self.moves.holding_parts.T
        nearest = np.isin(np.arange(self.size), np.where(kept >= 0, kept, reduced))
        return np.flatnonzero(closure(nearest, self.implications))

    @cached_property
    def inequalities(self) -> list[Row]:
        """Gives the rows on 0/1 choices, which for whole items are all: wide ones first, and implications last."""
        rows = [row for row in self.rows if self.whole or not row.is_weighted]
        rows.sort(key=lambda row: (not row.is_wide, row.is_implication))
        return [side for row in rows for side in inequalities_of(row, self.banned)]

    @cached_property
    def columns_but_count(self) -> Columns:
        return Columns.of([row for row in self.inequalities if row.key != COUNT], self.size)

    @cached_property
    def is_convex(self) -> bool:
        """With no floors and no rows on "held", weights alone decide, and any superset of the best items serves."""
        if self.whole or self.floors[~self.banned].any():
            return False
        return not any(row.high >= 0 for row in self.inequalities)

    @cached_property
    def fewest_items(self) -> int:
        """A weighted portfolio holds at least min_items, and as many as it takes for the ceilings to reach 1."""
        ceilings = np.sort(self.ceilings[~self.banned])[::-1]
        return max(int((np.cumsum(ceilings) < 1 - ROUNDING).sum()) + 1, self.min_items)

    @cached_property
    def most_items(self) -> int:
        """Bounds the number of items: beyond it the smallest floors pass 1, or the cheapest items overfill a row."""
        if self.whole:
            limits = [(row.dense(self.size), row.high) for row in self.inequalities if row.is_weighted]
        else:
            limits = [] if self.units else [(self.floors, self.most_gross + ROUNDING)]
        most = min(self.max_items, int((~self.banned).sum()))
        for amounts, high in limits:
            fitting = np.flatnonzero(np.cumsum(np.sort(amounts[~self.banned])) <= high)
            most = min(most, int(fitting[-1]) + 1 if len(fitting) else 0)
        return most

    def _adopt(self, rows: Iterable[Row], notes: Notes) -> None:
        """Takes these as the rules. It comes before anything that follows from them is read."""
        self.rows = list(rows)
        pairs = [row.items for row in self.rows if row.is_implication]
        self.implications: Ints = np.array(pairs, dtype=np.int64).reshape(-1, 2)  # (b, a): b only together with a
        self.forced = closure(self.include | self.is_started | (self.min_units > 0), self.implications)
        if self.units:
            self.floors = np.maximum(self.min_units, 1.0)
            self.ceilings = unit_ceilings(self, self.rows)
        elif not self.whole:
            self._give_counted_items_a_floor(notes)

    def _give_counted_items_a_floor(self, notes: Notes) -> None:
        always_held = 0 if self.partial else 1  # weights that sum to 1 hold an item anyway
        counted = self.forced | (self.min_items > always_held)
        for row in self.rows:
            if not row.is_weighted and row.key != COUNT:
                counted[row.items[(row.amounts < 0) | (row.low > 0)]] = True
        unbounded = counted & (self.floors == 0) & (self.ceilings > 0)
        if unbounded.any():
            self.floors[unbounded] = SMALLEST_HOLDING
            notes.warnings.append(
                f"the rules force items to be held but give them no min_weight, so {SMALLEST_HOLDING:g} counts as held"
            )


def closure(marks: Bools, arrows: Ints) -> Bools:
    """Gives the marked items and all that can be reached from them along (from, to) rows."""
    sources, targets = arrows.T
    reached = marks.copy()
    while True:
        new = targets[reached[sources] & ~reached[targets]]
        if not len(new):
            return reached
        reached[new] = True
