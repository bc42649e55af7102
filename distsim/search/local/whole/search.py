"""The `LocalSearch` for whole items and any goal: the Python side of the kernels in this package."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.search.criteria import MEAN, OBJECTIVE, set_limits
from distsim.search.local.elite_set import EliteSet, new_elite_set, occupied
from distsim.search.local.whole.evaluation import evaluate
from distsim.search.local.whole.layout import lay_out
from distsim.search.local.whole.neighbourhood import new_move_lists
from distsim.search.local.whole.relaxation import relax
from distsim.search.local.whole.shaking import shake_and_descend
from distsim.search.local.whole.steps import STALE
from distsim.search.local.whole.subproblem import Subproblem, Tangents
from distsim.search.local.whole.tuning import (
    BIAS,
    HARDENING_SWEEPS,
    LINEARISATIONS,
    MAX_MEAN_FRONT,
    MOST_STEPS,
    MOST_SUBPROBLEMS,
    SHAKES,
    SWEEPS,
    TEMPERATURE,
)
from distsim.search.local.whole.weighing import Weigher
from distsim.simulation.scenarios import SCENARIOS, tightened_limits
from distsim.simulation.streams import generator, kernel_state
from distsim.weights.cache import WeightCache


class WholeLocalSearch:
    """Every public method is a pure function of the problem and its arguments, unless it says otherwise."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = problem.constraints.size
        self.solution, self.budgets = lay_out(problem)
        self._weigher = Weigher(problem, self.solution, self.budgets)
        self._blank_criteria = self.solution.criteria.copy()
        self._moves = new_move_lists()
        self._shakes = np.array(SHAKES)
        self._bias = np.array(problem.search.bias or BIAS, dtype=float)
        self._subproblems: dict[tuple[float | None, float, int], Subproblem] = {}

        # An item's links to the budgets' rows are the first of its links to rows.
        spenders, _ = self.budgets.entries
        place_in_item = np.arange(len(spenders)) - np.searchsorted(spenders, spenders)
        self._budget_links = self.solution.items["rows"][spenders] + place_in_item
        self._tangents: Tangents | None = None  # what those links hold now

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
            if elite.state["count"][0]:
                break
            within_limit = self.subproblem(level, margin, toward=limit).start
            self._run(subproblem, within_limit.copy(), elite, keys, shakes)
        return self.kept(elite)

    def max_mean(self, start: Ints, keys: tuple[int, ...], iterations: int, margin: float = 0.0) -> list[Solution]:
        """Searches as `improve` does, but for the highest mean. The answer is by falling mean."""
        elite = new_elite_set(MAX_MEAN_FRONT, self.size, is_front=True)
        subproblem = self.near(self.subproblem(None, margin, toward=MEAN), start)
        self._run(subproblem, self.genome(start, subproblem), elite, keys, iterations)
        by_falling_mean = occupied(elite)[::-1]
        return self.weigh_allowed(elite.genomes[by_falling_mean[: self.problem.search.top]])

    def evaluate(self, genomes: Bools, margin: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Gives the means, losses and violations of rows of flags. At a violation of 0, all rules and limits hold.

        Rows are first changed, in place, to meet include, exclude and requires. The losses are `Goal.loss`,
        except that a probability is on a rising scale of its own.
        """
        self.begin(self.subproblem(None, margin))
        (means, losses, violations), _ = self.measure(genomes)
        return means, losses, violations

    def subproblem(self, level: float | None, margin: float = 0.0, toward: int = OBJECTIVE) -> Subproblem:
        """Gives the subproblem that makes the most of one criterion. This disturbs the solution: call `begin` next."""
        key = (level, margin, toward)
        if key not in self._subproblems:
            if len(self._subproblems) >= MOST_SUBPROBLEMS:
                self._subproblems.clear()
            self._subproblems[key] = self._best_relaxation(level, margin, toward)
        return self._subproblems[key]

    def near(self, subproblem: Subproblem, items: Ints, stretch: float = 1.0) -> Subproblem:
        """Linearises the budgets that are not firm at a portfolio, rather than at the subproblem's own start."""
        old = subproblem.tangents
        if old is None or not len(items) or not self.budgets.shares.any():
            return subproblem
        amounts, scales = self.budgets.linearised(self.genome(items, subproblem), old.confidence, stretch)
        spenders, rows = self.budgets.entries
        duals = subproblem.duals + np.bincount(spenders, (amounts - old.amounts) * old.duals[rows], self.size)
        return replace(subproblem, duals=duals, tangents=old._replace(amounts=amounts, scales=scales))

    def genome(self, start: Ints, subproblem: Subproblem) -> Bools:
        """Gives a flag for each item. An empty start stands for the subproblem's own."""
        return np.isin(np.arange(self.size), start) if len(start) else subproblem.start.copy()

    def new_elite(self, subproblem: Subproblem) -> EliteSet:
        least_mean = subproblem.criteria["bound"][MEAN]
        return new_elite_set(self.problem.search.top, self.size, is_front=False, least_mean=least_mean)

    def begin(self, subproblem: Subproblem) -> None:
        """Forget all earlier calls. `steer`, `measure` and `search` are pure only in their sequence since this."""
        solution = self.solution
        solution.items["counted"] = 0.0
        solution.totals[:] = 0.0
        solution.now["scans"] = 0
        solution.now["shifts"] = STALE
        if len(solution.budgets):
            solution.items["paid"] = 0.0
            solution.spending[:] = 0.0
            solution.budgets["spent"] = 0.0
            solution.budgets["own"] = 0.0
            solution.budgets["spenders"] = 0.0
            self._tangents = None
        self.steer(subproblem)

    def steer(self, subproblem: Subproblem) -> None:
        """Turn to another subproblem, and keep the running totals."""
        self.solution.criteria[:] = subproblem.criteria
        self.solution.items["dual"] = subproblem.duals
        if subproblem.tangents is not None and subproblem.tangents is not self._tangents:
            self._use_tangents(subproblem.tangents, subproblem.start)
            self.solution.criteria[:] = subproblem.criteria  # which measuring has calibrated

    def measure(self, genomes: Bools, elite: EliteSet | None = None, mend: bool = False) -> tuple[Floats, Ints]:
        """Gives rows of means, losses and violations; and a key for each genome that tells equal ones."""
        figures = np.empty((3, len(genomes)))
        keys = np.empty(len(genomes), dtype=np.int64)
        evaluate(self.solution, elite or self._no_elite, genomes, figures, keys, mend)
        return figures, keys

    def search(self, genome: Bools, elite: EliteSet, state: Words, iterations: int, steps: int = MOST_STEPS) -> None:
        """Repair a genome, descend for at most `steps` moves, and shake `iterations` times. It changes in place."""
        sizes = self._shake_sizes(genome) if iterations else self._shakes
        temperature = self._temperature() if iterations else 0.0
        shake_and_descend(
            self.solution, self._moves, elite, genome, state, iterations, steps, sizes, self._bias, temperature
        )

    @property
    def scans(self) -> int:
        """How many neighbourhoods were searched since `begin`."""
        return int(self.solution.now["scans"][0])

    def kept(self, elite: EliteSet) -> list[Solution]:
        """Gives an elite set's portfolios, with figures worked out afresh."""
        return self.weigh_allowed(elite.genomes[occupied(elite)])

    def weigh_allowed(self, genomes: Iterable[Bools]) -> list[Solution]:
        """Weighs those of the genomes that pass the check of the rules."""
        portfolios = [Portfolio.of(np.flatnonzero(genome)) for genome in genomes]
        return [self.weigh(portfolio) for portfolio in portfolios if not broken_rules(self.problem, portfolio)]

    def weigh(self, portfolio: Portfolio) -> Solution:
        return self._weigher.weigh(portfolio)

    @cached_property
    def _no_elite(self) -> EliteSet:
        """An elite set that wants nothing."""
        return new_elite_set(1, self.size, is_front=False, least_mean=np.inf)

    def _run(
        self, subproblem: Subproblem, genome: Bools, elite: EliteSet, keys: tuple[int, ...], iterations: int
    ) -> None:
        self.begin(subproblem)
        self.search(genome, elite, kernel_state(self.problem.search.seed, "whole", *keys), iterations)

    def _shake_sizes(self, genome: Bools) -> Ints:
        """Gives them in flips. The user's are shares of the items held, and an exchange is two flips."""
        shares = self.problem.search.shakes
        if not shares:
            return self._shakes
        exchanges = np.round(np.array(shares) * genome.sum())
        return 2 * np.maximum(exchanges, 1).astype(np.int64)

    def _temperature(self) -> float:
        """Gives it in units of the loss."""
        criteria = self.solution.criteria
        given = self.problem.search.temperature
        in_typical_items = TEMPERATURE if given is None else given
        return in_typical_items * float(criteria["weight"] @ criteria["scale"])

    def _use_tangents(self, tangents: Tangents, start: Bools) -> None:
        """Take these as the budgets' rows, and centre them on a portfolio."""
        solution = self.solution
        self._tangents = tangents
        solution.links["value"][self._budget_links] = tangents.amounts
        solution.budgets["scale"] = tangents.scales
        solution.now["confidence"] = tangents.confidence
        solution.now["shifts"] = STALE  # so that the loads are added up again
        self.measure(start[None].copy())

    def _best_relaxation(self, level: float | None, margin: float, toward: int) -> Subproblem:
        """Linearises any budgets that are not firm at several portfolios, and keeps the relaxation that ends best."""
        if not len(self.budgets):
            return self._solve_relaxation(level, margin, toward, np.zeros(self.size, dtype=bool), None)

        confidence = self.budgets.confidence(margin)
        linearisations = LINEARISATIONS if self.budgets.shares.any() else 1
        tried: set[bytes] = set()
        ranked: list[tuple[tuple[float, float], Subproblem]] = []
        for point in self._first_tangent_points():
            for _ in range(linearisations):
                if point.tobytes() in tried:
                    break
                tried.add(point.tobytes())
                amounts, scales = self.budgets.linearised(point, confidence)
                tangents = Tangents(confidence, amounts, scales, duals=np.zeros(0))
                subproblem = self._solve_relaxation(level, margin, toward, point, tangents)
                ranked.append((self._improve_start(subproblem), subproblem))
                point = subproblem.start
        _, best = min(ranked, key=lambda each: each[0])
        return self.near(best, np.flatnonzero(best.start))

    def _first_tangent_points(self) -> list[Bools]:
        """Risk grows as the root of the count, so a few large items and many small ones can both be locally best."""
        nothing = np.zeros(self.size, dtype=bool)
        if self.budgets.shares.any() and not self.problem.constraints.moves.start_options:
            return [~nothing, nothing]
        return [nothing]

    def _improve_start(self, subproblem: Subproblem) -> tuple[float, float]:
        """Take a subproblem's start to a local optimum, in place. Gives its violation and its loss."""
        self.begin(subproblem)
        self.search(subproblem.start, self._no_elite, kernel_state(0, "opening"), 0)
        now = self.solution.now[0]
        return float(now["violation"]), float(now["loss"])

    def _solve_relaxation(
        self, level: float | None, margin: float, toward: int, point: Bools, tangents: Tangents | None
    ) -> Subproblem:
        """On scenarios the relaxation is solved twice: the first answer calibrates the surrogates and margins."""
        solution = self.solution
        self.begin(Subproblem(self._blank_criteria, np.zeros(self.size), point, tangents))
        solution.criteria["weight"][toward] = 1.0
        solution.rows["dual"] = 0.0

        limits = self.problem.goal.limits
        needs_margins = bool(margin and limits)
        start = np.zeros(self.size, dtype=bool)
        if len(solution.totals) or needs_margins:
            start = self._rounded_relaxation(start, limits, level, toward)
            self.measure(start[None])
            if needs_margins:
                limits = tightened_limits(self.problem, self._typical_values(start), margin)
        start = self._rounded_relaxation(start, limits, level, toward)

        if tangents is not None:
            tangents = tangents._replace(duals=solution.rows["dual"][: len(self.budgets)].copy())
        return Subproblem(solution.criteria.copy(), solution.items["dual"].copy(), start, tangents)

    def _rounded_relaxation(self, start: Bools, limits: dict[str, float], level: float | None, toward: int) -> Bools:
        if level is not None:
            limits = limits | {"mean": level}
        set_limits(self.solution.criteria, self.problem, limits)
        self.solution.criteria["bound"][toward] = -np.inf
        relax(self.solution, start, SWEEPS, HARDENING_SWEEPS)
        return self.solution.items["share"] > 0.5

    def _typical_values(self, genome: Bools) -> Floats:
        """Gives a sample of a portfolio's value, from which the margins of the limits follow.

        Without scenarios only estimated moments are in doubt, and they come from the model's pilot runs.
        """
        items = np.flatnonzero(genome)
        model = self.problem.model
        if self._weigher.scenario_count:
            return self._weigher.values(items)
        if model.pilot is not None:
            return model.pilot[:, items].sum(axis=1)
        return model.sampler(items)(generator(self.problem.search.seed, "typical"), SCENARIOS).sum(axis=1)
