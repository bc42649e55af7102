"""A history's own means, and its index under shrinkage."""

import numpy as np
import pandas as pd
import pytest

import distsim as ds

NOISE = np.random.default_rng(4).normal(0, 0.002, (60, 3))
RETURNS = pd.DataFrame(NOISE - NOISE.mean(axis=0) + [0.01, 0.002, 0.001], columns=list("ABC"))
OWN = [-0.004, 0.002, 0.001]


@pytest.mark.parametrize("way", ["vector", "by id", "in place"])
def test_an_own_mean_holds_for_the_tail_too(way):
    problem = ds.Problem(ds.History(RETURNS, "returns"), goal=ds.Goal("cvar"))
    if way == "in place":
        problem.model.mean[0] = OWN[0]
    else:
        problem.model.mean = OWN if way == "vector" else pd.Series(OWN, list("ABC"))[::-1]
    shifted = ds.History(RETURNS - RETURNS.mean() + OWN, "returns")
    found, expected = (ds.solve(each, workers=0, folds=0).best for each in (problem, problem.replace(model=shifted)))
    assert (found.holdings, found.cvar) == (pytest.approx(expected.holdings), pytest.approx(expected.cvar))


def test_an_own_mean_outlasts_an_exclusion_that_brings_dates_back():
    model = ds.History(RETURNS.assign(C=RETURNS["C"][20:]), "returns")
    model.mean[0] = OWN[0]
    model = ds.Problem(model, ds.Rules(exclude=["C"])).model
    assert len(model.outcomes) == 60 and model.is_edited
    assert model.outcomes.mean(axis=0)[:2] == pytest.approx(OWN[:2])


@pytest.mark.parametrize("means", [[0.1, 0.2], {"A": 0.1}, np.array([0.1, np.nan, 0.2]), "high"])
def test_faulty_means_are_refused(means):
    with pytest.raises(ds.InputError, match="mean: "):
        ds.History(RETURNS, "returns").mean = means


@pytest.mark.parametrize("shrinkage", ["ledoit-wolf", "factor"])
@pytest.mark.parametrize(("periods", "is_equal", "noise"), [(90, False, 0), (15, True, 0), (400, False, 0.004)])
def test_shrinkage_invents_no_tracking_error(shrinkage, periods, is_equal, noise):
    rng = np.random.default_rng(3)
    stocks = rng.normal(0, 0.02, (periods, 1)) + rng.normal(0, 0.03, (periods, 20))
    weights = np.full(20, 0.05) if is_equal else rng.dirichlet(np.ones(20))
    rest = rng.normal(0, noise, periods)
    table = pd.DataFrame(stocks).add_prefix("S").assign(index=stocks @ weights + rest)
    problem = ds.Problem(ds.History(table, "returns", benchmark="index", shrinkage=shrinkage))
    error = ds.evaluate(problem, weights, workers=0).best.tracking_error
    assert error == pytest.approx(rest.std(ddof=1), rel=0.05, abs=1e-6)
