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
from distsim.problem.values.terms import IndependentTerms
from distsim.search.exact.linear_goal import further_gains, rules_with_further
from distsim.simulation.convexity import is_convex
from distsim.simulation.figures import follows_from_moments

TOLERANCE = 1e-8
LEAST_TOLERANCE = 2e-7  # a solution that meets only this is "inaccurate", but still a bound
ECOS_BB_NODES = 100  # neither solver can be resumed, so our own branch and bound takes over after so many
HIGHS_NODES = 2_000
MOST_HIGHS_UNITS = 1e9  # in a value; beyond this HiGHS may refuse the model, which cvxpy reports as infeasible
LEAST_EIGENVALUE = 1e-4  # of a correlation matrix, for it to be worth taking out as own variance,
EIGENVALUE_SHARE = 0.999  # and how much of it is taken, so that the rest stays positive definite


@dataclass(frozen=True)
class ConeResult:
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
        self.problem = problem
        self.size = len(problem.ids)
        self._perspective = perspective
        model = problem.model
        goal = problem.goal
        self.rules = rules_with_further(problem)
        allowed = ~problem.constraints.banned
        self.unit = float(np.sqrt(np.median(model.covariance.diagonal()[allowed])) or typical_size(model.mean) or 1.0)
        self.suits_highs = bool(problem.sizes()[allowed].max() < MOST_HIGHS_UNITS * self.unit)
        self.least = cp.Parameter(self.size)
        self.most = cp.Parameter(self.size)
        self.level = cp.Parameter()
        self.choices = self.weights = cp.Variable(self.size, boolean=integral)
        self.constraints = [self.choices >= self.least, self.choices <= self.most]
        self.synergy: Any = 0.0
        self._add_rules()
        self.mean = model.mean * allowed / self.unit @ self.weights + self.synergy
        self._add_limits()
        objective = cp.Minimize(-self._gain(goal.measure))
        self._free = cp.Problem(objective, self.constraints)
        self._levelled = cp.Problem(objective, [*self.constraints, self.mean >= self.level])
        self.loss_unit = self._unit_of(goal.measure)

    @property
    def is_linear(self) -> bool:
        parts = [self._free.objective, *self.constraints]
        return self.suits_highs and all(not isinstance(part, cp.SOC) and part.expr.is_pwl() for part in parts)

    def relax(self, level: float | None, held: Bools | None = None, excluded: Bools | None = None) -> ConeResult:
        """Finds the continuous optimum, with some choices fixed. `level` stands for min_mean."""
        solve = partial(solve_cone_program, tolerance=TOLERANCE, least_tolerance=LEAST_TOLERANCE)
        result = self._solve(solve, (cp.OPTIMAL, cp.OPTIMAL_INACCURATE), level, held, excluded)
        if result.loss is None and self._perspective:
            return self._plain.relax(level, held, excluded)
        return result

    def solve(self, level: float | None) -> ConeResult:
        """Finds the mixed-integer optimum. ECOS_BB's word is no proof, so only HiGHS's results have a `loss`."""
        if self.is_linear:
            options = {"scipy_options": {"node_limit": HIGHS_NODES, "mip_rel_gap": 0.0}}
            highs = partial(solve_program, solver=cp.SCIPY, options=options)
            return self._solve(highs, trusted=(cp.OPTIMAL,), level=level)
        ecos_bb = partial(solve_program, solver=cp.ECOS_BB, options={"mi_max_iters": ECOS_BB_NODES})
        result = self._solve(ecos_bb, trusted=(), level=level)
        return ConeResult(None, result.choices, result.weights)

    @cached_property
    def _plain(self) -> "Formulation":
        """The form without the perspective is looser, but easier on the solver."""
        return Formulation(self.problem)

    def _solve(
        self,
        solve: Callable[[Any], bool],
        trusted: tuple[str, ...],
        level: float | None,
        held: Bools | None = None,
        excluded: Bools | None = None,
    ) -> ConeResult:
        """Only with one of the `trusted` statuses is the solver's value a bound."""
        rules = self.problem.constraints
        self.least.value = 1.0 * (rules.forced if held is None else held)
        self.most.value = 1.0 - (rules.banned if excluded is None else excluded)
        level = self.problem.goal.min_mean if level is None else level
        self.level.value = (level or 0.0) / self.unit
        program = self._free if level is None else self._levelled
        if not solve(program):
            return ConeResult(None)
        if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return ConeResult(np.inf)
        loss = float(program.solution.opt_val) * self.loss_unit if program.status in trusted else None
        return ConeResult(loss, self.choices.value, self.weights.value)

    def _add_rules(self) -> None:
        """Beyond the choices, the rules' variables are the weights, or for whole items the synergies and overruns."""
        variables = self.choices
        if count := len(self.rules.least) - self.size:
            further = cp.Variable(count)
            variables = cp.hstack([self.choices, further])
            if self.problem.constraints.whole:
                self.constraints.append(further >= 0)
                self.synergy = further_gains(self.problem) / self.unit @ further
            else:
                self.weights = further
        self._add_rows(variables)

    def _add_rows(self, variables: Any) -> None:
        """Scales each row by its largest entry, which suits ECOS better than the range that suits HiGHS."""
        rules = self.rules
        sizes = abs(rules.matrix).max(axis=1).toarray().ravel() if len(rules.low) else np.zeros(0)
        sizes[sizes == 0] = 1.0
        matrix = rules.matrix.multiply(1 / sizes[:, None]).tocsr()
        low, high = rules.low / sizes, rules.high / sizes
        is_equation = low == high
        equations = np.flatnonzero(is_equation)
        floors = np.flatnonzero(np.isfinite(low) & ~is_equation)
        caps = np.flatnonzero(np.isfinite(high) & ~is_equation)
        if len(equations):
            self.constraints.append(matrix[equations] @ variables == low[equations])
        if len(floors):
            self.constraints.append(matrix[floors] @ variables >= low[floors])
        if len(caps):
            self.constraints.append(matrix[caps] @ variables <= high[caps])

    def _add_limits(self) -> None:
        problem = self.problem
        self.constraints += [
            self._limit(name, bound)
            for name, bound in problem.goal.limits.items()
            if name != "mean" and is_convex(problem, name, as_limit=True)
        ]
        if WITHIN_BUDGET in problem.limits and is_convex(problem, WITHIN_BUDGET, as_limit=True):
            self.constraints.append(self._within_budget())

    def _within_budget(self) -> Any:
        """States mean + Φ⁻¹(confidence) × sd ≤ limit, for the one budget that is uncertain."""
        funding = self.problem.funding
        at = int(funding.is_uncertain.argmax())
        spending = funding.spending(np.arange(self.size))
        unit = typical_size(spending.expected[at]) or 1.0
        sds = spending.shares[at] * funding.costs.shape.upper[funding.resources[at], funding.origins] * self.unit / unit
        covariance = PartsCovariance(funding.costs.correlation, funding.origins, sds, are_exclusive=True)
        risk = NORMAL.inv_cdf(self.problem.limits[WITHIN_BUDGET]) * self._deviation(covariance)
        return spending.expected[at] / unit @ self.weights + risk <= funding.limits[at] / unit

    def _unit_of(self, measure: str) -> float:
        return self.unit**2 if MEASURES[measure].scale is Scale.SQUARE else self.unit

    def _limit(self, measure: str, bound: float) -> Any:
        least = self.problem.goal.normal_form(measure, bound).least
        return self._gain(measure, bound) >= least / self._unit_of(measure)

    def _gain(self, measure: str, bound: float | None = None) -> Any:
        """Gives a measure as a concave expression, signed so that more is better."""
        model = self.problem.model
        if measure == TRACKING_ERROR:
            return -self._deviation(excess_covariance(model))
        if follows_from_moments(self.problem, measure):
            return self._gain_from_moments(measure, bound)
        if model.known_terms and measure == CERTAINTY_EQUIVALENT:
            return self._certainty_equivalent(model.known_terms)
        outcomes = model.all_outcomes
        assert outcomes is not None
        values = outcomes.values * ~self.problem.constraints.banned / self.unit @ self.weights
        chances = np.full(values.size, 1 / values.size) if outcomes.chances is None else outcomes.chances
        return self.problem.measure_of(measure).cone_form(values, chances, self.unit, self.synergy)

    def _gain_from_moments(self, measure: str, bound: float | None) -> Any:
        form = self.problem.goal.normal_form(measure, bound)
        if not form.of_mean:
            return -self._variance()
        if form.of_variance:
            return self.mean - form.of_variance * self.unit * self._variance()
        if form.of_sd:
            return self.mean - form.of_sd * self._deviation()
        return self.mean

    def _certainty_equivalent(self, terms: IndependentTerms) -> Any:
        """Each independent term adds -ln E[exp(-aversion × its value)] / aversion."""
        aversion = (self.problem.goal.risk_aversion or 0.0) * self.unit
        exposures = terms.loadings.T / self.unit @ self.weights
        gain = terms.base / self.unit @ self.weights
        for term, (values, chances) in enumerate(zip(terms.values, terms.chances, strict=True)):
            exponents = np.log(chances[chances > 0]) - aversion * values[chances > 0] * exposures[term]
            gain -= cp.log_sum_exp(exponents) / aversion
        return self.synergy + gain

    def _deviation(self, covariance: Covariance | None = None) -> Any:
        loadings, own = self._split(take_own=False, covariance=covariance)
        return self._norm(loadings, own)

    def _variance(self) -> Any:
        is_whole = self.problem.constraints.whole
        can_tighten = is_whole or self._perspective
        loadings, own = self._split(take_own=can_tighten)
        if not can_tighten or not own.any():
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
        """Gives the scaled covariance as loadings and own variances; `take_own` moves what it can into the latter."""
        covariance = covariance or self.problem.model.covariance
        if factors := covariance.factors():
            loadings, own = factors
            return loadings / self.unit, own / self.unit**2
        matrix = covariance.dense() / self.unit**2
        own = np.zeros(self.size)
        if take_own:
            _, correlation = standardise(matrix)
            smallest = np.linalg.eigvalsh(correlation)[0]
            if smallest > LEAST_EIGENVALUE:
                own = EIGENVALUE_SHARE * smallest * matrix.diagonal()
        return square_root(matrix - np.diag(own)), own
