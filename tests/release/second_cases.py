"""The runs that release 16379a3 saved in fixtures/second/. A change here would part them from their problems."""

import numpy as np

import distsim as ds
from tests.release.cases import (
    CASES,
    FEW,
    QUICK,
    Case,
    assets,
    ids,
    items,
    numbers,
    risks,
    weight_rules,
    whole_rules,
)

HOLDINGS = {"P1": 0.4, "P2": 0.3, "P5": 0.2, "P9": 0.1}


def schedule(**rules):
    table = items(9, mean=numbers("mean", 9, 20, 200), sd=numbers("sd", 9, 5, 60))
    budgets = {"period": [2027, 2028, 2029], "cost": [70, 60, 60]}
    return ds.Problem(
        ds.Moments(items=table),
        ds.Rules(requires=[["P2", "P1"]], conflicts=[["P3", "P4"]], **rules),
        schedule=ds.Schedule(budgets=budgets, discount=0.125),
    )


def uncertain_costs(**rules):
    table = items(12, mean=numbers("mean", 12, 20, 200), cost_sd=numbers("overrun", 12, 2, 15))
    return ds.Problem(ds.Moments(items=table), whole_rules(200, **rules or {"budget_confidence": 0.9}))


def skewed_costs():
    table = items(12, mean=numbers("mean", 12, 20, 200))
    table |= {"cost_low": table["cost"] - 4, "cost_high": table["cost"] + numbers("overrun", 12, 5, 40)}
    return ds.Problem(ds.Moments(items=table), whole_rules(200, budget_confidence=0.8), search=ds.Search(scenarios=300))


def partial_funding():
    table = items(8, mean=numbers("mean", 8, 20, 200), sd=numbers("sd", 8, 5, 60))
    rules = ds.Rules(allocation="partial", budget={"cost": 100}, min_weight=0.25)
    return ds.Problem(ds.Moments(items=table), rules, ds.Goal("mean", max_variance=2_000))


def trading(**limits):
    trades = ds.Trading(holdings=HOLDINGS, cost=0.002, **limits or {"max_turnover": 0.25, "max_trades": 3})
    return ds.Problem(assets(), weight_rules(), ds.Goal("variance", min_mean=0.009), trading=trades)


def weekly_history(goal=None, **keys):
    returns = {name: numbers(name, 60, -60, 80) / 1_000 for name in ids(7)}
    return ds.Problem(ds.History(returns, values="returns", **keys), weight_rules(), goal or ds.Goal("variance"))


def tracking():
    model = assets(benchmark=dict.fromkeys(ids(10), 0.1))
    return ds.Problem(model, weight_rules(), ds.Goal("tracking_error"))


def output(holdings, rng, runs):
    pair = 6 * ("P1" in holdings and "P2" in holdings)
    return sum(int(name[1:]) for name in holdings) + pair + rng.normal(0, 2, runs)


def whole_simulator():
    model = ds.PortfolioSimulator(output, items=items(6), block_runs=250)
    return ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": 100}), ds.Goal("mean"))


NEW_CASES = {
    "schedule": Case("solve", "vns", schedule),
    "schedule-frontier": Case("frontier", "auto", schedule, FEW),
    "normal-costs": Case("solve", "auto", uncertain_costs),
    "skewed-costs": Case("solve", "vns", skewed_costs, {"rounds": 3}, slack=0.05),
    "partial-funding": Case("solve", "auto", partial_funding),
    "trading": Case("solve", "vns", trading),
    "tracking": Case("solve", "vns", tracking),
    "held-out": Case("solve", "vns", lambda: weekly_history(shrinkage="auto")),
    "whole-simulator": Case("solve", "auto", whole_simulator, {"rounds": 4}, slack=0.05),
    "explanation": Case("explain", "vns", risks),
    "wide": Case("solve", "vns", risks, {"width": 4, "rounds": 5}),
}
# These two left no checkpoint.
SWEEPS = {
    "turnover-frontier": Case("frontier", "vns", trading, {"against": "turnover", "points": 3}),
    "confidence-frontier": Case("frontier", "auto", uncertain_costs, {"against": "within_budget", "points": 3}),
}
WITH_CHECKPOINTS = CASES | NEW_CASES


def backtest(**options):
    problem = weekly_history()
    problem.trading = ds.Trading(cost=0.002)
    return ds.backtest(problem, window=36, every=4, workers=0, **QUICK, **options)


def plain(value):
    """A result's JSON without what differs from one run to the next."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items() if "seconds" not in key and key != "versions"}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value
