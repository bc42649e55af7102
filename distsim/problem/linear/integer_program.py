"""The rules as a mixed-integer linear program, and the one call of HiGHS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from distsim.core.arrays import Bools, Floats, Ints, typical_size
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.quiet import quiet_solver
from distsim.problem.linear.rows import COUNT, STRUCTURE, Row, inequalities_of

OBJECTIVE_SIZE = 1e4  # HiGHS stops at an absolute gap of 1e-6, which must be as nothing
LARGEST_EXPONENT = 20  # rows are scaled so that their largest entry is from 1 to 2 to this power
MOST_NAMED = 40  # rows, up to which a conflict is narrowed down one row at a time
CONFLICT_NODES = 200


@dataclass(frozen=True)
class Answer:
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
        low, high = (np.append(old, np.ones(rows.shape[0]) * new) for old, new in ((self.low, low), (self.high, high)))
        return replace(self, matrix=sparse.vstack([self.matrix, rows], format="csr"), low=low, high=high)

    def with_variables(self, count: int, least: Any, most: Any, is_integral: bool) -> "IntegerProgram":
        ones, matrix = np.ones(count), sparse.hstack([self.matrix, sparse.csr_array((len(self.low), count))], "csr")
        bounds = np.append(self.least, ones * least), np.append(self.most, ones * most)
        return IntegerProgram(matrix, self.low, self.high, *bounds, np.append(self.integral, ones * is_integral))

    def without(self, subsets: Sequence[Sequence[int]], size: int) -> "IntegerProgram":
        """Balas and Jeroslow's cut for each subset of the `size` items, which leaves every other one."""
        rows = np.zeros((len(subsets), len(self.least)))
        for row, subset in zip(rows, subsets, strict=True):
            row[:size], row[list(subset)] = -1, 1
        return self.with_rows(rows, high=[len(subset) - 1.0 for subset in subsets])

    def holding(self, rules: Constraints, held: Bools) -> "IntegerProgram":
        """The linear program for these items' weights.

        A floor of 1e-6 is within HiGHS's tolerance of a row, but as a variable's bound it is kept exactly.
        """
        least, most, end = self.least.copy(), self.most.copy(), 2 * rules.size
        least[:end], most[:end] = np.append(held, held * rules.floors), np.append(held, held * rules.ceilings)
        return replace(self, least=least, most=most, integral=0 * least)

    @quiet_solver()
    def maximise(self, gains: Floats, node_limit: int, presolve: bool = True) -> Answer:
        """`gains` are those of the last variables. Unlike a time limit, a node limit ends every run alike."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        costs = np.append(np.zeros(len(self.least) - len(gains)), -gains) * (self.most != 0)
        largest = float(np.abs(costs).max())
        unit = float(np.clip(100 * typical_size(costs), 1e-12 * largest, largest) or 1.0) / OBJECTIVE_SIZE
        found = milp(
            costs / unit,
            constraints=LinearConstraint(self.matrix, self.low, self.high),
            integrality=self.integral,
            bounds=Bounds(self.least, self.most),
            options={"mip_rel_gap": 0.0, "node_limit": node_limit, "presolve": presolve},
        )
        bound = math.inf if found.mip_dual_bound is None else -float(found.mip_dual_bound) * unit
        # SciPy gives a model that HiGHS cannot read the same status as an infeasible one.
        is_infeasible = found.status == 2 and "infeasible" in found.message.lower()
        return Answer(found.x, bound, found.status == 0, is_infeasible, int(found.mip_node_count or 0))


@quiet_solver()
def row_duals(costs: Floats, matrix: Any, bounds: Floats, least: Ints | Floats, most: Ints | Floats) -> Floats | None:
    """The duals of min costs @ x, matrix @ x ≤ bounds, least ≤ x ≤ most; None if it has no optimum."""
    from scipy.optimize import linprog

    unit, sizes = typical_size(costs) or 1.0, abs(matrix).max(axis=1).toarray()
    sizes[sizes == 0] = 1.0
    rows, box = sparse.diags_array(1 / sizes) @ matrix, np.column_stack([least, most])
    found = linprog(costs / unit, rows, bounds / sizes, bounds=box, method="highs-ds", options={"presolve": False})
    return None if found.status else np.maximum(-found.ineqlin.marginals, 0.0) * unit / sizes


def program_of(rules: Constraints, rows: Sequence[Row] | None = None) -> IntegerProgram:
    """Under all the rules' rows, or only these."""
    size, on_weights = rules.size, []
    on_held = list(rules.inequalities) if rows is None else []
    for row in rules.rows if rows is None else rows:
        if row.is_weighted and not rules.whole:
            on_weights.append(row)
        elif rows is not None:
            on_held += inequalities_of(row, rules.banned)
    program = IntegerProgram(
        *_stacked(on_held, size), np.ones(size) * rules.forced, np.ones(size) * ~rules.banned, np.ones(size)
    )
    if rules.whole:
        return program
    choices, weights = sparse.eye_array(size, 2 * size), sparse.eye_array(size, 2 * size, k=size)
    matrix, low, high = _stacked(on_weights, size)
    return (
        program.with_variables(size, 0, ~rules.banned, is_integral=False)
        .with_rows(matrix @ weights, low, high)
        .with_rows(np.ones((0 if rules.partial else 1, size)) @ weights, 1, 1)
        .with_rows(weights - sparse.diags_array(rules.floors) @ choices, low=0)
        .with_rows(weights - sparse.diags_array(rules.ceilings) @ choices, high=0)
    )


def conflicting_rules(rules: Constraints) -> str:
    """Of rules proved infeasible, a few that already are, in words: Chinneck and Dravnieks' deletion filter."""

    def without_unneeded(rows: list[Row], parts: list[list[Row]]) -> list[Row]:
        for part in map(set, parts):
            rest = [row for row in rows if row not in part]
            if program_of(rules, rest + structure).maximise(np.zeros(1), CONFLICT_NODES).is_infeasible:
                rows = rest
        return rows

    structure, rows = ([row for row in rules.rows if (row.key == STRUCTURE) == side] for side in (True, False))
    keys = dict.fromkeys(row.key for row in rows)
    rows = without_unneeded(rows, [[row for row in rows if row.key == key] for key in keys])
    if len(rows) <= MOST_NAMED:
        named = [_in_words(row) for row in without_unneeded(rows, [[row] for row in rows])]
    else:
        named = list(
            dict.fromkeys(
                _in_words(row) if row.key.startswith((COUNT, "budget", "trading")) else row.key for row in rows
            )
        )
    named += ["floors and ceilings"] * (not rules.whole and bool(rules.floors.any() or rules.ceilings.min() < 1))
    return "; ".join(named + ["include and exclude"] * bool(rules.include.any() or rules.exclude.any()))


def _in_words(row: Row) -> str:
    if row.key.startswith(("requires", "conflicts", "trading", "include")):
        return row.name
    sides = [f"at least {row.words(row.low)}"] * (row.low > -math.inf and bool(row.low or row.key == "limits"))
    return f"{row.name}, {' and '.join(sides + [f'at most {row.words(row.high)}'] * (row.high < math.inf))}"


def _stacked(rows: Sequence[Row], size: int) -> tuple[Any, Floats, Floats]:
    """Scaled by powers of two, which changes no digit, to sizes that suit HiGHS's tolerances."""
    exponents = [math.frexp(np.abs(row.amounts).max(initial=0.0))[1] - 1 for row in rows]
    factors = np.array([2.0 ** (min(max(each, 0), LARGEST_EXPONENT) - each) for each in exponents])
    amounts = np.concatenate([np.zeros(0), *(row.amounts * factor for row, factor in zip(rows, factors, strict=True))])
    items = np.concatenate([np.zeros(0, dtype=np.int64), *(row.items for row in rows)])
    matrix = sparse.csr_array((amounts, items, np.cumsum([0, *(len(row.items) for row in rows)])), (len(rows), size))
    return matrix, factors * [row.low for row in rows], factors * [row.high for row in rows]
