"""Reads the rules' limits on sums."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.problem.funding.budgets import ALWAYS, sum_within
from distsim.problem.items import Items
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.budget_columns import column_named, profile_of
from distsim.problem.rules import Limit
from distsim.problem.schedule import Timing, compounded


class ParsedLimit(NamedTuple):
    name: str
    sum: str
    amounts: Floats  # by item; zero for those that it does not select
    low: float = -np.inf
    high: float = np.inf
    periods: tuple[int, int] | None = None  # given whenever the sum depends on the starts
    profiles: Floats | None = None  # with periods: the amounts as items × periods since the start
    growth: float = 0.0  # of an item's amounts, for each period by which it starts later than
    since: Ints | None = None  # this

    def growing(self, growth: float, since: Ints) -> "ParsedLimit":
        profiles = self.amounts[:, None] if self.profiles is None else self.profiles
        return self._replace(periods=self.periods or ALWAYS, profiles=profiles, growth=growth, since=since)

    def amounts_of(self, items: Ints, starts: Ints | None) -> Floats:
        """Gives what each of these items adds to the sum, from these starts."""
        if self.periods is None or self.profiles is None or starts is None:
            return self.amounts[items]
        only_resource = np.zeros(1, dtype=np.int64)
        [amounts] = sum_within(self.profiles[None], only_resource, np.array([self.periods]), items, starts)
        return amounts if self.since is None else amounts * compounded(self.growth, self.since[items], starts)

    def total(self, portfolio: Portfolio) -> float:
        amounts = self.amounts_of(portfolio.items, portfolio.starts)
        return float(amounts.sum() if self.sum == "count" else amounts @ portfolio.weights)

    def faults(self, total: float, slack: float) -> Iterator[str]:
        if total < self.low - slack:
            yield f"{self.name} comes to {total:.10g}, below its min of {self.low:.10g}"
        if total > self.high + slack:
            yield f"{self.name} comes to {total:.10g}, above its max of {self.high:.10g}"


def parse_limit(limit: Limit, number: int, items: Items, timing: Timing | None, notes: Notes) -> ParsedLimit:
    place = f"[rules.limits {number}]"
    chosen = np.ones(len(items), dtype=bool) if limit.items is None else marks(limit.items, items, f"{place} items")
    for column, wanted in limit.where.items():
        chosen &= items.matching(column_named(column, items, f"{place} where"), wanted, f"{place} where")
    if not chosen.any():
        notes.warn(f"{place} applies to no item, as none meets all of its conditions")
    if limit.periods and timing is None:
        raise InputError(f"{place} periods needs a [schedule]")

    if limit.sum in ("weight", "count") and not (timing and timing.resource(limit.sum) is not None):
        if items.has(limit.sum):
            notes.warn(f"{place} sums the {limit.sum} held, not the column '{limit.sum}'; rename that column to sum it")
        amounts = chosen.astype(float)
        parsed = ParsedLimit("", limit.sum, amounts, profiles=amounts[:, None])
    else:
        parsed = sum_of(limit.sum, chosen, items, timing, place, key="sum")
    return parsed._replace(
        name=f"the limit '{limit.name}'" if limit.name else f"limit {number} ({limit.words})",
        low=-np.inf if limit.min is None else limit.min,
        high=np.inf if limit.max is None else limit.max,
        periods=limit.periods or parsed.periods,
    )


def sum_of(column: str, chosen: Bools, items: Items, timing: Timing | None, place: str, key: str) -> ParsedLimit:
    """Gives the sum of a column or a schedule's resource over the `chosen` items, as a limit without bounds."""
    if timing and timing.resource(column) is not None:
        profiles = profile_of(column, items, timing, place) * chosen[:, None]
    else:
        amounts = items.numbers(column_named(column, items, f"{place} {key}".strip()), np.nan, dash=0.0)
        items.require(~chosen | ~np.isnan(amounts), column, f"{place} needs a number here, but the cell is empty")
        profiles = np.where(chosen, amounts, 0.0)[:, None]
    summed = ParsedLimit(f"the total {column}", column, profiles.sum(axis=1), profiles=profiles)
    if timing and (escalation := timing.escalation_of(column)):
        return summed.growing(escalation, timing.priced_at)
    return summed


def marks(names: Sequence[str], items: Items, place: str) -> Bools:
    return np.isin(np.arange(len(items)), positions(names, items, place))


def positions(names: Sequence[str], items: Items, place: str) -> Ints:
    return np.array([items.position(name, place) for name in names], dtype=np.int64)
