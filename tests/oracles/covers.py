"""Generated coverage problems, and their efficient fronts by HiGHS."""

import time
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import distsim as ds
from distsim.core.arrays import Bools

Pairs = list[tuple[int, int]]  # size and redundancy


def generated(projects: int, requirements: int, zeros: float, seed: int) -> Bools:
    """Independent cells; a requirement that nothing covers is drawn again."""
    rng = np.random.default_rng([seed, projects, round(100 * zeros)])
    covers = np.zeros((projects, requirements), dtype=bool)
    while (bare := ~covers.any(axis=0)).any():
        covers[:, bare] = rng.random((projects, int(bare.sum()))) >= zeros
    return covers


def problem_of(covers: Bools, **rules: Any) -> Any:
    columns = {f"Q{number}": column.astype(int) for number, column in enumerate(covers.T, 1)}
    return ds.Problem(ds.Coverage({"id": list(range(len(covers))), **columns}), rules)


def by_highs(covers: Bools, seconds: float) -> Pairs | None:
    """The smallest size and the least redundancy, then each size between them. It finds no ties."""
    deadline, ones, weights = time.perf_counter() + seconds, np.ones(len(covers)), covers.sum(axis=1)

    def least(costs: np.ndarray, most_projects: float = np.inf) -> int:
        answer = cheapest_cover(covers, costs, most_projects, deadline - time.perf_counter())
        if answer.status:
            raise TimeoutError
        return round(answer.fun)

    try:
        size, lightest, front = least(ones), least(weights) - covers.shape[1], []
        while not front or front[-1][1] > lightest:
            redundancy = least(weights, size) - covers.shape[1]
            front += [(size, redundancy)] if not front or redundancy < front[-1][1] else []
            size += 1
    except TimeoutError:
        return None
    return front


def cheapest_cover(covers: Bools, costs: np.ndarray, most_projects: float, seconds: float) -> Any:
    rows = [LinearConstraint(covers.T.astype(float), 1), LinearConstraint(np.ones(len(covers)), 0, most_projects)]
    settings = {"time_limit": max(seconds, 1e-3), "mip_rel_gap": 0.0}
    return milp(costs, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=settings)
