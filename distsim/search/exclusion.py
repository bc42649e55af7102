"""Select, simulate, exclude (Kettunen and Salo): portfolios are tried by falling mean until one meets the limits.

Excluding a portfolio splits the rest of its region into parts, each with a best portfolio of its own. The parts are
independent integer programs, so a round solves many at once, and none grows with the number already excluded.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from distsim.errors import InfeasibleError, InputError
from distsim.problem.linear.max_mean import NODE_LIMIT, max_mean
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.search.open_nodes import OpenNodes
from distsim.search.strategy import Job, Outcome, Strategy
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import simulated_measures
from distsim.simulation.ranking import Finalist, simulate
from distsim.weights.cache import WeightCache

# Judging a portfolio.
CLEAR = 3.0  # standard errors by which a limit must be met or missed to settle it
CLOSE = 2 * CLEAR  # within these on the fast runs, it gets the deep ones

# The size of a round.
USUAL_UNITS = 12
UNIT_PROGRAMS = 8
PROGRAMS_PER_TRIED = 2  # rounds grow with the search, as one of the first few portfolios often passes

# When to stop, without rounds or a time limit.
MOST_TRIED = 2_000
MOST_FOR_RUNNERS_UP = 300  # once the best is known

# When `auto` picks this method.
FEW_PORTFOLIOS = 1_000  # all of these can be tried
MOST_ITEMS = 100  # otherwise, since each runner-up costs an integer program for every item held
SPARE_DEVIATIONS = 0.5  # by which the highest mean could fall and still meet the limits

EXPECTED_SECONDS = 2.0


@dataclass(frozen=True)
class Region:
    """The portfolios with all of `held`, none of `excluded` and at least `fewest` items; once solved, their best."""

    held: list[int]
    excluded: list[int]
    fewest: int
    items: list[int] = field(default_factory=list)
    mean: float = -math.inf


@dataclass(frozen=True)
class Candidate:
    items: list[int]
    mean: float
    is_sure: bool  # to meet the limits


@dataclass(frozen=True)
class State:
    open: list[Region] | None = None  # by falling mean; None before the first round
    kept: list[Candidate] = field(default_factory=list)  # by falling mean
    tried: int = 0
    is_exact: bool = True


class Part(NamedTuple):
    region: Region
    parent: tuple[int, ...] | None  # the key of the region that was split


@dataclass
class Output:
    parents: list[tuple[int, ...] | None]
    regions: list[Region]
    is_exact: bool
    counts: dict[str, int]


class Exclusion(Strategy[State, list[Part], Output]):
    name = "exclusion"
    state_type = State
    keys = ("width",)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if not _is_linear(job):
            raise InputError(
                "[search] method 'exclusion' only solves for objective = 'mean' without synergies, "
                "budget_confidence or overrun_penalty, and draws no frontier; use method = 'auto'"
            )
        self.nodes = OpenNodes[Region](lambda region: tuple(region.items), self.width)

    @classmethod
    def suits(cls, job: Job) -> bool:
        problem = job.problem
        is_simulated = set(simulated_measures(problem)) & set(problem.goal.limits)
        if problem.model.kind != "estimates" or not _is_linear(job) or not is_simulated:
            return False
        return _has_few_portfolios(problem) or _best_looks_safe(problem)

    def expected_seconds(self) -> float:
        return EXPECTED_SECONDS

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[list[Part]]:
        """Splits the open regions of highest mean, and deals their parts out to be solved."""
        if state.open is None:
            forced = np.flatnonzero(self.problem.constraints.forced).tolist()
            everything = Region(held=forced, excluded=[], fewest=0)
            return [[Part(everything, parent=None)]]
        if _leaders(state) >= self.settings.top:
            return []
        most = min(self.units_a_round(USUAL_UNITS) * UNIT_PROGRAMS, PROGRAMS_PER_TRIED * state.tried)
        parts: list[Part] = []
        for region in self.nodes.due(state.open, round_number):
            if len(parts) >= most:
                break
            parts += [Part(part, self.nodes.key(region)) for part in _parts(region)]
        return [parts[at : at + UNIT_PROGRAMS] for at in range(0, len(parts), UNIT_PROGRAMS)]

    def run(self, unit: list[Part], cache: WeightCache) -> Output:
        from distsim.problem.linear.integer_program import program_of

        whole = program_of(self.problem.constraints)
        size = len(self.problem.ids)
        solved = []
        is_exact = True
        for region, _ in unit:
            least = whole.least.copy()
            most = whole.most.copy()
            least[region.held] = 1
            most[region.excluded] = 0
            program = replace(whole, least=least, most=most).with_rows(np.ones((1, size)), low=region.fewest)
            optimum = program.maximise(self.problem.model.mean, NODE_LIMIT)
            is_exact &= optimum.is_proved
            if optimum.x is not None:
                best = Portfolio.of(optimum.chosen(size))
                solved.append(replace(region, items=best.items.tolist(), mean=self.problem.mean(best)))
        return Output([part.parent for part in unit], solved, is_exact, {"integer_programs": len(unit)})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Simulates the best of each new region, and opens those regions in place of the ones that were split."""
        solved = [region for output in outputs for region in output.regions if self._has_mean_enough(region)]
        scores = _z_scores(evaluator, [Portfolio.of(region.items) for region in solved])
        kept = list(state.kept)
        for region, score in zip(solved, scores, strict=True):
            if score > -CLEAR:
                kept.append(Candidate(region.items, region.mean, is_sure=score >= CLEAR))
        split = [key for output in outputs for key in output.parents]
        waiting = self.nodes.without(state.open or [], split) + solved
        return State(
            open=sorted(waiting, key=_falling),
            kept=sorted(kept, key=_falling),
            tried=state.tried + len(solved),
            is_exact=state.is_exact and all(output.is_exact for output in outputs),
        )

    def phase(self, state: State) -> bool | None:
        return (_leaders(state) < self.settings.top and self.nodes.alternate(state.open or [])) or None

    def has_settled(self, state: State) -> bool:
        most = MOST_FOR_RUNNERS_UP if _leaders(state) else MOST_TRIED
        return state.tried >= most * self.widening(USUAL_UNITS)

    def outcome(self, state: State) -> Outcome:
        kept = state.kept
        tried = state.tried
        chosen = _finalists(kept, self.settings.top)
        untried = [] if _leaders(state) else state.open
        outcome = Outcome([Portfolio.of(entry.items) for entry in chosen])
        outcome.proved = not untried and state.is_exact and not simulated_measures(self.problem)
        outcome.notes.append(f"{tried:,} portfolios were tried; {tried - len(kept):,} missed a limit and were excluded")
        if untried:
            outcome.warnings.append(
                f"the search stopped after {tried:,} portfolios, with some of a mean up to "
                f"{untried[0].mean:.6g} untried; method = 'vns' suits a limit this tight"
            )
        elif tried and not kept:
            outcome.warnings.append(f"each of the {tried:,} portfolios that meet the rules missed a limit")
        return outcome

    def best(self, state: State) -> float | None:
        return next((entry.mean for entry in state.kept if entry.is_sure), None)

    def _has_mean_enough(self, region: Region) -> bool:
        return not broken_limits(self.problem, {"mean": region.mean}, portfolio=Portfolio.of(region.items))


def _finalists(kept: list[Candidate], top: int) -> list[Candidate]:
    """Gives the best that surely meet the limits, and as many doubtful ones above them as one batch has room for."""
    sure = [entry for entry in kept if entry.is_sure][:top]
    cutoff = sure[-1].mean if len(sure) == top else -math.inf
    doubtful = [entry for entry in kept if not entry.is_sure and entry.mean >= cutoff]
    room = max(BATCH_PORTFOLIOS - len(sure), 0)
    return sorted(sure + doubtful[:room], key=_falling)


def _leaders(state: State) -> int:
    """Counts the portfolios that surely meet the limits, and have a mean that no untried one can beat."""
    untried = state.open[0].mean if state.open else -math.inf
    return sum(entry.is_sure and entry.mean >= untried for entry in state.kept)


def _parts(region: Region) -> Iterator[Region]:
    """Lawler's partition: a portfolio other than the best lacks some first item of it, or holds them all and more."""
    optional = sorted(set(region.items) - set(region.held))
    for at, item in enumerate(optional):
        yield Region(region.held + optional[:at], [*region.excluded, item], region.fewest)
    yield Region(region.items, region.excluded, len(region.items) + 1)


def _z_scores(evaluator: Evaluator, portfolios: list[Portfolio]) -> list[float]:
    """Gives the standard errors by which each meets the limits: on the fast runs, or the deep ones if it is close."""
    problem = evaluator.problem
    finalists = [Finalist.of(problem, each) for each in portfolios]
    allowed = [each for each in finalists if _passes_exact_checks(problem, each)]
    close = allowed
    for purpose, runs in (("fast", problem.search.fast_runs), ("exclusion", problem.search.deep_runs)):
        simulate(evaluator, close, purpose, runs)
        close = [each for each in close if abs(each.z_score(problem)) < CLOSE]
    return [each.z_score(problem) if each in allowed else -math.inf for each in finalists]


def _passes_exact_checks(problem: Problem, finalist: Finalist) -> bool:
    portfolio = finalist.portfolio
    return not broken_limits(problem, finalist.figures, portfolio=portfolio) and not broken_rules(problem, portfolio)


def _falling(entry: Region | Candidate) -> float:
    return -entry.mean


def _is_linear(job: Job) -> bool:
    adds_up = not len(job.problem.synergy_values) and job.problem.funding.are_all_firm
    return not job.is_frontier and job.problem.goal.objective == "mean" and adds_up


def _has_few_portfolios(problem: Problem) -> bool:
    rules = problem.constraints
    free = int((~rules.banned & ~rules.forced).sum())
    forced = int(rules.forced.sum())
    total = 0
    for count in range(max(rules.min_items - forced, 0), min(rules.max_items - forced, free) + 1):
        total += math.comb(free, count)
        if total > FEW_PORTFOLIOS:
            return False
    return True


def _best_looks_safe(problem: Problem) -> bool:
    """Whether the portfolio of highest mean meets the limits with room to spare, if its value is taken as normal."""
    if len(problem.ids) > MOST_ITEMS:
        return False
    try:
        best = max_mean(problem.constraints, problem.model.mean).portfolio
    except InfeasibleError:
        return True
    if best is None:
        return False
    variance = problem.model.covariance.variance(best.items, best.weights)
    mean = problem.mean(best) - SPARE_DEVIATIONS * math.sqrt(variance)
    figures = {name: problem.goal.measure_of(name).of_normal(mean, variance) for name in problem.goal.limits}
    return not broken_limits(problem, figures, portfolio=best)
