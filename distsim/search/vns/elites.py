"""The top-k table of a weighted search: the best portfolios of each target, merged as Arrow tables."""

import numpy as np
import pyarrow as pa

from distsim.problem.verify import broken_limits
from distsim.search.strategy import portfolio_table, portfolios_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.weights.solver import Fit


def elite_table(entries: list[tuple[int, Fit]]) -> pa.Table:
    """From pairs of a target and a portfolio found for it."""
    return portfolio_table(
        [fit.portfolio for _, fit in entries],
        target=np.array([target for target, _ in entries], dtype=np.int64),
        missed=np.array([fit.missed for _, fit in entries], dtype=float),
        loss=np.array([fit.loss for _, fit in entries], dtype=float),
    )


def merge_elites(tables: list[pa.Table], keep: int) -> pa.Table:
    """The best `keep` distinct subsets of each target, best first. The sort is stable, so unit order breaks ties."""
    merged = pa.concat_tables(tables).sort_by([(name, "ascending") for name in ("target", "missed", "loss")])
    kept: dict[int, set[bytes]] = {}
    rows = []
    for row, (target, portfolio) in enumerate(zip(merged["target"].to_pylist(), portfolios_in(merged), strict=True)):
        subsets = kept.setdefault(target, set())
        if len(subsets) < keep and portfolio.items.tobytes() not in subsets:
            subsets.add(portfolio.items.tobytes())
            rows.append(row)
    return merged.take(np.array(rows, dtype=np.int64))


def by_target(elites: pa.Table, targets: int) -> list[list[list[int]]]:
    """The subsets of each target, best first."""
    subsets: list[list[list[int]]] = [[] for _ in range(targets)]
    for target, items in zip(elites["target"].to_pylist(), elites["items"].to_pylist(), strict=True):
        subsets[target].append(items)
    return subsets


def feed_back(elites: pa.Table, evaluator: Evaluator) -> tuple[list[list[int]], bool]:
    """Fast simulation of the elites that met their limits on the scenarios.

    Returns the two that do best on these fresh draws, for the next starts to go on from, and whether
    any elite (or there was none to try) met the limits there.
    """
    problem = evaluator.problem
    portfolios = portfolios_in(elites.filter(pa.array(elites["missed"].to_numpy() == 0)))[:BATCH_PORTFOLIOS]
    passing = [
        (problem.goal.loss(figures), portfolio.items.tolist())
        for portfolio, figures in zip(portfolios, evaluator.fast(portfolios), strict=True)
        if not broken_limits(problem, figures)
    ]
    return [items for _, items in sorted(passing)[:2]], bool(passing or not portfolios)
