"""Small generated markets, and the best rebalancing by enumerating what is done with each asset."""

from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd

import distsim as ds


def returns_of(seed, assets=5, periods=60):
    """Weekly, with a common factor, and an index that the assets do not quite span."""
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 0.015, (periods, 1)) * rng.uniform(0.3, 1.5, assets) + rng.uniform(0.001, 0.008, assets)
    values += rng.standard_t(5, (periods, assets)) * rng.uniform(0.01, 0.03, assets)
    dates = pd.date_range("2020-01-03", periods=periods, freq="7D", name="date")
    frame = pd.DataFrame(values, dates, [f"A{at}" for at in range(assets)])
    return frame.assign(index=values.mean(axis=1) + rng.normal(0, 0.003, periods))


def history_of(frame, **keys):
    return ds.History(frame, "returns", **({"benchmark": "index"} if "index" in frame else {}), **keys)


def best_by_enumeration(frame, rules, goal, trading=None):
    """The objective's figure, or None. It reads only the keys as given. A Sharpe ratio scales the weights by κ."""
    values, index, trading = frame.drop(columns="index").to_numpy(), frame["index"].to_numpy(), trading or {}
    count, size = values.shape
    held = np.array([trading.get("holdings", {}).get(name, 0.0) for name in frame.columns[:size]])
    weights, scale, low, high = cp.Variable(size), cp.Variable(nonneg=True), cp.Parameter(size), cp.Parameter(size)
    changes = cp.abs(weights - scale * held)
    cost = cp.sum(changes) * trading.get("cost", 0.0) / trading.get("horizon", 1)
    mean, centred = values.mean(axis=0) @ weights - cost, (values - values.mean(axis=0)) / np.sqrt(count - 1)
    sd, threshold = cp.norm(centred @ weights), cp.Variable()
    error = cp.norm(centred @ weights - scale * (index - index.mean()) / np.sqrt(count - 1))
    cvar = threshold - cp.sum(cp.pos(threshold - values @ weights)) / (0.05 * count) - cost
    limits = {
        "min_mean": lambda bound: mean >= bound * scale,
        "min_cvar": lambda bound: cvar >= bound * scale,
        "max_variance": lambda bound: sd <= bound**0.5 * scale,
        "max_tracking_error": lambda bound: error <= bound * scale,
        "max_turnover": lambda bound: cp.sum(changes) <= 2 * bound * scale,
    }
    constraints = [cp.sum(weights) == scale, weights >= low * scale, weights <= high * scale]
    constraints += [limits[key](bound) for key, bound in (goal | trading).items() if key in limits]
    for limit in rules.get("limits", ()):
        constraints.append(sum(weights[int(name[1:])] for name in limit["items"]) <= limit["max"] * scale)
    is_sharpe = goal["objective"] == "sharpe"
    constraints.append(100 * (mean - goal.get("risk_free", 0.0) * scale) >= 1 if is_sharpe else scale == 1)
    loss = {"variance": sd, "sharpe": sd, "tracking_error": error, "cvar": -cvar, "mean": -mean}[goal["objective"]]
    program, losses = cp.Problem(cp.Minimize(100 * loss), constraints), []
    for low.value, high.value in _ranges(held, rules, trading):
        program.solve(solver="CLARABEL")
        losses += [program.value / 100] if program.status == "optimal" else []
    if not losses:
        return None
    least = min(losses)
    return {"variance": least**2, "sharpe": 0.01 / least, "tracking_error": least}.get(goal["objective"], -least)


def _ranges(held, rules, trading):
    floor, ceiling, step = rules.get("min_weight", 0.0), rules.get("max_weight", 1.0), trading.get("min_trade", 0.0)
    options = []
    for at, now in enumerate(held):
        own = [(max(floor, now + step), ceiling, 1)]  # the least and most weight, and the trades
        own += [(floor, min(now - step, ceiling), 1), (now, now, 0)] * bool(now)
        own = [
            each for each in own if floor <= each[0] <= each[1] <= ceiling and f"A{at}" not in rules.get("exclude", ())
        ]
        options.append(own + [(0.0, 0.0, int(now > 0))] * (f"A{at}" not in rules.get("include", ())))
    for choice in product(*options):
        low, high, trades = np.array(choice).T
        fits = low.sum() <= 1 + 1e-9 and high.sum() >= 1 - 1e-9 and trades.sum() <= trading.get("max_trades", 99)
        names = {f"A{at}" for at in np.flatnonzero(high)}
        fits &= all(first not in names or second in names for first, second in rules.get("requires", ()))
        fits &= not any(set(rivals) <= names for rivals in rules.get("conflicts", ()))
        if fits and rules.get("min_items", 1) <= len(names) <= rules.get("max_items", 99):
            yield low, high


def problem_of(frame, rules, goal, trading=None, **search):
    search = ds.Search(**{"folds": 0, "deep_runs": 100, **search})
    return ds.Problem(history_of(frame), rules, goal, search, trading=trading)
