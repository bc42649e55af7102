"""A small run of each kind, which takes the options of `solve`."""

import numpy as np

import distsim as ds
from distsim.models.generated_registers import register
from tests.oracles.plans import Plan, skewed_plan
from tests.support.toy import toy_problem

QUICK = {"top": 3, "fast_runs": 300, "deep_runs": 1_000}


def assets(count=12, **noise):
    rng = np.random.default_rng(1)
    loadings = rng.normal(0, 0.03, (count, 3))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.0005, 0.003, count))
    return ds.Moments(rng.uniform(0.002, 0.02, count), covariance, **noise)


def weighted(goal, **noise):
    return ds.Problem(assets(**noise), ds.Rules(max_items=4, min_weight=0.05), goal, ds.Search(**QUICK))


def projects(method):
    items, risks = register(14, 5, seed=2)
    rules = ds.Rules(budget={"cost": int(items["cost"].to_numpy().sum()) // 3})
    return ds.Problem(ds.Risks(items, risks), rules, search=ds.Search(method, **QUICK))


def coverage():
    covers = np.random.default_rng(3).random((8, 12)) < 0.3
    covers[np.arange(8), np.arange(8)] = True
    columns = {f"R{number}": row.astype(int) for number, row in enumerate(covers)}
    return ds.Problem(ds.Coverage({"id": [f"P{number}" for number in range(12)], **columns}))


def simulator():
    centres = np.linspace(0.01, 0.05, 5)
    model = ds.Simulator(lambda rng, runs: centres + 4 * centres * rng.standard_t(5, (runs, 5)), list("ABCDE"))
    return ds.Problem(model, ds.Rules(max_items=3), ds.Goal("variance", min_mean=0.02), ds.Search(**QUICK))


def uncertain_costs():
    table, budgets, correlation = skewed_plan(0, size=10)
    rules = ds.Rules(allocation="whole", budget=budgets, budget_confidence=0.9)
    return ds.Problem(ds.Moments(items=table, cost_correlation=correlation), rules, search=ds.Search(**QUICK))


RUNS = {
    "solve": lambda **how: ds.solve(weighted(ds.Goal("variance", min_mean=0.012)), **how),
    "frontier": lambda **how: ds.frontier(weighted(ds.Goal("variance")), points=20, **how),
    "chance": lambda **how: ds.solve(
        weighted(ds.Goal("mean", min_probability=0.9, target=-0.03), volatility_noise=0.2),
        rounds=1,
        scenarios=300,
        iterations=3,
        **how,
    ),
    "cvar": lambda **how: ds.solve(
        ds.Problem(
            ds.History(np.random.default_rng(4).normal(0.01, 0.05, (80, 9)), values="returns"), goal=ds.Goal("cvar")
        ),
        rounds=2,
        **QUICK,
        **how,
    ),
    "evaluate": lambda **how: ds.evaluate(toy_problem(deep_runs=250_000), {"1": 0.5, "4": 0.5}, **how),
    "nsga2": lambda **how: ds.frontier(projects("nsga2"), rounds=3, **how),
    "whole vns": lambda **how: ds.solve(projects("vns"), rounds=2, **how),
    "uncertain costs": lambda **how: ds.solve(uncertain_costs(), rounds=2, scenarios=300, **how),
    "schedule": lambda **how: ds.solve(Plan(3).problem(), method="vns", rounds=2, **QUICK, **how),
    "covers": lambda **how: ds.frontier(coverage(), **how),
    "simulator": lambda **how: ds.solve(simulator(), rounds=2, **how),
}
