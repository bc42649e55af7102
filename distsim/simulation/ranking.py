"""Deep simulation of the finalists: who meets the limits, who is best, and who is too close to call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import MEASURES, QUANTILE, WITHIN_BUDGET, Scale, sign
from distsim.problem.goal import Goal
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.quantiles import pooled, spans_a_step
from distsim.simulation.tasks import Estimates, estimate, for_ranking, standard_error

SURE = 2.1  # standard errors: the 97.5% point of Student's t for twenty batches
CLEAR = 3.0  # standard errors of a reported figure
STAGES = 8  # without max_deep_runs, a close call gets up to this many times deep_runs
COST_STAGES = 64  # the most where only costs are drawn, which is cheap,
COST_DRAWS = 4_000  # within so many stages × items × budgets
LEAST_Z = 0.1  # keeps the stages that a limit asks for finite
TIE_BREAK = 1e-6  # of a run: with exactly alpha of the runs below a limit, the quantile is below it too


@dataclass(eq=False)
class Finalist:
    portfolio: Portfolio
    figures: dict[str, float]  # exact, or the running estimate
    simulated: tuple[str, ...] = ()  # those of its figures that are estimates
    sections: list[Estimates] = field(default_factory=list)
    step: tuple[float, float] | None = None  # the least and most that its quantile may be, if a step lies between
    stages: int = 0
    tied_with_best: bool | None = None

    @classmethod
    def of(cls, problem: Problem, portfolio: Portfolio) -> "Finalist":
        figures = exact_figures(problem, portfolio, ("mean", *problem.measures))
        return cls(portfolio, figures, tuple(name for name in simulated_measures(problem) if name not in figures))

    def add(self, sections: list[Estimates]) -> None:
        self.sections += sections
        self.figures |= {name: estimate(self.sections, name) for name in self.simulated}
        if QUANTILE in self.simulated:
            _, within = pooled([section.sketch for section in self.sections if section.sketch], CLEAR)
            self.step = (float(within[0]), float(within[-1])) if spans_a_step(within) else None

    def batches(self, measure: str) -> Floats:
        return np.concatenate([section.batches[measure] for section in self.sections])

    def z_score(self, problem: Problem) -> float:
        """Gives the standard errors by which the worst of its simulated limits is met; negative if it is missed."""
        scores = []
        for name, bound in problem.limits.items():
            if name in self.simulated:
                room, error = self._room(problem.goal, name, bound)
                scores.append(room / error if error else math.copysign(math.inf, room))
        return min(scores, default=math.inf)

    def might_beat(self, leader: "Finalist", goal: Goal) -> bool:
        """Whether it trails the leader by no more than the sampling error of their paired batches."""
        deficit = goal.loss(self.figures) - goal.loss(leader.figures)
        batches = [each.batches(goal.measure) for each in (self, leader) if goal.measure in each.simulated]
        if not batches:
            return deficit < 0
        if goal.measure == QUANTILE and (self.step or leader.step):
            _, own_most = self._quantile_range
            leaders_least, _ = leader._quantile_range
            if own_most >= leaders_least:
                return True
        if len(batches) == 1:  # the other's figure is exact
            return deficit <= SURE * standard_error(batches[0])
        own, leaders = batches
        shared = min(len(own), len(leaders))
        return deficit <= SURE * standard_error(own[:shared] - leaders[:shared])

    @property
    def _quantile_range(self) -> tuple[float, float]:
        return self.step or (self.figures[QUANTILE], self.figures[QUANTILE])

    def _room(self, goal: Goal, measure: str, bound: float) -> tuple[float, float]:
        """Gives by how much a limit is met, and the standard error. A quantile's room is in the chance below it."""
        runs = sum(section.runs for section in self.sections)
        if measure == QUANTILE:
            below = sum(section.below_limit for section in self.sections)
            return goal.alpha - (below + TIE_BREAK) / runs, math.sqrt(goal.alpha * (1 - goal.alpha) / runs)
        room = sign(measure) * (self.figures[measure] - bound) + 0.0  # not -0, which would count as a miss
        if MEASURES[measure].scale is Scale.CHANCE:
            return room, math.sqrt(bound * (1 - bound) / runs)
        return room, standard_error(self.batches(measure))


def rank(evaluator: Evaluator, portfolios: Sequence[Portfolio], pick_one: bool) -> list[Finalist]:
    """Gives the portfolios with figures from the ranking stream, in the order given.

    Further runs go to those whose limits are in doubt and, with `pick_one`, to the leader's close rivals.
    """
    problem = evaluator.problem
    finalists = [Finalist.of(problem, portfolio) for portfolio in portfolios]
    undecided = finalists
    for stage in range(most_stages(problem)):
        if any(finalist.simulated for finalist in undecided):
            simulate(evaluator, undecided, f"rank {stage}", problem.search.deep_runs)
            undecided = _undecided(undecided, problem, pick_one)
    return finalists


def simulate(evaluator: Evaluator, finalists: list[Finalist], purpose: str, runs: int) -> None:
    """Runs one more stage for those whose figures are not all exact."""
    finalists = [finalist for finalist in finalists if finalist.simulated]
    by_finalist = evaluator.sections([finalist.portfolio for finalist in finalists], purpose, for_ranking, runs)
    for finalist, sections in zip(finalists, by_finalist, strict=True):
        finalist.stages += 1
        finalist.add(sections)


def most_stages(problem: Problem) -> int:
    """Says how many times deep_runs a close call may get."""
    if most := problem.search.max_deep_runs:
        return max(most // problem.search.deep_runs, 1)
    if simulated_measures(problem) == (WITHIN_BUDGET,):
        draws_per_stage = len(problem.ids) * int(problem.funding.is_uncertain.sum())
        return int(np.clip(COST_DRAWS // draws_per_stage, STAGES, COST_STAGES))
    return STAGES


def stages_to_report(problem: Problem, finalists: Sequence[Finalist]) -> int:
    """Gives enough stages that the reported figures' noise is unlikely to hide that these meet their limits."""
    needed = [finalist.stages * (CLEAR / max(finalist.z_score(problem), LEAST_Z)) ** 2 for finalist in finalists]
    return min(max(math.ceil(max(needed)), 1), most_stages(problem))


def meeting_limits(finalists: list[Finalist], problem: Problem) -> tuple[list[Finalist], bool]:
    """Gives those that surely meet the simulated limits, or else those that appear to; and whether it is sure."""
    if sure := [finalist for finalist in finalists if finalist.z_score(problem) >= SURE]:
        return sure, True
    return [finalist for finalist in finalists if finalist.z_score(problem) >= 0], False


def mark_ties(ordered: list[Finalist], goal: Goal) -> None:
    for finalist in ordered[1:]:
        if goal.measure in (*finalist.simulated, *ordered[0].simulated):
            finalist.tied_with_best = bool(finalist.might_beat(ordered[0], goal))


def _undecided(finalists: list[Finalist], problem: Problem, pick_one: bool) -> list[Finalist]:
    goal = problem.goal
    alive = [finalist for finalist in finalists if finalist.z_score(problem) > -SURE]
    sure = [finalist for finalist in alive if finalist.z_score(problem) >= SURE]
    if not pick_one or not sure:
        return [finalist for finalist in alive if finalist not in sure]
    leader = min(sure, key=lambda finalist: goal.loss(finalist.figures))
    rivals = [finalist for finalist in alive if finalist is not leader and finalist.might_beat(leader, goal)]
    return [leader, *rivals] if rivals else []
