"""Deep simulation of the finalists: who meets the limits, who is best, and who is too close to call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.goal import Goal
from distsim.problem.measures import sign
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.measures import exact_figures, simulated_measures
from distsim.simulation.tasks import for_ranking

SURE = 2.1  # standard errors: the 97.5% point of Student's t for twenty batches
CLEAR = 3.0  # standard errors of a reported figure
STAGES = 8  # without max_deep_runs, a close call gets up to this many times deep_runs
USERS_STAGES = 2  # for a user's own simulator, which may be slow


@dataclass(eq=False)
class Finalist:
    portfolio: Portfolio
    figures: dict[str, float]  # exact, or the running estimate
    sections: dict[str, list[Floats]] = field(default_factory=dict)
    stages: int = 0
    tied_with_best: bool | None = None

    def batches(self, measure: str) -> Floats:
        return np.concatenate([section[1:] for section in self.sections[measure]])

    def z_score(self, goal: Goal) -> float:
        """By how many standard errors the worst of its simulated limits is met; negative if it is missed."""
        z_score = np.inf
        for measure, bound in goal.limits.items():
            if measure in self.sections:
                room, error = sign(measure) * (self.figures[measure] - bound), _error(self.batches(measure))
                z_score = min(z_score, room / error if error > 0 else np.inf if room >= 0 else -np.inf)
        return float(z_score)

    def might_beat(self, leader: "Finalist", goal: Goal) -> bool:
        if goal.measure not in self.sections:
            return goal.loss(self.figures) < goal.loss(leader.figures)
        own, others = self.batches(goal.measure), leader.batches(goal.measure)
        shared = min(len(own), len(others))
        return goal.loss(self.figures) - goal.loss(leader.figures) <= SURE * _error(own[:shared] - others[:shared])


def rank(evaluator: Evaluator, portfolios: Sequence[Portfolio], pick_one: bool) -> list[Finalist]:
    """The portfolios with figures from the ranking stream, in the order given.

    Further runs go to those whose limits are in doubt and, with `pick_one`, to the leader's close rivals.
    """
    problem = evaluator.problem
    goal = problem.goal
    measures = ("mean", *goal.measures)
    finalists = [Finalist(portfolio, exact_figures(problem, portfolio, measures)) for portfolio in portfolios]
    if not simulated_measures(problem):
        return finalists
    undecided = finalists
    for stage in range(most_stages(problem)):
        if undecided:
            _simulate(evaluator, undecided, stage)
            undecided = _undecided(undecided, goal, pick_one)
    return finalists


def most_stages(problem: Problem) -> int:
    """How many times deep_runs a close call may get."""
    if most := problem.search.max_deep_runs:
        return max(most // problem.search.deep_runs, 1)
    return STAGES if problem.model.pilot is None else USERS_STAGES


def stages_to_report(problem: Problem, finalists: Sequence[Finalist]) -> int:
    """Enough that the noise of the reported figures is unlikely to hide that these finalists meet their limits."""
    needed = [finalist.stages * (CLEAR / max(finalist.z_score(problem.goal), 0.1)) ** 2 for finalist in finalists]
    return min(max(math.ceil(max(needed)), 1), most_stages(problem))


def meeting_limits(finalists: list[Finalist], goal: Goal) -> tuple[list[Finalist], bool]:
    """Those that surely meet the simulated limits or, failing any, those that appear to; and whether it is sure."""
    if sure := [finalist for finalist in finalists if finalist.z_score(goal) >= SURE]:
        return sure, True
    return [finalist for finalist in finalists if finalist.z_score(goal) >= 0], False


def mark_ties(ordered: list[Finalist], goal: Goal) -> None:
    for finalist in ordered[1:]:
        if goal.measure in finalist.sections:
            finalist.tied_with_best = bool(finalist.might_beat(ordered[0], goal))


def _simulate(evaluator: Evaluator, finalists: list[Finalist], stage: int) -> None:
    portfolios = [finalist.portfolio for finalist in finalists]
    answers = evaluator.sections(portfolios, f"rank {stage}", for_ranking, evaluator.problem.search.deep_runs)
    for finalist, sections in zip(finalists, answers, strict=True):
        finalist.stages += 1
        for measure in sections[0]:
            gathered = finalist.sections.setdefault(measure, [])
            gathered += [section[measure] for section in sections]
            finalist.figures[measure] = float(np.mean([section[0] for section in gathered]))


def _undecided(finalists: list[Finalist], goal: Goal, pick_one: bool) -> list[Finalist]:
    alive = [finalist for finalist in finalists if finalist.z_score(goal) > -SURE]
    sure = [finalist for finalist in alive if finalist.z_score(goal) >= SURE]
    if not pick_one or not sure:
        return [finalist for finalist in alive if finalist not in sure]
    leader = min(sure, key=lambda finalist: goal.loss(finalist.figures))
    rivals = [finalist for finalist in alive if finalist is not leader and finalist.might_beat(leader, goal)]
    return [leader, *rivals] if rivals else []


def _error(batches: Floats) -> float:
    return float(batches.std(ddof=1) / np.sqrt(len(batches)))
