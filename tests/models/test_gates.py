"""Gates, against a direct simulation of the tree."""

import numpy as np
import pytest
from scipy import stats

import distsim as ds

# A chain A, B, C; a branch D beside C; and E by itself.
TREE = {
    "id": ["A", "B", "C", "D", "E"],
    "gate": ["", "A", "B", "B", ""],
    "low": [-12, -30, 100, 20, 10],
    "likely": [-10, -20, 300, 90, 30],
    "high": [-5, 10, 400, 200, 40],
    "success": [0.6, 0.5, 0.7, 1, 0.9],
    "failure": [-15, -35, -60, 0, -5],
    "cost": [10, 20, 60, 30, 25],
    "cost_sd": [1, 4, 10, 0, 5],
}
RUNS = 400_000
ALL = dict.fromkeys(TREE["id"], 1)


def walk(correlation=0.0):
    """Gives values and costs as runs × projects. The correlation ties the sizes of the phases."""
    rng = np.random.default_rng(7)
    low, likely, high, failure = (np.array(TREE[key], float) for key in ("low", "likely", "high", "failure"))
    scores = np.sqrt(correlation) * rng.standard_normal((RUNS, 1))
    scores = scores + np.sqrt(1 - correlation) * rng.standard_normal((RUNS, 5))
    grid = np.linspace(-6, 6, 801)
    values, costs, passed = np.zeros((RUNS, 5)), np.zeros((RUNS, 5)), {"": True}
    for at, (name, gate) in enumerate(zip(TREE["id"], TREE["gate"], strict=True)):
        mode = (likely[at] - low[at]) / (high[at] - low[at])
        sizes = low[at] + (high[at] - low[at]) * stats.beta.ppf(stats.norm.cdf(grid), 1 + 4 * mode, 5 - 4 * mode)
        chance = TREE["success"][at]
        if name in TREE["gate"]:
            succeeds, own = rng.random(RUNS) < chance, scores[:, at]
        else:  # its failure is its worst outcome
            level = (stats.norm.cdf(scores[:, at]) - (1 - chance)) / chance
            succeeds, own = level > 0, stats.norm.ppf(level.clip(1e-9, 1 - 1e-9))
        passed[name] = passed[gate] & succeeds
        values[:, at] = passed[gate] * np.where(succeeds, np.interp(own, grid, sizes), failure[at])
        costs[:, at] = passed[gate] * rng.normal(TREE["cost"][at], TREE["cost_sd"][at], RUNS)
    return values, costs


def test_a_pair_of_phases_is_worth_what_the_tree_says():
    pair = {"id": ["One", "Two", "Rival"], "gate": ["", "One", ""], "success": [0.2, 0.5, 1], "failure": [-10, -60, 0]}
    pair |= {"low": [-10, 200, 40], "likely": [-10, 300, 50], "high": [-10, 400, 60]}
    problem = ds.Problem(ds.Ranges(pair), ds.Rules(conflicts=[["One", "Rival"]]))
    assert ds.evaluate(problem, ["One", "Two"], workers=0).best.mean == pytest.approx(14)
    assert ds.evaluate(problem, ["Two"], workers=0).best.violations == ["Two requires One"]
    result = ds.solve(problem, workers=0)
    assert (list(result.best.holdings), result.warnings) == (["Rival"], [])


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_values_and_costs_agree_with_the_tree(correlation):
    values, costs = walk(correlation)
    model = ds.Ranges(TREE, correlation=correlation)
    assert model.mean == pytest.approx(values.mean(axis=0), abs=0.6)
    assert model.covariance.dense() == pytest.approx(np.cov(values.T), rel=0.02, abs=6)
    best = ds.evaluate(ds.Problem(model, ds.Rules(budget={"cost": 100})), ALL, workers=0, deep_runs=200_000).best
    totals = np.sort(values.sum(axis=1))
    assert best.cvar == pytest.approx(totals[: RUNS // 20].mean(), abs=0.5)
    assert best.probability == pytest.approx((totals >= 0).mean(), abs=0.005)
    assert best.spent["cost"] == pytest.approx(costs.sum(axis=1).mean(), abs=0.3)
    assert best.within_budget == pytest.approx((costs.sum(axis=1) <= 100).mean(), abs=0.005)


def test_a_price_on_overruns_meets_the_same_failures_as_the_values():
    values, costs = walk()
    net = values.sum(axis=1) - 4 * np.maximum(costs.sum(axis=1) - 70, 0)
    rules = ds.Rules(budget={"cost": 70}, overrun_penalty={"cost": 4})
    best = ds.evaluate(ds.Problem(ds.Ranges(TREE), rules), ALL, workers=0, deep_runs=200_000).best
    assert (best.mean, best.sd) == pytest.approx((net.mean(), net.std()), abs=1.0)


def test_under_a_schedule_a_phase_waits_for_its_gate_and_each_year_has_its_chance():
    _, costs = walk()
    schedule = ds.Schedule(budgets={"period": [2027, 2028, 2029], "cost": [45, 50, 80]}, discount=0.1)
    problem = ds.Problem(ds.Ranges(TREE), ds.Rules(budget_confidence=0.7), schedule=schedule)
    best = ds.solve(problem, workers=0, compare=False).best
    assert best.starts == {"A": 2027, "B": 2028, "C": 2029, "D": 2029, "E": 2027}
    kept = (costs[:, [0, 4]].sum(axis=1) <= 45) & (costs[:, 1] <= 50) & (costs[:, 2:4].sum(axis=1) <= 80)
    assert best.within_budget == pytest.approx(kept.mean(), abs=0.01)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        (["C", "A", "B", "B", ""], "the gates have a cycle: [ABC] waits for [ABC] waits for"),
        (["", "B", "", "", ""], "B waits for B"),
        (["", "Z", "", "", ""], "row 2, column 'gate': there is no item 'Z'"),
    ],
)
def test_a_wrong_gate_is_named(gates, message):
    with pytest.raises(ds.InputError, match=message):
        ds.Problem(ds.Ranges(TREE | {"gate": gates}))


def test_a_column_of_stages_that_is_headed_gate_changes_nothing():
    staged = ds.Problem(ds.Ranges(TREE | {"gate": ["G1", "G2", "G2", "", "G4"]}))
    assert staged.model.gates is None
    assert not len(staged.constraints.requires)
