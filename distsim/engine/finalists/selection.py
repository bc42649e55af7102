"""From a search's candidates to the portfolios of a result: checked, held to the limits, and put in order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.engine.finalists.dust import without_dust
from distsim.engine.finalists.fewest_changes import steadiest_first
from distsim.errors import InfeasibleError
from distsim.measures import SHARPE, WITHIN_BUDGET
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.problem.verify.feasibility import beats_no_rate
from distsim.reformulations.feasibility import refuse_impossible_rules
from distsim.search.archive import efficient_rows, top_k
from distsim.search.levels import even_levels
from distsim.search.strategy import Job, Outcome
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.ranking import SURE, Finalist, mark_ties, meeting_limits, rank

FEW_PORTFOLIOS = 2**8


@dataclass
class Selection:
    finalists: list[Finalist] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)  # one for each finalist, or none
    infeasible_levels: list[dict[str, Any]] = field(default_factory=list)
    safer: list[Finalist] = field(default_factory=list)  # to fall back on if all finalists fail a limit
    warnings: list[str] = field(default_factory=list)
    rejected: int = 0  # candidates that broke a rule, which no search should hand over


def select(job: Job, outcome: Outcome, evaluator: Evaluator) -> Selection:
    problem = job.problem
    found = [without_dust(problem, portfolio, keeps_mean=job.is_frontier) for portfolio in outcome.portfolios]
    candidates = [*_doing_nothing(problem), *steadiest_first(problem, found), *_all_if_few(problem)]
    if outcome.proved and not found:  # the others were not searched for, and must not hide the proof
        candidates = [each for each in candidates if not _missed_exactly(problem, each)]
    distinct = list({portfolio.key: portfolio for portfolio in candidates}.values())
    allowed = [portfolio for portfolio in distinct if not broken_rules(problem, portfolio)]
    selection = Selection(rejected=len(distinct) - len(allowed))
    if not allowed:
        refuse_impossible_rules(problem)  # names the rules, if they cannot all hold
        if outcome.unreachable and len(outcome.unreachable) == len(set(job.levels or ())):
            raise InfeasibleError(f"no level can be reached: {outcome.unreachable[min(outcome.unreachable)]}")
        proved = outcome.proved and not distinct
        raise InfeasibleError("; ".join(outcome.warnings) or _limits_in_words(problem), proved)
    if problem.model.valuation == "coverage":
        selection.finalists = [Finalist(portfolio, {}) for portfolio in allowed]
    else:
        finalists = _within_limits(job, allowed, evaluator, selection)
        if job.is_frontier:
            _choose_front(job, outcome, finalists, selection)
        else:
            selection.finalists = choose_best(problem, finalists)
            if problem.goal.measure == SHARPE and selection.finalists[0].figures[SHARPE] <= 0:
                raise InfeasibleError(beats_no_rate(problem), proved=False)
            room = max(finalist.z_score(problem) for finalist in selection.finalists)
            selection.safer = [finalist for finalist in finalists if finalist.z_score(problem) > room]
    return selection


def _doing_nothing(problem: Problem) -> list[Portfolio]:
    """The current holdings or the last plan come first among the candidates, so that they win a tie."""
    present = problem.rebalancing or problem.constraints.baseline
    return [present.portfolio] if present and not broken_rules(problem, present.portfolio) else []


def _all_if_few(problem: Problem) -> list[Portfolio]:
    """Drawn scenarios can misjudge a limit that is met exactly. A few portfolios can each be worked out instead."""
    rules = problem.constraints
    if rules.timing or not rules.is_integral:
        return []
    items = np.flatnonzero(~rules.banned).tolist()
    if math.prod(int(most) + 1 for most in rules.ceilings[items]) > FEW_PORTFOLIOS or not simulated_measures(problem):
        return []
    if not (problem.model.known_terms and problem.model.known_terms.is_discrete.all()):
        return []
    return [portfolio for portfolio in _all_of(items, rules.ceilings) if not broken_rules(problem, portfolio)]


def _all_of(items: list[int], ceilings: Floats) -> Iterator[Portfolio]:
    """Gives every set of these items, the smallest first, with every number of each up to its ceiling."""
    for count in range(len(items) + 1):
        for subset in combinations(items, count):
            numbers = [range(1, int(ceilings[item]) + 1) for item in subset]
            yield from (Portfolio.of(subset, units) for units in product(*numbers))


def _within_limits(job: Job, portfolios: list[Portfolio], evaluator: Evaluator, selection: Selection) -> list[Finalist]:
    problem = job.problem
    goal = problem.goal
    portfolios = _within_exact_limits(problem, portfolios)
    room = max(BATCH_PORTFOLIOS, problem.search.top)
    if not job.is_frontier and simulated_measures(problem) and len(portfolios) > room:
        portfolios = _most_promising(portfolios, room, evaluator)
    ranked = rank(evaluator, portfolios, pick_one=not job.is_frontier)
    finalists, is_sure = meeting_limits(ranked, problem)
    if not finalists:
        nearest = max(ranked, key=lambda finalist: finalist.z_score(problem))
        fault = (
            "; ".join(broken_limits(problem, nearest.figures, portfolio=nearest.portfolio))
            or "a limit is only just missed"
        )
        raise InfeasibleError(f"every finalist failed in deep simulation; in the nearest, {fault}", proved=False)
    if not is_sure:
        selection.warnings.append("the limits are met only within simulation error; raise deep_runs to be sure")
    elif not job.is_frontier:
        least = min(goal.loss(finalist.figures) for finalist in finalists)
        if any(abs(each.z_score(problem)) < SURE and goal.loss(each.figures) < least for each in ranked):
            selection.warnings.append(
                "a better portfolio was left out, as simulation could not settle whether it meets the limits; "
                "more deep_runs may"
            )
    return finalists


def _within_exact_limits(problem: Problem, portfolios: list[Portfolio]) -> list[Portfolio]:
    if not problem.limits:
        return portfolios
    faults = [_missed_exactly(problem, each) for each in portfolios]
    if all(faults):
        raise InfeasibleError(f"in the best portfolio found, {faults[0][0]}", proved=False)
    return [portfolio for portfolio, fault in zip(portfolios, faults, strict=True) if not fault]


def _missed_exactly(problem: Problem, portfolio: Portfolio) -> list[str]:
    if not problem.limits:
        return []
    return broken_limits(problem, exact_figures(problem, portfolio, problem.measures), portfolio=portfolio)


def _most_promising(portfolios: list[Portfolio], count: int, evaluator: Evaluator) -> list[Portfolio]:
    """Screens them by a fast simulation: those that meet the limits first, and then by the goal."""
    problem = evaluator.problem
    standings = []
    for portfolio, figures in zip(portfolios, evaluator.fast(portfolios), strict=True):
        misses_limit = bool(broken_limits(problem, figures, portfolio=portfolio))
        standings.append((misses_limit, problem.goal.loss(figures)))
    order = sorted(range(len(portfolios)), key=standings.__getitem__)
    return [portfolios[at] for at in order[:count]]


def choose_best(problem: Problem, finalists: list[Finalist]) -> list[Finalist]:
    """Gives the best weighting of each set of items, best first."""
    best = top_k(finalists, problem.search.top, partial(_loss, problem), partial(_choice, problem))
    mark_ties(best, problem.goal)
    return best


def _loss(problem: Problem, finalist: Finalist) -> float:
    """Against a baseline, plans that differ only by the rounding of a sum are tied, so that the steadier one wins."""
    loss = problem.goal.loss(finalist.figures)
    return float(f"{loss:.12g}") if problem.constraints.baseline else loss


def _choice(problem: Problem, finalist: Finalist) -> bytes:
    """Is equal for portfolios with the same items held, the same starts, and the same items traded.

    Other numbers of units are another choice.
    """
    if problem.constraints.units:
        return finalist.portfolio.key
    traded = problem.rebalancing.changes(finalist.portfolio) != 0 if problem.rebalancing else np.zeros(0)
    return finalist.portfolio.items.tobytes() + finalist.portfolio.timing_key + traded.tobytes()


def _choose_front(job: Job, outcome: Outcome, finalists: list[Finalist], selection: Selection) -> None:
    problem = job.problem
    means = np.array([finalist.figures["mean"] for finalist in finalists])
    losses = np.array([problem.goal.loss(finalist.figures) for finalist in finalists])
    order = efficient_rows(means, losses)
    front = [finalists[at] for at in order]
    means = means[order]
    levels = job.levels or outcome.levels
    if levels is None and job.points and len(front) > job.points:
        levels = even_levels(job, means[0], means[-1], job.points)
    if levels is None:
        selection.finalists = front
        return
    for level in levels:
        first = int(np.searchsorted(means, level))
        while first > 0 and not broken_limits(
            problem, {"mean": means[first - 1]}, level, portfolio=front[first - 1].portfolio
        ):
            first -= 1
        if first == len(front):
            reason = outcome.unreachable.get(level, f"the highest mean found is {means[-1]:.6g}")
            proved = level in outcome.unreachable or outcome.proved
            selection.infeasible_levels.append({"level": level, "reason": reason, "proved": proved})
        elif job.levels or not selection.finalists or selection.finalists[-1] is not front[first]:
            selection.finalists.append(front[first])
            selection.levels.append(level)
    if not selection.finalists:
        lowest = selection.infeasible_levels[0]
        raise InfeasibleError(f"no level can be reached: {lowest['reason']}", lowest["proved"])


def _limits_in_words(problem: Problem) -> str:
    given = problem.goal.given() | {"budget_confidence": problem.limits.get(WITHIN_BUDGET)}
    limits = [
        f"{key} = {value:.10g}"
        for key, value in given.items()
        if key.startswith(("min_", "max_", "budget_")) and value is not None
    ]
    return f"nothing meets the rules together with {' and '.join(limits)}" if limits else "nothing meets all the rules"
