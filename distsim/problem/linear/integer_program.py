"""The rules as a mixed-integer linear program, and the one call of HiGHS."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from distsim.core.arrays import Bools, Floats, Ints, typical_size
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.interruptible import interruptibly
from distsim.problem.linear.quiet import quiet_solver
from distsim.problem.linear.rows import Row, inequalities_of

OBJECTIVE_SIZE = 1e4  # HiGHS stops at an absolute gap of 1e-6, which must be as nothing
LARGEST_EXPONENT = 20  # rows are scaled so that their largest entry is from 1 to 2 to this power
OUTLIER = 100  # times the typical gain; a larger one does not set the objective's scale,
LEAST_SCALE = 1e-12  # unless that would fall below this share of it
OPTIMAL = 0  # the statuses of SciPy's `milp`
INFEASIBLE = 2
NO_SUBPROGRAMS = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# For a short try from a good point. Fewer trial branchings and a smaller pool of cuts make each node cheaper,
BRISK_OPTIONS = {"mip_pscost_minreliable": 2, "mip_pool_soft_limit": 100}
# and on a large program HiGHS's own searches for a point would take longer than all the nodes.
LEAN_OPTIONS = {
    **NO_SUBPROGRAMS,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_lp_age_limit": 0,
}


@dataclass(frozen=True)
class ProgramResult:
    """How far HiGHS got with an integer program."""

    x: Floats | None  # the best point found
    bound: float  # no point gains more
    is_optimal: bool
    is_infeasible: bool
    nodes: int

    @property
    def is_proved(self) -> bool:
        return self.is_optimal or self.is_infeasible

    def chosen(self, size: int) -> Ints:
        assert self.x is not None
        return np.flatnonzero(self.x[:size] > 0.5)


@dataclass(frozen=True)
class IntegerProgram:
    """low ≤ matrix @ x ≤ high, least ≤ x ≤ most.

    x holds a 0/1 choice for each item and then, unless the items are whole, a weight for each.
    """

    matrix: Any  # a SciPy sparse array
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    integral: Floats

    def with_rows(self, rows: Any, low: Any = -np.inf, high: Any = np.inf) -> "IntegerProgram":
        rows = sparse.csr_array(rows, dtype=float)
        ones = np.ones(rows.shape[0])
        low, high = np.append(self.low, ones * low), np.append(self.high, ones * high)
        return replace(self, matrix=sparse.vstack([self.matrix, rows], format="csr"), low=low, high=high)

    def with_variables(self, count: int, least: Any, most: Any, is_integral: bool) -> "IntegerProgram":
        ones = np.ones(count)
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, sparse.csr_array((len(self.low), count))], "csr"),
            least=np.append(self.least, ones * least),
            most=np.append(self.most, ones * most),
            integral=np.append(self.integral, ones * is_integral),
        )

    def without(self, subsets: Sequence[Sequence[int]], size: int) -> "IntegerProgram":
        """Adds Balas and Jeroslow's cut for each subset of the `size` items, which leaves every other one."""
        rows = np.zeros((len(subsets), len(self.least)))
        for row, subset in zip(rows, subsets, strict=True):
            row[:size] = -1
            row[list(subset)] = 1
        return self.with_rows(rows, high=[len(subset) - 1.0 for subset in subsets])

    def holding(self, rules: Constraints, held: Bools) -> "IntegerProgram":
        """Gives the linear program for these items' weights.

        A floor of 1e-6 is within HiGHS's tolerance of a row, but as a variable's bound it is kept exactly.
        """
        least = self.least.copy()
        most = self.most.copy()
        end = 2 * rules.size
        least[:end] = np.append(held, held * rules.floors)
        most[:end] = np.append(held, held * rules.ceilings)
        return replace(self, least=least, most=most, integral=np.zeros_like(least))

    def maximise(self, gains: Floats, node_limit: int, presolve: bool = True) -> ProgramResult:
        """`gains` are those of the last variables. Unlike a time limit, a node limit ends every run alike."""
        return self._solve(gains, {"node_limit": node_limit, "presolve": presolve})

    def glance(self, gains: Floats) -> ProgramResult:
        """Solves only the root, without the smaller programs by which HiGHS looks for good points there."""
        return self._solve(gains, {"node_limit": 1, **NO_SUBPROGRAMS})

    def improve_on(self, reached: float, gains: Floats, node_limit: int, is_lean: bool) -> ProgramResult:
        """Looks only for points that gain at least `reached`. A proof says that none beats both that and its own."""
        effort = LEAN_OPTIONS if is_lean else BRISK_OPTIONS
        return self._solve(gains, {"node_limit": node_limit, "presolve": False, **effort}, reached)

    def relaxed_optimum(self, gains: Floats, iteration_limit: int) -> Floats | None:
        """Gives the best point with fractions allowed, or None if so many simplex iterations do not find one."""
        relaxed = replace(self, integral=np.zeros_like(self.integral))
        solved = relaxed._solve(gains, {"simplex_iteration_limit": iteration_limit})
        return solved.x if solved.is_optimal else None

    @quiet_solver()
    def _solve(self, gains: Floats, options: dict[str, Any], cutoff: float | None = None) -> ProgramResult:
        from scipy.optimize import Bounds, LinearConstraint, milp

        costs = np.append(np.zeros(len(self.least) - len(gains)), -gains) * (self.most != 0)
        largest = float(np.abs(costs).max())
        unit = float(np.clip(OUTLIER * typical_size(costs), LEAST_SCALE * largest, largest) or 1.0) / OBJECTIVE_SIZE
        if cutoff is not None:
            options = options | {"objective_bound": -cutoff / unit}
        solve = partial(
            milp,
            costs / unit,
            constraints=LinearConstraint(self.matrix, self.low, self.high),
            integrality=self.integral,
            bounds=Bounds(self.least, self.most),
            options={"mip_rel_gap": 0.0, **options},
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy says so of those that it passes on
            found = interruptibly(solve)
        bound = math.inf if found.mip_dual_bound is None else -float(found.mip_dual_bound) * unit
        # SciPy gives a model that HiGHS cannot read the same status as an infeasible one.
        is_infeasible = found.status == INFEASIBLE and "infeasible" in found.message.lower()
        return ProgramResult(found.x, bound, found.status == OPTIMAL, is_infeasible, int(found.mip_node_count or 0))


@quiet_solver()
def row_duals(costs: Floats, matrix: Any, bounds: Floats, least: Ints | Floats, most: Ints | Floats) -> Floats | None:
    """Gives the duals of min costs @ x, matrix @ x ≤ bounds, least ≤ x ≤ most; None if it has no optimum."""
    from scipy.optimize import linprog

    unit = typical_size(costs) or 1.0
    sizes = abs(matrix).max(axis=1).toarray()
    sizes[sizes == 0] = 1.0
    rows = sparse.diags_array(1 / sizes) @ matrix
    box = np.column_stack([least, most])
    found = linprog(costs / unit, rows, bounds / sizes, bounds=box, method="highs-ds", options={"presolve": False})
    return None if found.status else np.maximum(-found.ineqlin.marginals, 0.0) * unit / sizes


def program_of(rules: Constraints, rows: Sequence[Row] | None = None) -> IntegerProgram:
    """Builds the program under all the rules' rows, or only these."""
    size = rules.size
    on_weights = []
    on_held = list(rules.inequalities) if rows is None else []
    for row in rules.rows if rows is None else rows:
        if row.is_weighted and not rules.whole:
            on_weights.append(row)
        elif rows is not None:
            on_held += inequalities_of(row, rules.banned)
    matrix, low, high = _stacked(on_held, size)
    ones = np.ones(size)
    program = IntegerProgram(matrix, low, high, least=ones * rules.forced, most=ones * ~rules.banned, integral=ones)
    return program if rules.whole else _with_weights(program, rules, on_weights)


def _with_weights(program: IntegerProgram, rules: Constraints, rows: Sequence[Row]) -> IntegerProgram:
    """Adds a weight for each item, under these rows and floor × choice ≤ weight ≤ ceiling × choice."""
    size = rules.size
    choices = sparse.eye_array(size, 2 * size)
    weights = sparse.eye_array(size, 2 * size, k=size)
    matrix, low, high = _stacked(rows, size)
    most = rules.ceilings if rules.units else 1.0
    program = program.with_variables(size, 0, most * ~rules.banned, is_integral=rules.units)
    program = program.with_rows(matrix @ weights, low, high)
    if rules.sums_to_one:
        program = program.with_rows(np.ones((1, size)) @ weights, low=1, high=1)
    program = program.with_rows(weights - sparse.diags_array(rules.floors) @ choices, low=0)
    return program.with_rows(weights - sparse.diags_array(rules.ceilings) @ choices, high=0)


def _stacked(rows: Sequence[Row], size: int) -> tuple[Any, Floats, Floats]:
    """Gives the rows as a matrix, with their lows and highs, each scaled to a size that suits HiGHS's tolerances."""
    factors = np.array([_scale_of(row) for row in rows])
    amounts = np.concatenate([np.zeros(0), *(row.amounts * factor for row, factor in zip(rows, factors, strict=True))])
    items = np.concatenate([np.zeros(0, dtype=np.int64), *(row.items for row in rows)])
    starts = np.cumsum([0, *(len(row.items) for row in rows)])
    matrix = sparse.csr_array((amounts, items, starts), (len(rows), size))
    return matrix, factors * [row.low for row in rows], factors * [row.high for row in rows]


def _scale_of(row: Row) -> float:
    """Gives a power of two, since that changes no digit."""
    exponent = math.frexp(np.abs(row.amounts).max(initial=0.0))[1] - 1
    wanted = min(max(exponent, 0), LARGEST_EXPONENT)
    return 2.0 ** (wanted - exponent)
