"""Answering what-ifs, a batch at a time, as one task."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from distsim.engine.choice import refuse_impossible, searched
from distsim.engine.deadline import Deadline, OutOfTime
from distsim.engine.executor import InProcess
from distsim.engine.finalists.dust import without_dust
from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.problem.verify import broken_limits, broken_rules
from distsim.reformulations.chain import chain_of
from distsim.search.orders.placing import as_orders
from distsim.search.orders.tuning import BRIEF
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job, Outcome
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.ranking import SURE, Finalist, simulate
from distsim.simulation.scenarios import reusing_scenarios
from distsim.studies.explain.questions import Question, variant
from distsim.studies.plain import Plain
from distsim.studies.study import Provisional

CANDIDATES = 2  # of a search, at each margin
KEPT_KEYS = ("seed", "fast_runs", "deep_runs", "scenarios", "weights")


class Batch(NamedTuple):
    best: Portfolio
    questions: list[Question]  # reversals, or else one other


class WhatIf(NamedTuple):
    """The answer to one question."""

    found: Portfolio | None
    loss: float = math.inf  # its `Goal.loss`, less the best's
    is_proved: bool = False
    reason: str = ""  # why there is none

    def to_json(self) -> Plain:
        return self._asdict() | {"found": None if self.found is None else self.found.to_json()}

    @classmethod
    def from_json(cls, plain: Plain) -> "WhatIf":
        found = None if plain["found"] is None else Portfolio.from_json(plain["found"])
        return cls(found, plain["loss"], plain["is_proved"], plain["reason"])


def answer(batch: Batch, problem: Problem, deadline: Deadline) -> list[Plain] | Provisional:
    """Answers the batch's questions in order, for as long as there is time.

    Reversals leave the figures and limits as they are, so their candidates are simulated together.
    """
    kept = {key: getattr(problem.search, key) for key in KEPT_KEYS}
    problem = problem.replace(search=Search(top=1, **kept))
    variants = [variant(problem, question) for question in batch.questions]
    outcomes: list[Outcome] = []
    with reusing_scenarios(problem.model), suppress(OutOfTime):
        for changed, question in zip(variants, batch.questions, strict=True):
            outcomes.append(_search(changed, question, batch.best, deadline))
    if not outcomes:
        raise OutOfTime
    judge = problem if batch.questions[0].is_reversal else variants[0]
    losses = _losses(problem, judge, batch.best, [each for outcome in outcomes for each in outcome.portfolios])
    answers = [_what_if(outcome, losses, judge).to_json() for outcome in outcomes]
    return answers if len(answers) == len(batch.questions) else Provisional(answers)


def _what_if(outcome: Outcome, losses: dict[bytes, float], judge: Problem) -> WhatIf:
    found = min(outcome.portfolios, key=lambda each: losses[each.key], default=None)
    is_proved = bool(outcome.proved and not simulated_measures(judge))
    if found is None or losses[found.key] == math.inf:
        return WhatIf(None, math.inf, is_proved, "; ".join(outcome.warnings))
    return WhatIf(found, float(losses[found.key]), is_proved)


def _search(problem: Problem, question: Question, best: Portfolio, deadline: Deadline) -> Outcome:
    """Uses an exact method where that is quick and, unless it has a proof, a short search from the answer."""
    deadline.check()
    try:
        refuse_impossible(problem)
        strategy = strategy_for(Job(problem))
        outcome = Outcome([])
        if strategy.name in ("exact", "covers") or problem.model.valuation == "portfolio":
            outcome = searched(Job(problem), most_rounds=strategy.rounds_for_a_what_if, deadline=deadline)
        if not outcome.proved and problem.model.valuation == "items":
            near = _search_near(problem, best)
            outcome = Outcome([*outcome.portfolios, *near.portfolios], near.proved)
    except InfeasibleError as error:
        return Outcome([], error.proved, warnings=[error.reason])
    candidates = [without_dust(problem, each) for each in outcome.portfolios]
    if not question.is_reversal:
        candidates.insert(0, best)
    allowed = [each for each in candidates if not broken_rules(problem, each)]
    return Outcome(allowed, outcome.proved and (bool(allowed) or not outcome.portfolios))


def _search_near(problem: Problem, best: Portfolio) -> Outcome:
    problem = problem.replace(search=problem.search.replace(method="vns", top=CANDIDATES))
    chain = chain_of(problem)
    near = strategy_for(Job(problem)).near(chain.locate(best).items)
    return as_orders(Job(problem), Outcome([chain.back(each) for each in near.portfolios], near.proved), BRIEF)


def _losses(problem: Problem, judge: Problem, best: Portfolio, found: Sequence[Portfolio]) -> dict[bytes, float]:
    """Gives each one's loss under the `judge`, less the best's under the problem, on common random numbers.

    It is infinite if a limit is missed.
    """
    distinct = list({each.key: each for each in found}.values())
    if problem.model.valuation == "coverage":
        return {each.key: float(len(each.items) - len(best.items)) for each in distinct}
    losses = {}
    for at in range(0, len(distinct), BATCH_PORTFOLIOS - 1):
        together = [best, *distinct[at : at + BATCH_PORTFOLIOS - 1]]
        reference, *finalists = _simulated(judge, together)
        if judge.funding.is_priced.any() and judge is not problem:
            reference = _simulated(problem, together)[0]
        for each in finalists:
            # The answer has met the limits in a deeper simulation, so it meets any that are no tighter.
            is_known = each.portfolio.key == best.key and (judge.funding.limits >= problem.funding.limits).all()
            loss = problem.goal.loss(each.figures) - problem.goal.loss(reference.figures)
            losses[each.portfolio.key] = loss if is_known or _meets_limits(judge, each) else math.inf
    return losses


def _meets_limits(problem: Problem, finalist: Finalist) -> bool:
    figures = exact_figures(problem, finalist.portfolio, problem.measures)
    return finalist.z_score(problem) >= SURE / 2 and not broken_limits(problem, figures, portfolio=finalist.portfolio)


def _simulated(problem: Problem, portfolios: list[Portfolio]) -> list[Finalist]:
    finalists = [Finalist.of(problem, each) for each in portfolios]
    simulate(Evaluator(problem, InProcess(Job(problem)).run_tasks), finalists, "explain", problem.search.deep_runs)
    return finalists
