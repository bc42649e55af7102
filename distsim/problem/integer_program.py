"""The rules as the rows of a mixed-integer linear program."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from distsim.core.arrays import Floats
from distsim.problem.constraints import Constraints
from distsim.problem.quiet import quiet_solver


@dataclass(frozen=True)
class LinearRules:
    """low ≤ matrix @ x ≤ high, least ≤ x ≤ most.

    x holds a 0/1 choice for each item and then, unless the items are whole, a weight for each.
    """

    matrix: Any  # a SciPy sparse array
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    integral: Floats

    @quiet_solver()
    def maximise(self, gains: Floats, **options: Any) -> Any:
        """SciPy's result for the most of gains @ weights, by HiGHS."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        costs = np.zeros(len(self.least))
        costs[-len(gains) :] = -gains / (np.abs(gains).max() or 1.0)
        return milp(
            costs,
            constraints=LinearConstraint(self.matrix, self.low, self.high),
            integrality=self.integral,
            bounds=Bounds(self.least, self.most),
            options={"mip_rel_gap": 0.0, **options},
        )


def linear_rules(rules: Constraints) -> LinearRules:
    size = rules.size
    width = size if rules.whole else 2 * size
    choices, weights = sparse.eye_array(size, width), sparse.eye_array(size, width, k=width - size)
    every = sparse.csr_array(np.ones((1, size)))
    groups = _rows([np.flatnonzero(rules.group_of == number) for number in range(len(rules.group_names))], size)
    needs = _rows(list(rules.requires[:, :1]), size) - _rows(list(rules.requires[:, 1:]), size)
    cost_scale = np.abs(rules.costs).max(axis=1, initial=0.0)
    cost_scale[(cost_scale == 0) | (rules.whole & (cost_scale >= 1))] = 1.0
    parts: list[tuple[Any, Any, Any]] = [
        (every @ choices, rules.min_items, rules.max_items),
        (groups @ choices, rules.group_min_items, rules.group_max_items),
        (needs @ choices, -np.inf, 0),
        (_rows(rules.conflicts, size) @ choices, -np.inf, 1),
        (sparse.csr_array(rules.costs / cost_scale[:, None]) @ weights, -np.inf, rules.budgets / cost_scale),
    ]
    if not rules.whole:
        parts += [
            (every @ weights, 1, 1),
            (groups @ weights, rules.group_min_weight, rules.group_max_weight),
            (weights - sparse.diags_array(rules.floors) @ choices, 0, np.inf),
            (weights - sparse.diags_array(rules.ceilings) @ choices, -np.inf, 0),
        ]
    padding = np.zeros(width - size)
    return LinearRules(
        matrix=sparse.vstack([rows for rows, _, _ in parts], format="csr"),
        low=np.concatenate([np.full(rows.shape[0], low, dtype=float) for rows, low, _ in parts]),
        high=np.concatenate([np.full(rows.shape[0], high, dtype=float) for rows, _, high in parts]),
        least=np.concatenate([rules.forced, padding]),
        most=np.concatenate([~rules.banned, padding + 1]),
        integral=np.concatenate([np.ones(size), padding]),
    )


def _rows(members: list[Any], size: int) -> Any:
    """A 0/1 matrix with one row for each list of items."""
    columns = np.concatenate([np.zeros(0, dtype=np.int64), *members])
    starts = np.cumsum([0, *map(len, members)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(members), size))
