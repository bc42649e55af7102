"""Answering what-ifs, a batch at a time, as one task."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from distsim.engine.choice import searched
from distsim.engine.executor import InProcess
from distsim.engine.finalists.dust import without_dust
from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.problem.verify import broken_limits, broken_rules
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.reformulations.chain import chain_of
from distsim.reformulations.feasibility import refuse_impossible_trades
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job, Outcome
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.ranking import SURE, Finalist, simulate
from distsim.simulation.scenarios import reusing_scenarios
from distsim.studies.explain.questions import Question, variant

CANDIDATES = 2  # of a search, at each margin
KEPT_KEYS = ("seed", "fast_runs", "deep_runs", "scenarios", "weights")


class Batch(NamedTuple):
    best: Portfolio
    questions: list[Question]  # reversals, or else one other


class Answer(NamedTuple):
    found: Portfolio | None
    loss: float = math.inf  # its `Goal.loss`, less the best's
    is_proved: bool = False
    reason: str = ""  # why there is none


def answer(problem: Problem, batch: Batch) -> list[Answer]:
    """Reversals leave the figures and limits as they are, so their candidates are simulated together."""
    kept = {key: getattr(problem.search, key) for key in KEPT_KEYS}
    problem = problem.replace(search=Search(top=1, **kept))
    variants = [variant(problem, question) for question in batch.questions]
    with reusing_scenarios(problem.model):
        outcomes = [_search(*each, batch.best) for each in zip(variants, batch.questions, strict=True)]
    judge = problem if batch.questions[0].is_reversal else variants[0]
    losses = _losses(problem, judge, batch.best, [each for outcome in outcomes for each in outcome.portfolios])
    answers = []
    for outcome in outcomes:
        found = min(outcome.portfolios, key=lambda each: losses[each.key], default=None)
        is_proved = outcome.proved and not simulated_measures(judge)
        if found is None or losses[found.key] == math.inf:
            answers.append(Answer(None, math.inf, is_proved, "; ".join(outcome.warnings)))
        else:
            answers.append(Answer(found, losses[found.key], is_proved))
    return answers


def _search(problem: Problem, question: Question, best: Portfolio) -> Outcome:
    """By an exact method where that is quick and, unless it has a proof, by a short search from the answer."""
    try:
        refuse_conflicts(problem)
        refuse_impossible_trades(problem)
        strategy, outcome = strategy_for(Job(problem)), Outcome([])
        if strategy.name in ("exact", "covers") or problem.model.valuation == "portfolio":
            outcome = searched(Job(problem), None, strategy.rounds_for_a_what_if)
        if not outcome.proved and problem.model.valuation == "items":
            nearby = problem.replace(search=problem.search.replace(method="vns", top=CANDIDATES))
            near = strategy_for(Job(nearby)).near(chain_of(nearby).locate(best).items)
            found = [chain_of(nearby).back(each) for each in near.portfolios]
            outcome = Outcome([*outcome.portfolios, *found], near.proved)
    except InfeasibleError as error:
        return Outcome([], error.proved, warnings=[error.reason])
    candidates = [best] * (not question.is_reversal) + [without_dust(problem, each) for each in outcome.portfolios]
    allowed = [each for each in candidates if not broken_rules(problem, each)]
    return Outcome(allowed, outcome.proved and (bool(allowed) or not outcome.portfolios))


def _losses(problem: Problem, judge: Problem, best: Portfolio, found: Sequence[Portfolio]) -> dict[bytes, float]:
    """Under the `judge`, less the best's under the problem, on common random numbers. Infinite if a limit is missed."""
    distinct = list({each.key: each for each in found}.values())
    if problem.model.valuation == "coverage":
        return {each.key: float(len(each.items) - len(best.items)) for each in distinct}
    losses = {}
    for at in range(0, len(distinct), BATCH_PORTFOLIOS - 1):
        own = [best, *distinct[at : at + BATCH_PORTFOLIOS - 1]]
        reference, *finalists = _simulated(judge, own)
        if judge.funding.is_priced.any() and judge is not problem:
            reference = _simulated(problem, own)[0]
        for each in finalists:
            figures = exact_figures(judge, each.portfolio, judge.measures)
            # The answer has met the limits in a deeper simulation, so it meets any that are no tighter.
            is_known = each.portfolio.key == best.key and (judge.funding.limits >= problem.funding.limits).all()
            is_met = is_known or (
                each.z_score(judge) >= SURE / 2 and not broken_limits(judge, figures, portfolio=each.portfolio)
            )
            loss = problem.goal.loss(each.figures) - problem.goal.loss(reference.figures)
            losses[each.portfolio.key] = loss if is_met else math.inf
    return losses


def _simulated(problem: Problem, portfolios: list[Portfolio]) -> list[Finalist]:
    finalists = [Finalist.of(problem, each) for each in portfolios]
    simulate(Evaluator(problem, InProcess(Job(problem), "").run_tasks), finalists, "explain", problem.search.deep_runs)
    return finalists
