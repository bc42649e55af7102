"""The `LocalSearch` for whole items and any goal: the Python side of the kernels in this package."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Records, Words
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.search.criteria import MEAN, MOMENTS, OBJECTIVE, set_limits
from distsim.search.local.elite_set import EliteSet, new_elite_set, occupied
from distsim.search.local.whole.evaluation import evaluate
from distsim.search.local.whole.layout import lay_out
from distsim.search.local.whole.neighbourhood import new_moves
from distsim.search.local.whole.relaxation import relax
from distsim.search.local.whole.shaking import search
from distsim.search.local.whole.steps import STALE
from distsim.simulation.figures import exact_figures, is_exact
from distsim.simulation.scenarios import SCENARIOS, tightened_limits
from distsim.simulation.streams import generator, kernel_state
from distsim.weights.cache import WeightCache

SWEEPS = 60
HARDENING = 60
SHAKES = np.array([2, 3, 4, 6, 9])  # flips
BIAS = (0.05, 0.25)
TEMPERATURE = 0.02  # in typical items' effect on the objective
MOST_STEPS = 200  # of one descent
MOST_SUBPROBLEMS = 256
LINEARISATIONS = 2  # of uncertain budgets, each at the portfolio that the one before led to


class Tangents(NamedTuple):
    """The rows of the budgets that are not firm, as linearised at one portfolio."""

    confidence: float
    amounts: Floats
    scales: Floats
    duals: Floats  # by row


@dataclass(frozen=True)
class Subproblem:
    """A Lagrangian subproblem: weighted criteria, what each item costs at the rows' duals, and a start."""

    criteria: Records
    duals: Floats
    start: Bools
    tangents: "Tangents | None" = None

    def at_level(self, level: float) -> "Subproblem":
        """The same duals, for a nearby least mean."""
        criteria = self.criteria.copy()
        criteria["bound"][MEAN] = level
        return replace(self, criteria=criteria)

    def dualised(self) -> "Subproblem":
        """With the limit on the mean moved into the objective at its dual: a weighted sum of mean and risk."""
        criteria = self.criteria.copy()
        criteria["weight"][MEAN] += criteria["dual"][MEAN]
        criteria["dual"][MEAN], criteria["bound"][MEAN] = 0.0, -np.inf
        return replace(self, criteria=criteria)


class WholeLocalSearch:
    """Every public method is a pure function of the problem and its arguments, unless it says otherwise."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = problem.constraints.size
        self.solution, self.budgets = lay_out(problem)
        items, _ = self.budgets.entries
        self._budget_links = self.solution.items["rows"][items] + np.arange(len(items)) - np.searchsorted(items, items)
        self._tangents: Tangents | None = None
        self._blank_criteria = self.solution.criteria.copy()
        self._scenario_count = int(self._blank_criteria["scenarios"][0])
        self._moves = new_moves()
        self._bias = np.array(problem.search.bias or BIAS, dtype=float)
        self._subproblems: dict[tuple[float | None, float, int], Subproblem] = {}

    def warm(self) -> None:
        self.improve(NO_ITEMS, None, (0,), 0)

    def improve(
        self,
        start: Ints,
        level: float | None,
        keys: tuple[int, ...],
        shakes: int,
        cache: WeightCache | None = None,
        margin: float = 0,
    ) -> list[Solution]:
        """An empty start is replaced by the rounded relaxation. Whole items have no weights to cache."""
        subproblem = self.near(self.subproblem(level, margin), start)
        elite = self.new_elite(subproblem)
        self._run(subproblem, self.genome(start, subproblem), elite, keys, shakes)
        # A tight limit is easier to approach from a portfolio that does nothing but meet it.
        for limit in np.flatnonzero(subproblem.criteria["bound"] > -np.inf).tolist():
            if not elite.state["count"][0]:
                self._run(subproblem, self.subproblem(level, margin, toward=limit).start.copy(), elite, keys, shakes)
        return self.kept(elite)

    def max_mean(self, start: Ints, keys: tuple[int, ...], iterations: int, margin: float = 0.0) -> list[Solution]:
        """Like `improve`, but the search is for the highest mean, and the answer is by falling mean."""
        elite = new_elite_set(200, self.size, True)
        subproblem = self.near(self.subproblem(None, margin, toward=MEAN), start)
        self._run(subproblem, self.genome(start, subproblem), elite, keys, iterations)
        return self.kept(elite, slice(None, -self.problem.search.top - 1, -1))

    def evaluate(self, genomes: Bools, margin: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Means, losses and violations of rows of flags; a violation of 0 means that all rules and limits hold.

        Rows are first changed, in place, to meet include, exclude and requires. The losses are `Goal.loss`,
        except that a probability is on a rising scale of its own.
        """
        self.begin(self.subproblem(None, margin))
        means, losses, violations = self.measure(genomes)[0]
        return means, losses, violations

    def subproblem(self, level: float | None, margin: float = 0.0, toward: int = OBJECTIVE) -> Subproblem:
        """The subproblem that makes the most of one criterion. This disturbs the solution: call `begin` afterwards."""
        if (key := (level, margin, toward)) not in self._subproblems:
            if len(self._subproblems) >= MOST_SUBPROBLEMS:
                self._subproblems.clear()
            self._subproblems[key] = self._best_relaxation(*key)
        return self._subproblems[key]

    def near(self, subproblem: Subproblem, items: Ints, stretch: float = 1.0) -> Subproblem:
        """With the budgets that are not firm linearised at a portfolio, rather than at the subproblem's own start."""
        if (old := subproblem.tangents) is None or not len(items) or not self.budgets.shares.any():
            return subproblem
        amounts, scales = self.budgets.linearised(self.genome(items, subproblem), old.confidence, stretch)
        owners, rows = self.budgets.entries
        duals = subproblem.duals + np.bincount(owners, (amounts - old.amounts) * old.duals[rows], self.size)
        return replace(subproblem, duals=duals, tangents=old._replace(amounts=amounts, scales=scales))

    def new_elite(self, subproblem: Subproblem) -> EliteSet:
        return new_elite_set(self.problem.search.top, self.size, False, subproblem.criteria["bound"][MEAN])

    def begin(self, subproblem: Subproblem) -> None:
        """Forget all earlier calls. `steer`, `measure` and `search` are pure only in their sequence since this."""
        self.solution.items["counted"], self.solution.totals[:], self.solution.now["scans"] = 0.0, 0.0, 0
        self.solution.now["shifts"] = STALE
        if len(budgets := self.solution.budgets):
            self.solution.items["paid"], self.solution.spending[:], budgets["spent"], budgets["own"] = (
                0.0,
                0.0,
                0.0,
                0.0,
            )
            self._tangents = None
        self.steer(subproblem)

    def steer(self, subproblem: Subproblem) -> None:
        self.solution.criteria[:], self.solution.items["dual"] = subproblem.criteria, subproblem.duals
        if subproblem.tangents is not None and subproblem.tangents is not self._tangents:
            self._use(subproblem.tangents, subproblem.start)
            self.solution.criteria[:] = subproblem.criteria

    def measure(self, genomes: Bools, elite: EliteSet | None = None, mend: bool = False) -> tuple[Floats, Ints]:
        """Rows of means, losses and violations; and a key for each genome that tells equal ones."""
        figures, keys = np.empty((3, len(genomes))), np.empty(len(genomes), dtype=np.int64)
        evaluate(self.solution, elite or self._no_elite, genomes, figures, keys, mend)
        return figures, keys

    def search(self, genome: Bools, elite: EliteSet, state: Words, iterations: int, steps: int = MOST_STEPS) -> None:
        """Repair a genome, descend for at most `steps` moves, and shake `iterations` times. It changes in place."""
        settings, criteria = self.problem.search, self.solution.criteria
        sizes, temperature = SHAKES, 0.0
        if iterations:
            if settings.shakes:
                sizes = np.maximum(2 * np.round(np.array(settings.shakes) * genome.sum()), 2).astype(np.int64)
            warmth = TEMPERATURE if settings.temperature is None else settings.temperature
            temperature = warmth * float(criteria["weight"] @ criteria["scale"])
        search(self.solution, self._moves, elite, genome, state, iterations, steps, sizes, self._bias, temperature)

    @property
    def scans(self) -> int:
        """How many neighbourhoods were searched since `begin`."""
        return int(self.solution.now["scans"][0])

    def kept(self, elite: EliteSet, part: slice = slice(None)) -> list[Solution]:
        """An elite set's portfolios, with figures worked out afresh."""
        return self.weigh_allowed(elite.genomes[occupied(elite)[part]])

    def weigh_allowed(self, genomes: Iterable[Bools]) -> list[Solution]:
        portfolios = [Portfolio.of(np.flatnonzero(genome)) for genome in genomes]
        return [self.weigh(portfolio) for portfolio in portfolios if not broken_rules(self.problem, portfolio)]

    def weigh(self, portfolio: Portfolio) -> Solution:
        problem, goal = self.problem, self.problem.goal
        if problem.funding.has_random_penalty:
            return self._weigh_with_penalties(portfolio)
        if is_exact(problem, goal.measure):
            value = exact_figures(problem, portfolio, [goal.measure])[goal.measure]
        elif self._blank_criteria["kind"][OBJECTIVE] == MOMENTS:
            variance = problem.model.covariance.variance(portfolio.items, portfolio.weights)
            value = goal.measure_of(goal.measure).of_normal(problem.mean(portfolio), variance)
        else:
            value = float(
                goal.measure_of(goal.measure).estimate(self._values(portfolio.items) + problem.certain_value(portfolio))
            )
        return Solution(portfolio, problem.mean(portfolio), goal.loss({goal.measure: value}))

    def _weigh_with_penalties(self, portfolio: Portfolio) -> Solution:
        problem, goal = self.problem, self.problem.goal
        spending = NormalSpending.of(problem, portfolio) if problem.funding.costs.is_normal else None
        figures = {"mean": problem.mean(portfolio) - spending.expected_penalty(problem)} if spending else {}
        if not figures or goal.measure != "mean":
            penalties = self.budgets.penalties(portfolio.items)
            figures.setdefault("mean", problem.mean(portfolio) - float(penalties.mean()))
            if goal.measure != "mean":
                values = self._values(portfolio.items) + problem.certain_value(portfolio) - penalties
                figures[goal.measure] = float(goal.measure_of(goal.measure).estimate(values))
        return Solution(portfolio, figures["mean"], goal.loss(figures))

    def _use(self, tangents: Tangents, start: Bools) -> None:
        """Take these as the rows, and centre them on a portfolio."""
        solution = self.solution
        self._tangents, solution.links["value"][self._budget_links] = tangents, tangents.amounts
        solution.budgets["scale"], solution.now["confidence"] = tangents.scales, tangents.confidence
        solution.now["shifts"] = STALE  # so that the loads are added up again
        self.measure(start[None].copy())

    @cached_property
    def _no_elite(self) -> EliteSet:
        return new_elite_set(1, self.size, False, np.inf)

    def genome(self, start: Ints, subproblem: Subproblem) -> Bools:
        return np.isin(np.arange(self.size), start) if len(start) else subproblem.start.copy()

    def _run(
        self, subproblem: Subproblem, genome: Bools, elite: EliteSet, keys: tuple[int, ...], iterations: int
    ) -> None:
        self.begin(subproblem)
        self.search(genome, elite, kernel_state(self.problem.search.seed, "whole", *keys), iterations)

    def _values(self, items: Ints) -> Floats:
        values = np.zeros(self._scenario_count)
        for item in items:
            values += self.solution.scenarios[item, : len(values)]
        return values

    def _best_relaxation(self, level: float | None, margin: float, toward: int) -> Subproblem:
        """Risk grows as the root of the count, so a few large items and many small ones can both be locally best."""
        nothing = np.zeros(self.size, dtype=bool)
        if not len(self.budgets):
            return self._solve_relaxation(level, margin, toward, nothing, None)
        is_curved, confidence = self.budgets.shares.any(), self.budgets.confidence(margin)
        ranked, tried = list[tuple[tuple[float, float], int, Subproblem]](), set[bytes]()
        for start in (
            (~nothing, nothing) if is_curved and not self.problem.constraints.moves.start_options else (nothing,)
        ):
            for _ in range(LINEARISATIONS if is_curved else 1):
                if start.tobytes() in tried:
                    break
                tried.add(start.tobytes())
                tangents = Tangents(confidence, *self.budgets.linearised(start, confidence), np.zeros(0))
                start = (subproblem := self._solve_relaxation(level, margin, toward, start, tangents)).start
                self.begin(subproblem)
                self.search(start, self._no_elite, kernel_state(0, "opening"), 0)
                ranked.append((self.solution.now[["violation", "loss"]][0].item(), len(ranked), subproblem))
        best = min(ranked)[2]
        return self.near(best, np.flatnonzero(best.start))

    def _solve_relaxation(
        self, level: float | None, margin: float, toward: int, start: Bools, tangents: Tangents | None
    ) -> Subproblem:
        """On scenarios the relaxation is solved twice: the first answer calibrates the surrogates and margins."""
        problem, solution, runs = self.problem, self.solution, len(self.solution.totals)
        self.begin(Subproblem(self._blank_criteria, np.zeros(self.size), start, tangents))
        start, limits = np.zeros(self.size, dtype=bool), problem.goal.limits
        solution.criteria["weight"][toward], solution.rows["dual"] = 1.0, 0.0
        for is_last in (False, True) if runs or (margin and limits) else (True,):
            set_limits(solution.criteria, problem, limits | ({} if level is None else {"mean": level}))
            solution.criteria["bound"][toward] = -np.inf
            relax(solution, start, SWEEPS, HARDENING)
            start = solution.items["share"] > 0.5
            if not is_last:
                self.measure(start[None])
                limits = tightened_limits(problem, self._typical_values(start), margin) if margin and limits else limits
        tangents = tangents and tangents._replace(duals=solution.rows["dual"][: len(self.budgets)].copy())
        return Subproblem(solution.criteria.copy(), solution.items["dual"].copy(), start, tangents)

    def _typical_values(self, genome: Bools) -> Floats:
        """Without scenarios only estimated moments are in doubt; they come from the model's pilot runs."""
        items, model = np.flatnonzero(genome), self.problem.model
        if self._scenario_count:
            return self._values(items)
        if model.pilot is not None:
            return model.pilot[:, items].sum(axis=1)
        return model.sampler(items)(generator(self.problem.search.seed, "typical"), SCENARIOS).sum(axis=1)
