"""How far the scenarios flatter a result, and so what more simulation could still gain.

The best figure on a sample is on average at least the true optimum (Mak, Morton and Wood, 1999). So that figure, less
the answer's on fresh draws, estimates a bound on what the answer loses.
"""

import math
from dataclasses import replace

import numpy as np

from distsim.measures.forms.samples import Z
from distsim.problem.problem import Problem
from distsim.records import RunRecord, ScoredPortfolio
from distsim.search.archive import SAME
from distsim.search.strategy import Fit, Job, Outcome
from distsim.simulation.figures import simulated_measures
from distsim.simulation.ranking import most_stages

DEEP_DIVISOR = 2  # a stage of deep runs is this part of the scenarios,
FAST_DIVISOR = 8  # and the fast runs this part of those
CLOSE_CALL_FACTOR = 2  # times the scenarios, which a close call may get,
LIMIT_FACTOR = 4  # and under a simulated limit, whose margins shrink with them
MOST_RUNS_IN_ALL = 5_000_000  # of one stage, over all the portfolios
NEGLIGIBLE = 0.005  # of the figure


def deepened(job: Job, outcome: Outcome) -> Job:
    """Gives the job with enough deep runs to judge what a large sample has chosen, unless the user has set them."""
    problem = job.problem
    search = problem.search
    if outcome.fit is None or search.scenarios or {"deep_runs", "max_deep_runs"} & search.model_fields_set:
        return job
    size = outcome.fit.scenarios
    deep_runs = max(min(size // DEEP_DIVISOR, MOST_RUNS_IN_ALL // max(len(outcome.portfolios), 1)), search.deep_runs)
    has_limit = set(simulated_measures(problem)) & set(problem.limits)
    most = max((LIMIT_FACTOR if has_limit else CLOSE_CALL_FACTOR) * size, most_stages(problem) * search.deep_runs)
    search = search.replace(
        fast_runs=max(search.fast_runs, deep_runs // FAST_DIVISOR), deep_runs=deep_runs, max_deep_runs=most
    )
    return replace(job, problem=problem.replace(search=search))


def add_scenario_gap(problem: Problem, record: RunRecord, fit: Fit) -> None:
    """On a frontier it is the average over the levels."""
    gaps = []
    for level, loss, loosest_loss in fit.losses:
        if entry := _serving(record.portfolios, level):
            fresh_loss = problem.goal.loss(entry.figures)
            reach = _reach(problem, entry, fit.scenarios)
            gaps.append((fresh_loss - loss, max(fresh_loss - loosest_loss, 0.0) + reach, abs(fresh_loss)))
    if not gaps:
        return
    estimate, high, size = np.mean(gaps, axis=0).tolist()
    record.scenario_gap = {"estimate": estimate, "high": high}
    record.counts["scenarios"] = fit.scenarios
    record.notes.append(_in_words(problem, record.scenario_gap["high"], size, fit))


def _serving(portfolios: list[ScoredPortfolio], level: float | None) -> ScoredPortfolio | None:
    reaching = (each for each in portfolios if level is None or each.mean >= level - SAME * abs(level))
    return next(reaching, None)


def _reach(problem: Problem, entry: ScoredPortfolio, scenarios: int) -> float:
    """Gives half the 95% interval of the difference between a figure on the scenarios and on the fresh runs."""
    measure = problem.goal.measure
    if measure not in simulated_measures(problem) or measure not in entry.simulated:
        return 0.0
    interval = entry.simulated[measure]
    error = (interval["high"] - interval["low"]) / (2 * Z)
    return Z * error * math.sqrt(1 + entry.simulated["runs"] / scenarios)


def _in_words(problem: Problem, high: float, size: float, fit: Fit) -> str:
    basis = f"by an estimate from {fit.scenarios:,} scenarios, not a proof"
    if high <= SAME * size:
        return f"more simulation is unlikely to find a better portfolio, {basis}"
    amount = f"{high:.2g} ({high / size:.1%})" if high < size else f"{high:.2g}"
    if high <= NEGLIGIBLE * size:
        return f"more simulation is unlikely to gain more than {amount}, {basis}"
    return f"more simulation could still gain up to {amount}, {basis}{_advice(problem, fit)}"


def _advice(problem: Problem, fit: Fit) -> str:
    search = problem.search
    if search.scenarios or search.preset or not search.local_search:
        return "; raise search.scenarios"
    if not fit.can_grow:
        return ""
    return "; more rounds buy more scenarios" if search.rounds else "; a longer time_limit buys more scenarios"
