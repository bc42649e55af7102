"""A schedule as an ordinary problem of whole items: the time-indexed formulation (Pritsker, Watters and Wolfe, 1969).

Each item is one project starting in one period, and at most one of a project's is held. Its value is the project's,
discounted, and it adds to the rows of the periods that it runs in.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.core.caps import MAX_CELLS, MAX_ITEMS
from distsim.errors import InfeasibleError, InputError
from distsim.models.views import ProjectStarts
from distsim.problem.funding.budgets import Budgets
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.moves import StartOptions
from distsim.problem.linear.rows import STRUCTURE, Row, changes_rows, on_held, on_weight
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.schedule import NO_WINDOW, Timing
from distsim.reformulations.reformulation import IntoParts

PRECEDENCE = "requires"  # the key of the rows that `StartOptions.precedence` stands for
MOST_PAIRS = 5_000_000


class StartPeriods(IntoParts):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        return problem.constraints.timing is not None

    def forward(self) -> Problem:
        rules = self.original.constraints
        timing = cast(Timing, rules.timing)
        earliest, is_out = timing.after(rules.requires, rules.banned)
        stuck = np.flatnonzero(is_out & rules.include & ~rules.banned)
        if len(stuck):
            names = self.original.model.items.names(stuck)
            has_passed = (timing.earliest > timing.latest)[stuck].all()
            cause = "its latest start is before started_before" if has_passed else NO_WINDOW
            raise InfeasibleError(f"{names} is included, but fits no window: {cause}")

        # A project that cannot be held keeps one start, which is excluded.
        start_counts = np.where(is_out, 1, timing.latest - earliest + 1)
        _refuse_too_many(int(start_counts.sum()), len(rules.funding))
        firsts = np.append(0, np.cumsum(start_counts))
        origins = np.repeat(np.arange(rules.size), start_counts)
        starts = np.minimum(earliest, timing.latest)[origins] + np.arange(len(origins)) - firsts[origins]
        options = StartOptions(firsts, starts, timing.durations, np.unique(rules.requires, axis=0))

        funding = rules.funding.over_starts(origins, starts)
        rows = [
            *_carried_over(rules, origins),
            *_period_rows(rules, funding, origins, starts),
            *changes_rows(rules.baseline, origins, starts),
            *_precedence_rows(rules, options, is_out),
            *_one_start_each(rules, options),
        ]
        model = ProjectStarts.at(self.original.model, origins, starts, timing.factors(starts))
        timed_rules = Constraints.of_rows(
            model.items,
            rows,
            counts=(rules.min_items, rules.max_items),
            include=(rules.forced & (start_counts == 1))[origins],
            exclude=is_out[origins],
            funding=funding,
            moves=replace(rules.moves, start_options=options),
        )
        timed_rules.baseline = rules.baseline and rules.baseline.over_starts(origins, starts)
        timed = self.problem_over(model, timed_rules, rows)
        _spread_synergies(self.original, timed, options, timing)
        return timed

    def locate(self, portfolio: Portfolio) -> Portfolio:
        parts = cast(ProjectStarts, self.parts)
        start_of = np.full(len(self.original.ids), -1)
        start_of[portfolio.items] = -1 if portfolio.starts is None else portfolio.starts
        return Portfolio.of(np.flatnonzero(parts.starts == start_of[parts.origins]))


def _refuse_too_many(starts: int, budgets: int) -> None:
    if starts > MAX_ITEMS or starts * budgets > MAX_CELLS:
        raise InputError(
            f"[schedule] the projects have {starts:,} possible starts in all, under {budgets:,} budgets, and the limit "
            f"is {min(MAX_ITEMS, MAX_CELLS // max(budgets, 1)):,}; narrow the windows, or use longer periods"
        )


def _carried_over(rules: Constraints, origins: Ints) -> Iterator[Row]:
    """Gives the rules that do not depend on when a project starts."""
    for row in (row for row in rules.rows if not row.key.startswith("requires")):
        amounts = row.dense(rules.size)[origins]
        yield replace(row, items=np.flatnonzero(amounts), amounts=amounts[amounts != 0])


def _period_rows(rules: Constraints, funding: Budgets, origins: Ints, starts: Ints) -> Iterator[Row]:
    expected = funding.spending(np.arange(len(origins))).expected
    for budget, amounts, is_firm in zip(funding.budgets, expected, funding.is_firm, strict=True):
        if is_firm and budget.is_timed:
            unit = funding.costs.resources[budget.resource]
            yield on_weight("budget", f"the budget for {budget.name}", unit, amounts, -math.inf, budget.limit)
    for limit in rules.limits:
        if limit.periods:
            yield on_weight("limits", limit.name, limit.sum, limit.amounts_of(origins, starts), limit.low, limit.high)


def _precedence_rows(rules: Constraints, options: StartOptions, is_out: Bools) -> Iterator[Row]:
    """With T beyond b's last start: Σ (T - start) x_b ≤ Σ max(T - finish, 0) x_a, which also needs a to be held."""
    starts = options.starts
    ids = rules.ids
    for item, needed in options.precedence[~is_out[options.precedence[:, 0]]]:
        later = _items_of(options, item)
        earlier = _items_of(options, needed)
        beyond = starts[later[-1]] + 1
        amounts = np.append(beyond - starts[later], np.minimum(starts[earlier] + options.durations[needed] - beyond, 0))
        items = np.append(later, earlier)
        name = f"{ids[item]} requires {ids[needed]} to have finished"
        yield on_held(PRECEDENCE, name, items[amounts != 0], amounts[amounts != 0], -math.inf, 0)
    for item, choices in rules.requires_any:
        later = _items_of(options, item)
        earlier = np.concatenate([_items_of(options, each) for each in choices])
        ends = starts[earlier] + np.repeat(options.durations[choices], np.diff(options.firsts)[choices])
        name = f"{ids[item]} requires one of {', '.join(ids[each] for each in choices)} to have finished"
        for count, start in enumerate(starts[later], 1):
            done = earlier[ends <= start]
            yield on_held(
                "requires_any", name, np.append(later[:count], done), [1] * count + [-1] * len(done), -math.inf, 0
            )


def _one_start_each(rules: Constraints, options: StartOptions) -> Iterator[Row]:
    for project in range(rules.size):
        items = _items_of(options, project)
        if len(items) > 1:
            yield on_held(STRUCTURE, "", items, 1, -math.inf, 1)
        if rules.forced[project]:
            yield on_held("include", f"{rules.ids[project]} must be held", items, 1, 1, math.inf)


def _spread_synergies(problem: Problem, timed: Problem, options: StartOptions, timing: Timing) -> None:
    """Gives each synergy to every pair of starts, discounted to the later."""
    if not len(problem.synergy_values):
        return
    sizes = np.diff(options.firsts)[problem.synergy_pairs].prod(axis=1)
    if sizes.sum() > MOST_PAIRS:
        raise InputError(f"[schedule] the synergies make {sizes.sum():,} pairs of starts; the limit is {MOST_PAIRS:,}")
    grids = (np.meshgrid(_items_of(options, one), _items_of(options, other)) for one, other in problem.synergy_pairs)
    timed.synergy_pairs = np.concatenate([np.column_stack([each.ravel() for each in grid]) for grid in grids])
    later = options.starts[timed.synergy_pairs].max(axis=1)
    timed.synergy_values = np.repeat(problem.synergy_values, sizes) * timing.factors(later)


def _items_of(options: StartOptions, project: int) -> Ints:
    return np.arange(options.firsts[project], options.firsts[project + 1])
