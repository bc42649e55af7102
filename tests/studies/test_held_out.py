"""Held-out figures, the estimators, and how a history's figures are shown."""

import numpy as np
import pandas as pd
import pytest

import distsim as ds
from distsim.studies.folds import held_out as validation
from distsim.studies.folds import shrinkage as folds
from tests.oracles.markets import history_of, returns_of

RULES = ds.Rules(max_items=3, min_weight=0.05)


def solved(frame, goal=None, **keys):
    return ds.solve(ds.Problem(history_of(frame, **keys), RULES, goal), workers=0, deep_runs=100)


def fold_choices(frame, monkeypatch, **keys):
    seen, figures = [], validation.held_out_figures
    monkeypatch.setattr(validation, "held_out_figures", lambda *each: seen.append(each[2]) or figures(*each))
    solved(frame, ds.Goal("sharpe"), **keys)
    return [portfolio.key for portfolio in seen[0]]


@pytest.mark.parametrize("objective", ["variance", "cvar", "tracking_error"])
def test_they_are_the_returns_of_portfolios_chosen_without_each_fold(objective):
    frame, goal, returns = returns_of(0, 6, 62), ds.Goal(objective), []
    for start, stop in [(0, 12), (12, 24), (24, 37), (37, 49), (49, 62)]:
        best = solved(frame.drop(frame.index[start:stop]).reset_index(drop=True), goal).best
        returns += (frame.iloc[start:stop, :6] @ best.weights).tolist()
    held_out = solved(frame, goal).to_json()["validation"]
    assert held_out["folds"] == 5
    estimates = [held_out[name]["estimate"] for name in ("mean", "sd", "quantile", "tracking_error")]
    expected = [np.mean(returns), np.std(returns, ddof=1), sorted(returns)[3], (returns - frame["index"]).std()]
    assert estimates == pytest.approx(expected, rel=1e-5)
    assert all(
        held_out[name]["low"] <= held_out[name]["estimate"] <= held_out[name]["high"]
        for name in ("mean", "sd", "quantile", "cvar")
    )


@pytest.mark.parametrize("shrinkage", ["none", "ledoit-wolf", "factor", "auto"])
def test_nothing_of_a_fold_reaches_its_own_choice(shrinkage, monkeypatch):
    frame, keys = returns_of(1, 12, 40), {"shrinkage": shrinkage, "mean_shrinkage": "james-stein"}
    changed = frame.copy()
    changed.iloc[16:24] = 3 * returns_of(2, 12, 8).to_numpy()
    before, after = (fold_choices(each, monkeypatch, **keys) for each in (frame, changed))
    assert [one == other for one, other in zip(before, after, strict=True)] == [False, False, True, False, False]


def test_on_noise_the_fitted_mean_flatters_and_the_held_out_one_does_not():
    results = [
        solved(pd.DataFrame(np.random.default_rng(seed).normal(0, 0.03, (100, 60))), ds.Goal("mean"))
        for seed in range(8)
    ]
    assert np.mean([each.best.mean for each in results]) > 0.005
    assert abs(np.mean([each.validation["mean"]["estimate"] for each in results])) < 0.0025


def test_a_limit_that_a_fold_cannot_meet_is_approached_and_named():
    frame = returns_of(0)
    result = solved(frame, ds.Goal("variance", min_mean=frame.mean().max() - 1e-6))
    assert result.validation and any("folds min_mean could not be met" in line for line in result.warnings)


def test_when_there_are_none():
    problem = ds.Problem(history_of(returns_of(0)))
    assert "validation" not in ds.solve(problem, workers=0, folds=0).to_json()
    assert ds.frontier(problem, 3, workers=0).validation is None
    assert "too few to cut into folds" in solved(returns_of(0, 3, 8)).notes[-1]
    with pytest.raises(ds.InputError, match="only a history has rows"):
        ds.solve(ds.Problem(ds.Moments([1, 2], sd=[1, 1])), folds=5, workers=0)
    with pytest.raises(ds.InputError, match="one fold leaves no rows"):
        ds.solve(problem, folds=1)
    problem.model.mean = problem.model.mean + 0.01
    assert "estimates are your own" in ds.solve(problem, workers=0).notes[-1]


def test_a_frontier_has_them_for_each_portfolio():
    frame = returns_of(0)
    problem, levels = ds.Problem(history_of(frame), RULES), [0.002, frame.mean().max() - 1e-6]
    for level, each in zip(levels, ds.frontier(problem, levels=levels, folds=5, workers=0).portfolios, strict=True):
        alone = solved(frame, ds.Goal("variance", min_mean=level)).validation
        assert each.validation["sd"] == pytest.approx(alone["sd"], rel=1e-4)
    result = ds.frontier(problem, points=4, folds=5, workers=0)
    assert result.best.validation["sd"] == pytest.approx(solved(frame).validation["sd"], rel=1e-4)
    assert [trace.name for trace in result.plot().data][:2] == ["fitted", "held out"]


def test_whole_items_have_them_too():
    problem = ds.Problem(history_of(returns_of(0)), ds.Rules(allocation="whole", max_items=2))
    assert ds.solve(problem, workers=0).validation["periods"] == 60


def test_the_factor_covariance_is_the_principal_components_and_keeps_each_variance():
    frame = returns_of(0, 40, 30).drop(columns="index").assign(cash=0.001)
    covariance, risky = history_of(frame, shrinkage="factor", factors=2).covariance, frame.iloc[:, :40]
    values, vectors = np.linalg.eigh(risky.corr())
    expected = (vectors[:, -2:] * values[-2:]) @ vectors[:, -2:].T
    np.fill_diagonal(expected, 1.0)
    assert covariance.factors()[0].shape == (41, 2)
    assert covariance.dense()[:40, :40] == pytest.approx(expected * np.outer(risky.std(), risky.std()))
    assert covariance.dense()[40] == pytest.approx(0, abs=1e-18)


def test_the_factors_are_counted_above_the_noise():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.01, (300, 3)) @ rng.normal(size=(3, 80)) + rng.normal(0, 0.02, (300, 80))
    assert ds.History(values, "returns", shrinkage="factor").covariance.factors()[0].shape[1] == 3


def test_james_stein_means_are_nearer_the_truth_and_the_rows_follow_them():
    rng = np.random.default_rng(0)
    truth = rng.normal(0.002, 0.002, 60)
    values = truth + rng.normal(0, 0.02, (100, 1)) + rng.normal(0, 0.03, (100, 60))
    plain, shrunk = (ds.History(values, "returns", mean_shrinkage=name) for name in ("none", "james-stein"))
    assert np.var(shrunk.mean - truth) < 0.5 * np.var(plain.mean - truth)
    assert shrunk.mean.mean() == pytest.approx(plain.mean.mean())
    assert shrunk.outcomes.mean(axis=0) == pytest.approx(shrunk.mean)


def test_auto_takes_the_estimator_of_least_held_out_risk():
    frame = returns_of(4, 12, 30).drop(columns="index")
    results = {name: solved(frame, shrinkage=name) for name in folds.SHRINKAGES}
    name, auto = (
        min(results, key=lambda name: results[name].validation["sd"]["estimate"]),
        solved(frame, shrinkage="auto"),
    )
    assert auto.best.holdings == results[name].best.holdings
    assert any(f"picked '{name}'" in note for note in auto.notes)


@pytest.mark.parametrize(
    ("frequency", "count"), [("B", 252), ("D", 365), ("W-FRI", 52), ("BME", 12), ("QE", 4), ("14D", 26.1)]
)
def test_the_periods_of_a_year_come_from_the_dates(frequency, count):
    frame = returns_of(0).set_axis(pd.date_range("2000-01-03", periods=60, freq=frequency))
    assert history_of(frame).periods_per_year == count
    assert history_of(frame, periods_per_year=250).periods_per_year == 250


def test_the_recommendation_leads_with_them_in_an_investors_units():
    result = solved(returns_of(0))
    text, (mean, sd) = " ".join(str(result).split()), (result.validation[name]["estimate"] for name in ("mean", "sd"))
    assert f"expect a return of {100 * mean:.3g}% a week ({5200 * mean:.3g}% a year)" in text
    assert f"({100 * sd * 52**0.5:.3g}% a year)" in text
    assert text.index("held-out") < text.index("Fitted to the history") and "variance" not in text
    layout = ds.frontier(ds.Problem(history_of(returns_of(0))), 3, workers=0).plot().layout
    assert layout.xaxis.title.text.startswith("standard deviation, a week") and layout.xaxis.tickformat == "~%"
    assert layout.yaxis2.title.text == "expected return, a year"


def test_notebook_habits(tmp_path):
    prices = 100 * (1 + returns_of(0).drop(columns="index")).cumprod()
    model = ds.History(prices.pct_change(), "returns")
    assert model.notes.warnings == [] and model.mean == pytest.approx(ds.History(prices).mean)
    assert ds.History(prices, items=["A3", "A1"]).items.ids == ["A3", "A1"]
    problem, covariance = ds.Problem(model, ds.Rules(max_items=2)), prices.pct_change().cov()
    best = ds.solve(problem, workers=0, out=tmp_path).best
    assert list(best.weights.index) == list(prices) and ds.load_result(tmp_path).best.weights.equals(best.weights)
    assert best.sd == pytest.approx((best.weights @ covariance @ best.weights) ** 0.5)
    for vector in (best.weights, best.weights.to_numpy(), best.weights.tolist()):
        assert ds.evaluate(problem, vector, workers=0).best.holdings == best.holdings
    alone = ds.solve(ds.Problem(ds.Moments(covariance=covariance), problem.rules), workers=0).best
    assert alone.holdings == pytest.approx(best.holdings)
    with pytest.raises(ds.InputError, match=r"max_items is a key of Rules"):
        ds.solve(problem, max_items=2)
    with pytest.raises(ds.InputError, match="each of the 5 items, not 2"):
        ds.evaluate(problem, [0.5, 0.5])
