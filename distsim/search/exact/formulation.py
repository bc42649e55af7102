"""A problem as a cone program in cvxpy, with its 0/1 choices kept or relaxed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np

from distsim.core.arrays import Bools, Floats, typical_size
from distsim.core.matrices import square_root, standardise
from distsim.core.three_point import NORMAL
from distsim.measures import CERTAINTY_EQUIVALENT, MEASURES, TRACKING_ERROR, WITHIN_BUDGET, Scale
from distsim.models.views import PartsCovariance, excess_covariance
from distsim.problem.linear.cone_solver import solve_cone_program, solve_program
from distsim.problem.problem import Problem
from distsim.problem.values.covariance import Covariance
from distsim.search.exact.linear import further_gains, rules_with_further
from distsim.simulation.convexity import is_convex
from distsim.simulation.figures import follows_from_moments

TOLERANCE, LEAST_TOLERANCE = 1e-8, 2e-7  # an answer that meets only the second is "inaccurate", but still a bound
ECOS_BB_NODES = 100
HIGHS_NODES = 2_000


@dataclass(frozen=True)
class Answer:
    """`loss` is the solver's `Goal.loss`: infinite if nothing is feasible, and None if it proved nothing."""

    loss: float | None
    choices: Floats | None = None
    weights: Floats | None = None


class Formulation:
    """Limits that are not convex are left out, which leaves a relaxation. The objective has to be convex.

    Values are divided by `unit`, so that the solvers' tolerances mean the same in returns and in millions.
    `perspective` tightens the variance of relaxed weights, at the price of a cone for each item.
    """

    def __init__(self, problem: Problem, integral: bool = False, perspective: bool = False) -> None:
        self.problem, self.size, self._perspective = problem, len(problem.ids), perspective
        model, goal, self.rules = problem.model, problem.goal, rules_with_further(problem)
        allowed = ~problem.constraints.banned
        self.unit = float(np.sqrt(np.median(model.covariance.diagonal()[allowed])) or typical_size(model.mean) or 1.0)
        # Beyond this HiGHS may refuse the model, which SciPy and cvxpy report as infeasible.
        self.suits_highs = bool(problem.sizes()[allowed].max() < 1e9 * self.unit)
        self.least, self.most, self.level = cp.Parameter(self.size), cp.Parameter(self.size), cp.Parameter()
        self.choices = self.weights = cp.Variable(self.size, boolean=integral)
        self.constraints = [self.choices >= self.least, self.choices <= self.most]
        self.synergy: Any = 0.0
        self._add_rules()
        self.mean = model.mean * allowed / self.unit @ self.weights + self.synergy
        self.constraints += [
            self._limit(name, bound)
            for name, bound in goal.limits.items()
            if name != "mean" and is_convex(problem, name, as_limit=True)
        ]
        if WITHIN_BUDGET in problem.limits and is_convex(problem, WITHIN_BUDGET, as_limit=True):
            self.constraints.append(self._within_budget())
        objective = cp.Minimize(-self._gain(goal.measure))
        self._free = cp.Problem(objective, self.constraints)
        self._levelled = cp.Problem(objective, [*self.constraints, self.mean >= self.level])
        self.loss_unit = self._unit_of(goal.measure)

    @property
    def is_linear(self) -> bool:
        parts = [self._free.objective, *self.constraints]
        return self.suits_highs and all(not isinstance(part, cp.SOC) and part.expr.is_pwl() for part in parts)

    def relax(self, level: float | None, held: Bools | None = None, excluded: Bools | None = None) -> Answer:
        """The continuous optimum, with some choices fixed. `level` stands for min_mean."""
        solve = partial(solve_cone_program, tolerance=TOLERANCE, least_tolerance=LEAST_TOLERANCE)
        answer = self._solve(level, held, excluded, (cp.OPTIMAL, cp.OPTIMAL_INACCURATE), solve)
        return self._plain.relax(level, held, excluded) if answer.loss is None and self._perspective else answer

    def solve(self, level: float | None) -> Answer:
        """The mixed-integer optimum. ECOS_BB's word is no proof, so only HiGHS's answers have a `loss`."""
        if self.is_linear:
            options = {"scipy_options": {"node_limit": HIGHS_NODES, "mip_rel_gap": 0.0}}
            return self._solve(
                level, None, None, (cp.OPTIMAL,), partial(solve_program, solver=cp.SCIPY, options=options)
            )
        solve = partial(solve_program, solver=cp.ECOS_BB, options={"mi_max_iters": ECOS_BB_NODES})
        answer = self._solve(level, None, None, (), solve)
        return Answer(None, answer.choices, answer.weights)

    @cached_property
    def _plain(self) -> "Formulation":
        """Looser than the perspective form, but easier on the solver."""
        return Formulation(self.problem)

    def _solve(
        self,
        level: float | None,
        held: Bools | None,
        excluded: Bools | None,
        trusted: tuple[str, ...],
        solve: Callable[[Any], bool],
    ) -> Answer:
        rules = self.problem.constraints
        self.least.value = 1.0 * (rules.forced if held is None else held)
        self.most.value = 1.0 - (rules.banned if excluded is None else excluded)
        level = self.problem.goal.min_mean if level is None else level
        self.level.value = (level or 0.0) / self.unit
        program = self._free if level is None else self._levelled
        if not solve(program):
            return Answer(None)
        if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return Answer(np.inf)
        loss = float(program.solution.opt_val) * self.loss_unit if program.status in trusted else None
        return Answer(loss, self.choices.value, self.weights.value)

    def _add_rules(self) -> None:
        rules, variables = self.rules, self.choices
        if further := len(rules.least) - self.size:
            shares = cp.Variable(further)
            variables = cp.hstack([self.choices, shares])
            if self.problem.constraints.whole:
                self.constraints.append(shares >= 0)
                self.synergy = further_gains(self.problem) / self.unit @ shares
            else:
                self.weights = shares
        # Each row by its largest entry, which suits ECOS better than the range that suits HiGHS.
        sizes = abs(rules.matrix).max(axis=1).toarray().ravel() if len(rules.low) else np.zeros(0)
        sizes[sizes == 0] = 1.0
        matrix, low, high = rules.matrix.multiply(1 / sizes[:, None]).tocsr(), rules.low / sizes, rules.high / sizes
        is_equation = low == high
        if len(rows := np.flatnonzero(is_equation)):
            self.constraints.append(matrix[rows] @ variables == low[rows])
        if len(rows := np.flatnonzero(np.isfinite(low) & ~is_equation)):
            self.constraints.append(matrix[rows] @ variables >= low[rows])
        if len(rows := np.flatnonzero(np.isfinite(high) & ~is_equation)):
            self.constraints.append(matrix[rows] @ variables <= high[rows])

    def _within_budget(self) -> Any:
        """mean + Φ⁻¹(confidence) × sd ≤ limit, of the one budget that is uncertain."""
        funding = self.problem.funding
        at, spending = int(funding.is_uncertain.argmax()), funding.spending(np.arange(self.size))
        unit = typical_size(spending.expected[at]) or 1.0
        sds = spending.shares[at] * funding.costs.shape.upper[funding.resources[at], funding.origins] * self.unit / unit
        covariance = PartsCovariance(funding.costs.correlation, funding.origins, sds, are_exclusive=True)
        risk = NORMAL.inv_cdf(self.problem.limits[WITHIN_BUDGET]) * self._norm(*self._split(False, covariance))
        return spending.expected[at] / unit @ self.weights + risk <= funding.limits[at] / unit

    def _unit_of(self, measure: str) -> float:
        return self.unit**2 if MEASURES[measure].scale is Scale.SQUARE else self.unit

    def _limit(self, measure: str, bound: float) -> Any:
        least = self.problem.goal.normal_form(measure, bound).least
        return self._gain(measure, bound) >= least / self._unit_of(measure)

    def _gain(self, measure: str, bound: float | None = None) -> Any:
        """A measure as a concave expression, signed so that more is better."""
        goal, outcomes, terms = self.problem.goal, self.problem.model.all_outcomes, self.problem.model.known_terms
        aversion = (goal.risk_aversion or 0.0) * self.unit
        if measure == TRACKING_ERROR:
            return -self._norm(*self._split(False, excess_covariance(self.problem.model)))
        if follows_from_moments(self.problem, measure):
            form = goal.normal_form(measure, bound)
            if not form.of_mean:
                return -self._variance()
            if form.of_variance:
                return self.mean - form.of_variance * self.unit * self._variance()
            return self.mean - form.of_sd * self._deviation() if form.of_sd else self.mean
        if terms and measure == CERTAINTY_EQUIVALENT:
            exposures, gain = terms.loadings.T / self.unit @ self.weights, terms.base / self.unit @ self.weights
            for term, (values, chances) in enumerate(zip(terms.values, terms.chances, strict=True)):
                exponents = np.log(chances[chances > 0]) - aversion * values[chances > 0] * exposures[term]
                gain -= cp.log_sum_exp(exponents) / aversion
            return self.synergy + gain
        assert outcomes is not None
        values = outcomes.values * ~self.problem.constraints.banned / self.unit @ self.weights
        chances = np.full(values.size, 1 / values.size) if outcomes.chances is None else outcomes.chances
        return goal.measure_of(measure).cone_form(values, chances, self.unit, self.synergy)

    def _deviation(self) -> Any:
        return self._norm(*self._split(take_own=False))

    def _variance(self) -> Any:
        is_whole = self.problem.constraints.whole
        loadings, own = self._split(take_own=is_whole or self._perspective)
        if not (is_whole or self._perspective) or not own.any():
            return cp.square(self._norm(loadings, own))
        squares = self.choices  # a 0/1 choice is its own square, and above it in between
        if not is_whole:
            # weight² / choice, after Frangioni and Gentile (2006)
            squares = cp.Variable(self.size)
            sides = cp.vstack([2 * self.weights, squares - self.choices])
            self.constraints.append(cp.SOC(squares + self.choices, sides, axis=0))
        return own @ squares + (cp.sum_squares(loadings.T @ self.weights) if loadings.size else 0.0)

    def _norm(self, loadings: Floats, own: Floats) -> Any:
        parts = [loadings.T @ self.weights] if loadings.size else []
        if own.any() or not parts:
            parts.append(cp.multiply(np.sqrt(own), self.weights))
        return cp.norm(cp.hstack(parts))

    def _split(self, take_own: bool, covariance: Covariance | None = None) -> tuple[Floats, Floats]:
        """The scaled covariance as loadings and own variances; `take_own` moves what it can into the latter."""
        covariance = covariance or self.problem.model.covariance
        if factors := covariance.factors():
            return factors[0] / self.unit, factors[1] / self.unit**2
        matrix, own = covariance.dense() / self.unit**2, np.zeros(self.size)
        if take_own and (smallest := np.linalg.eigvalsh(standardise(matrix)[1])[0]) > 1e-4:
            own = 0.999 * smallest * matrix.diagonal()
        return square_root(matrix - np.diag(own)), own
