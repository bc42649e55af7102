"""Costs and limits are for one period of a history, and a year's figures follow from them."""

import numpy as np
import pandas as pd
import pytest

import distsim as ds
from distsim.problem.verify.cautions import cautions
from distsim.report.reading import Reading
from distsim.report.yearly import for_a_year, held_out_for_a_year

NOISE = np.random.default_rng(2).normal(0, 0.01, (100, 3))
DAYS = pd.bdate_range("2022-01-03", periods=100, name="date")
RETURNS = pd.DataFrame(NOISE - NOISE.mean(axis=0) + 0.0005, DAYS, list("ABC"))
MODEL = ds.History(RETURNS, "returns", benchmark=dict.fromkeys("AB", 0.5))


@pytest.mark.parametrize(("horizon", "paid"), [(1, 0.001), (21, 0.001), (252, 0.001), (504, 0.0005)])
def test_a_year_pays_the_cost_at_most_once(horizon, paid):
    goal = ds.Goal(risk_free=0.0)
    free = ds.solve(ds.Problem(MODEL, goal=goal), workers=0, folds=2)
    result = ds.solve(ds.Problem(MODEL, goal=goal, trading=ds.Trading(cost=0.001, horizon=horizon)), workers=0, folds=2)
    run = Reading(result)
    mean = 252 * 0.0005 - paid
    assert result.best.mean == pytest.approx(0.0005 - 0.001 / horizon)
    assert for_a_year(run, "mean", result.best) == pytest.approx(mean)
    assert for_a_year(run, "sharpe", result.best) == pytest.approx(mean / (result.best.sd * 252**0.5))
    held_out = 252 * free.validation["mean"]["estimate"] - paid
    assert held_out_for_a_year(run, "mean", result.validation, result.best) == pytest.approx(held_out)
    assert f"{100 * mean:.3g}%" in str(result) and f"({100 * held_out:.3g}% a year)" in str(result)


def test_a_cost_without_a_horizon_is_warned_of_and_named_in_a_refusal():
    problem = ds.Problem(MODEL, goal=ds.Goal("sharpe"), trading=ds.Trading(cost=0.001))
    [warning] = cautions(problem)
    assert "horizon = 252" in warning
    with pytest.raises(ds.InfeasibleError, match="over horizon = 1 "):
        ds.solve(problem, workers=0, folds=0)
    advised = problem.replace(trading=ds.Trading(cost=0.001, horizon=252))
    assert ds.solve(advised, workers=0, folds=0).warnings == []


@pytest.mark.parametrize(
    ("key", "limit", "advised"),
    [("max_tracking_error", 0.03, 0.00189), ("max_variance", 0.01, 3.97e-05), ("max_semideviation", 0.08, 0.00504)],
)
def test_a_limit_that_looks_yearly(key, limit, advised):
    [warning] = cautions(ds.Problem(MODEL, goal=ds.Goal("mean", **{key: limit})))
    assert "a year" in warning and warning.endswith(f"{key} = {advised}")
    assert cautions(ds.Problem(MODEL, goal=ds.Goal("mean", **{key: advised}))) == []


def test_one_wild_asset_does_not_hide_a_yearly_limit():
    model = ds.History(RETURNS.assign(W=5 * (RETURNS["C"][::-1].to_numpy() - 0.001)), "returns", benchmark={"A": 1})
    result = ds.solve(ds.Problem(model, goal=ds.Goal(max_tracking_error=0.03)), workers=0, folds=0)
    assert "allows 47.6% a year" in result.warnings[0]
