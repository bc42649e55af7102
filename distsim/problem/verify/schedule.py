"""The part of the final check that is about when projects start. It lays the projects out on a calendar."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.schedule import Timing


def broken_schedule(problem: Problem, portfolio: Portfolio) -> Iterator[str]:
    if (timing := problem.constraints.timing) is None:
        return
    items = portfolio.items
    if portfolio.starts is None and len(items):
        yield "the projects have no starts"
        return
    starts = items if portfolio.starts is None else portfolio.starts
    for at in np.flatnonzero((starts < timing.earliest[items]) | (starts > timing.latest[items])):
        window = f"{timing.earliest[items[at]]} to {timing.latest[items[at]]}"
        yield f"{problem.ids[items[at]]} starts in {starts[at]}, outside its window of {window}"
    yield from _precedence(problem, timing, dict(zip(items.tolist(), starts.tolist(), strict=True)))
    yield from _period_budgets(problem, items, starts)
    for limit in problem.constraints.limits:
        if limit.periods and limit.profiles is not None:
            since = starts if limit.since is None else limit.since[items]
            amounts = _falling_in(limit.periods, _grown(limit.profiles[items], limit.growth, starts - since), starts)
            yield from limit.faults(float(amounts.sum()), problem.precision * float(np.abs(amounts).sum()))


def _precedence(problem: Problem, timing: Timing, start_of: dict[int, int]) -> Iterator[str]:
    """Whether what is required is held at all is checked with the other rules."""
    rules = problem.constraints
    single_options = [(item, np.array([needed])) for item, needed in rules.requires]
    for item, options in chain(single_options, rules.requires_any):
        ends = [(start_of[each] + timing.durations[each], each) for each in options if each in start_of]
        if item not in start_of or not ends:
            continue
        end, needed = min(ends)
        if end > start_of[item]:
            late = f"{problem.ids[needed]}, which runs through {end - 1}"
            yield f"{problem.ids[item]} starts in {start_of[item]}, but requires {late}"


def _period_budgets(problem: Problem, items: Ints, starts: Ints) -> Iterator[str]:
    funding = problem.funding
    mean_overruns = funding.overrun_shares[:, items] * funding.costs.mean_overruns[:, items, None]
    profiles = funding.profiles[:, items] + mean_overruns
    delays = 0 * starts if funding.priced_at is None else starts - funding.priced_at[items]
    for budget, is_firm in zip(funding.budgets, funding.is_firm, strict=True):
        if is_firm and budget.is_timed:
            amounts = _falling_in(budget.periods, _grown(profiles[budget.resource], budget.escalation, delays), starts)
            if amounts.sum() > budget.limit + problem.precision * np.abs(amounts).sum():
                yield f"{budget.name} comes to {amounts.sum():.10g}, over its budget of {budget.limit:.10g}"


def _grown(profiles: Floats, rate: float, delays: Ints) -> Floats:
    return profiles * (1 + rate) ** delays.clip(min=0)[:, None]


def _falling_in(periods: tuple[int, int], profiles: Floats, starts: Ints) -> Floats:
    calendar = starts[:, None] + np.arange(profiles.shape[1])
    return profiles[(periods[0] <= calendar) & (calendar <= periods[1])]
