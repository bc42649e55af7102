"""Select, simulate, exclude (Kettunen and Salo): portfolios are tried by falling mean until one meets the limits.

Excluding a portfolio splits the rest of its region into parts, each with a best portfolio of its own. The parts are
independent integer programs, so a round solves many at once, and none grows with the number already excluded.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distsim.errors import InfeasibleError, InputError
from distsim.problem.max_mean import INFEASIBLE, NODE_LIMIT, max_mean
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.search.strategy import Bundle, Job, Outcome, Strategy
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.measures import exact_figures, normal_figure, simulated_measures
from distsim.simulation.ranking import Finalist
from distsim.simulation.tasks import for_ranking
from distsim.weights.cache import WeightCache

# The portfolios that hold all of `held`, none of `barred`, and at least `fewest` items; once solved, also the
# `items` and `mean` of the best of them.
Region = dict[str, Any]

CLEAR = 3.0  # standard errors by which a limit must be met or missed to settle it
FEW_PORTFOLIOS = 1_000  # all of these can be tried
MOST_TRIED = 2_000  # without rounds or a time limit
MOST_FOR_RUNNERS_UP = 300
ROUND_PROGRAMS = 96
UNIT_PROGRAMS = 8


class Exclusion(Strategy):
    name = "exclusion"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if not _is_linear(job):
            raise InputError(
                "[search] method 'exclusion' only solves for objective = 'mean' without synergies, "
                "and draws no frontier; use method = 'auto'"
            )

    @classmethod
    def suits(cls, job: Job) -> bool:
        problem = job.problem
        is_simulated = set(simulated_measures(problem)) & set(problem.goal.limits)
        if problem.model.kind != "estimates" or not _is_linear(job) or not is_simulated:
            return False
        return _has_few_portfolios(problem) or _best_looks_safe(problem)

    def expected_seconds(self) -> float:
        return 2.0

    def start(self) -> Bundle:
        return Bundle({"open": [], "kept": [], "tried": 0, "has_begun": False, "is_exact": True})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        if not state.values["has_begun"]:
            forced = np.flatnonzero(self.problem.constraints.forced).tolist()
            return [Bundle({"regions": [{"held": forced, "barred": [], "fewest": 0}]})]
        if self._leaders(state) >= self.settings.top:
            return []
        parts = [part for region in self._next_to_split(state) for part in _parts(region)]
        return [Bundle({"regions": parts[at : at + UNIT_PROGRAMS]}) for at in range(0, len(parts), UNIT_PROGRAMS)]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        from scipy import sparse

        from distsim.problem.integer_program import linear_rules

        rules, solved, is_exact = linear_rules(self.problem.constraints), [], True
        counted = sparse.vstack([rules.matrix, sparse.csr_array(np.ones((1, len(rules.least))))], format="csr")
        for region in unit.values["regions"]:
            least, most = rules.least.copy(), rules.most.copy()
            least[region["held"]], most[region["barred"]] = 1, 0
            low, high = np.append(rules.low, region["fewest"]), np.append(rules.high, np.inf)
            program = replace(rules, matrix=counted, low=low, high=high, least=least, most=most)
            answer = program.maximise(self.problem.model.mean, node_limit=NODE_LIMIT)
            is_exact &= answer.status in (0, INFEASIBLE)
            if answer.x is not None:
                items = np.flatnonzero(answer.x > 0.5)
                solved.append(region | {"items": items.tolist(), "mean": self.problem.mean(Portfolio.of(items))})
        counts = {"integer_programs": len(unit.values["regions"])}
        return Bundle({"regions": solved, "is_exact": bool(is_exact)}, counts=counts)

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        solved = [region for output in outputs for region in output.values["regions"]]
        solved = [region for region in solved if not broken_limits(self.problem, {"mean": region["mean"]})]
        z_scores = _z_scores(evaluator, [Portfolio.of(region["items"]) for region in solved])
        kept = state.values["kept"] + [
            {"items": region["items"], "mean": region["mean"], "is_sure": z_score >= CLEAR}
            for region, z_score in zip(solved, z_scores, strict=True)
            if z_score > -CLEAR
        ]
        values = {
            "open": _by_falling_mean(state.values["open"][len(self._next_to_split(state)) :] + solved),
            "kept": _by_falling_mean(kept),
            "tried": state.values["tried"] + len(solved),
            "has_begun": True,
            "is_exact": state.values["is_exact"] and all(output.values["is_exact"] for output in outputs),
        }
        return Bundle(values)

    def has_settled(self, state: Bundle) -> bool:
        return state.values["tried"] >= (MOST_FOR_RUNNERS_UP if self._leaders(state) else MOST_TRIED)

    def outcome(self, state: Bundle) -> Outcome:
        kept, tried, top = state.values["kept"], state.values["tried"], self.settings.top
        sure = [entry for entry in kept if entry["is_sure"]][:top]
        cutoff = sure[-1]["mean"] if len(sure) == top else -math.inf
        doubtful = [entry for entry in kept if not entry["is_sure"] and entry["mean"] >= cutoff]
        chosen = _by_falling_mean(sure + doubtful[: max(BATCH_PORTFOLIOS - len(sure), 0)])
        is_complete = bool(self._leaders(state)) or not state.values["open"]
        outcome = Outcome([Portfolio.of(entry["items"]) for entry in chosen])
        outcome.proved = is_complete and state.values["is_exact"] and not simulated_measures(self.problem)
        outcome.notes.append(f"{tried:,} portfolios were tried; {tried - len(kept):,} missed a limit and were excluded")
        if not is_complete:
            outcome.warnings.append(
                f"the search stopped after {tried:,} portfolios, with some of a mean up to "
                f"{state.values['open'][0]['mean']:.6g} untried; method = 'vns' suits a limit this tight"
            )
        elif tried and not kept:
            outcome.warnings.append(f"each of the {tried:,} portfolios that meet the rules missed a limit")
        return outcome

    def best(self, state: Bundle) -> float | None:
        return next((entry["mean"] for entry in state.values["kept"] if entry["is_sure"]), None)

    def _leaders(self, state: Bundle) -> int:
        """How many portfolios surely meet the limits, and have a mean that no untried one can beat."""
        untried = state.values["open"][0]["mean"] if state.values["open"] else -math.inf
        return sum(entry["is_sure"] and entry["mean"] >= untried for entry in state.values["kept"])

    def _next_to_split(self, state: Bundle) -> list[Region]:
        regions, programs = [], 0
        for region in state.values["open"]:
            if programs >= min(ROUND_PROGRAMS, 2 * state.values["tried"]):
                break
            regions.append(region)
            programs += len(region["items"]) - len(region["held"]) + 1
        return regions


def _parts(region: Region) -> Iterator[Region]:
    """A region without its best portfolio: any other lacks some first item of it, or holds them all and more."""
    held, barred = region["held"], region["barred"]
    optional = sorted(set(region["items"]) - set(held))
    for at, item in enumerate(optional):
        yield {"held": held + optional[:at], "barred": [*barred, item], "fewest": region["fewest"]}
    yield {"held": region["items"], "barred": barred, "fewest": len(region["items"]) + 1}


def _z_scores(evaluator: Evaluator, portfolios: list[Portfolio]) -> list[float]:
    """By how many standard errors each meets the limits: from the fast runs, or the deep ones if it is close."""
    problem, search = evaluator.problem, evaluator.problem.search
    finalists = [Finalist(each, exact_figures(problem, each, problem.goal.measures)) for each in portfolios]
    allowed = close = [
        each
        for each in finalists
        if not (broken_limits(problem, each.figures) or broken_rules(problem, each.portfolio))
    ]
    for purpose, runs in (("fast", search.fast_runs), ("exclusion", search.deep_runs)):
        if close and simulated_measures(problem):
            answers = evaluator.sections([each.portfolio for each in close], purpose, for_ranking, runs)
            for finalist, sections in zip(close, answers, strict=True):
                finalist.sections = {name: [section[name] for section in sections] for name in sections[0]}
                finalist.figures |= {name: float(np.mean(rows, axis=0)[0]) for name, rows in finalist.sections.items()}
            close = [each for each in close if abs(each.z_score(problem.goal)) < 2 * CLEAR]
    return [each.z_score(problem.goal) if each in allowed else -math.inf for each in finalists]


def _by_falling_mean(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(entries, key=lambda entry: -entry["mean"])


def _is_linear(job: Job) -> bool:
    return not job.is_frontier and job.problem.goal.objective == "mean" and not len(job.problem.synergy_values)


def _has_few_portfolios(problem: Problem) -> bool:
    rules = problem.constraints
    free, forced = int((~rules.banned & ~rules.forced).sum()), int(rules.forced.sum())
    total = 0
    for count in range(max(rules.min_items - forced, 0), min(rules.max_items - forced, free) + 1):
        if (total := total + math.comb(free, count)) > FEW_PORTFOLIOS:
            return False
    return True


def _best_looks_safe(problem: Problem) -> bool:
    """Whether the portfolio of highest mean meets the limits with room to spare, if its value is taken as normal."""
    if len(problem.ids) > 100:  # each runner-up costs an integer program for every item held
        return False
    try:
        best = max_mean(problem.constraints, problem.model.mean).portfolio
    except InfeasibleError:
        return True
    if best is None:
        return False
    variance = problem.model.covariance.variance(best.items, best.weights)
    mean = problem.mean(best) - 0.5 * math.sqrt(variance)
    figures = {name: normal_figure(problem.goal, name, mean, variance) for name in problem.goal.limits}
    return not broken_limits(problem, figures)
