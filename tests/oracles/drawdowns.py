"""Drawdowns by a direct loop, and the usual program for CDaR, solved by HiGHS. Nothing here comes from distsim."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

PERCENT = 100  # the program is in percent, so that the solver's absolute tolerances are small beside its figures


def cdar_by_loop(returns, alpha=0.05, breaks=()):
    depths = []
    total = peak = 0.0
    for period, each in enumerate(returns):
        if period in breaks:
            total = peak = 0.0
        total += each
        peak = max(peak, total)
        depths.append(peak - total)
    tail = alpha * len(depths)
    worst_first = sorted(depths, reverse=True)
    return sum(depth * min(max(tail - place, 0), 1) for place, depth in enumerate(worst_first)) / tail


def largest_drawdown_by_loop(returns):
    value = peak = 1.0
    largest = 0.0
    for each in returns:
        value *= 1 + each
        peak = max(peak, value)
        largest = min(largest, value / peak - 1)
    return largest


class Best(NamedTuple):
    figure: float | None  # the least CDaR or, under a cap on it, the most mean; None if nothing was found
    is_proved: bool


def best_by_highs(returns, rules, goal, *, breaks=(), trading=None, time_limit=60.0):
    """Solves the program of Chekhlov, Uryasev and Zabarankin, with a 0/1 choice for each asset.

    It reads max_items, min_weight and max_weight; objective, alpha, min_mean and max_cdar; and the holdings, as a
    vector, with cost and max_turnover.
    """
    periods, assets = returns.shape
    trading = trading or {}
    holdings = trading.get("holdings", np.zeros(assets))
    sizes = {"weight": assets, "held": assets, "traded": assets, "depth": periods, "excess": periods, "edge": 1}

    def rows(count, **blocks):
        parts = [sparse.csr_array(blocks.get(name, (count, size))) for name, size in sizes.items()]
        return sparse.hstack(parts, format="csr")

    by_asset = np.eye(assets)
    by_period = sparse.eye_array(periods)
    follows = [float(period not in breaks) for period in range(1, periods)]
    rise = by_period - sparse.diags_array(follows, offsets=-1, shape=(periods, periods))
    total = np.ones((1, assets))
    costs = -PERCENT * trading.get("cost", 0.0) * np.ones((periods, assets))
    mean = rows(1, weight=PERCENT * returns.mean(axis=0, keepdims=True), traded=costs[:1])
    cdar = rows(1, excess=np.full((1, periods), 1 / (goal.get("alpha", 0.05) * periods)), edge=np.ones((1, 1)))
    constraints = [
        LinearConstraint(rows(1, weight=total), 1, 1),
        LinearConstraint(rows(1, held=total), ub=rules.get("max_items", assets)),
        LinearConstraint(rows(assets, weight=by_asset, held=-rules.get("min_weight", 0.0) * by_asset), lb=0),
        LinearConstraint(rows(assets, weight=by_asset, held=-rules.get("max_weight", 1.0) * by_asset), ub=0),
        LinearConstraint(rows(periods, weight=PERCENT * returns, traded=costs, depth=rise), lb=0),
        LinearConstraint(rows(periods, depth=-by_period, excess=by_period, edge=np.ones((periods, 1))), lb=0),
        LinearConstraint(mean, lb=PERCENT * goal.get("min_mean", -np.inf)),
        LinearConstraint(cdar, ub=PERCENT * goal.get("max_cdar", np.inf)),
    ]
    if trading:
        constraints += [
            LinearConstraint(rows(assets, weight=by_asset, traded=-by_asset), ub=holdings),
            LinearConstraint(rows(assets, weight=by_asset, traded=by_asset), lb=holdings),
            LinearConstraint(rows(1, traded=total), ub=2 * trading.get("max_turnover", np.inf)),
        ]

    is_choice = rows(1, held=total).toarray()[0]
    seeks_mean = goal["objective"] == "mean"
    answer = milp(
        (-mean if seeks_mean else cdar).toarray()[0],
        constraints=constraints,
        integrality=is_choice,
        bounds=Bounds(0, np.where(is_choice, 1, np.inf)),
        options={"time_limit": time_limit, "mip_rel_gap": 1e-6},
    )
    if answer.x is None:
        return Best(None, is_proved=answer.status == 2)
    return Best((-answer.fun if seeks_mean else answer.fun) / PERCENT, is_proved=answer.status == 0)
