"""CDaR as a goal and as a limit, and the largest drawdown, against a direct loop and HiGHS."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.measures import Parameters
from distsim.measures.cdar import Cdar
from distsim.measures.forms.concave import Concave
from distsim.measures.forms.paths import largest_drawdown
from distsim.studies.folds.refits import Refit, refitted
from distsim.weights.drawdown_simplex import best_cdar_weights, path_of
from distsim.weights.subset import WeightRules
from tests.oracles.drawdowns import best_by_highs, cdar_by_loop, largest_drawdown_by_loop
from tests.oracles.markets import history_of, returns_of

QUICK = {"workers": 0, "top": 1, "folds": 0, "deep_runs": 200}
LEAST = {"objective": "cdar", "alpha": 0.1}
seeds = st.integers(0, 10_000)
alphas = st.sampled_from([0.001, 0.05, 0.13, 0.5, 0.999])
breaks = st.sampled_from([(), (1,), (17,), (9, 30)])


def market(seed, assets=6, periods=50):
    return returns_of(seed, assets, periods).drop(columns="index")


def capped(frame, rules):
    """Gives a goal of the most mean, under a limit that is a little above the least CDaR."""
    return {"objective": "mean", "alpha": 0.1, "max_cdar": 1.1 * best_by_highs(frame.to_numpy(), rules, LEAST).figure}


@settings(max_examples=25)
@given(seeds, alphas, breaks)
def test_the_figures_are_those_of_a_loop(seed, alpha, cuts):
    returns = np.random.default_rng(seed).normal(0, 0.03, 40).round(2)  # with ties
    measure = Cdar(Parameters(alpha=alpha, breaks=cuts))
    assert measure.estimate(returns) == pytest.approx(cdar_by_loop(returns, alpha, cuts), abs=1e-12)
    assert largest_drawdown(returns) == pytest.approx(largest_drawdown_by_loop(returns), abs=1e-12)


def test_a_first_loss_counts_and_no_more_than_all_is_lost():
    assert Cdar(Parameters(alpha=0.5)).estimate(np.array([-0.1, 0.3, -0.2, 0.2])) == pytest.approx(0.15)
    assert largest_drawdown(np.array([0.5, -1.2, 0.5])) == -1


@settings(max_examples=10)
@given(seeds, alphas, breaks)
def test_a_tangent_touches_the_measure_and_lies_above_it(seed, alpha, cuts):
    returns = market(seed).to_numpy()
    here, there = np.random.default_rng(seed).dirichlet(np.ones(6), 2)
    tangent = Concave("drawdown", np.zeros(6), returns, np.full(50, 1 / (50 * alpha)), cuts).tangent(here)
    assert tangent @ here == pytest.approx(-cdar_by_loop(returns @ here, alpha, cuts), abs=1e-12)
    assert tangent @ there >= -cdar_by_loop(returns @ there, alpha, cuts) - 1e-12


@settings(max_examples=15)
@given(seeds, alphas, breaks, st.sampled_from(["plain", "twins", "cash"]))
def test_the_simplex_method_reaches_the_optimum_of_highs(seed, alpha, cuts, kind):
    returns = market(seed).to_numpy().copy()
    if kind != "plain":
        returns[:, 0] = returns[:, 1] if kind == "twins" else 0.0
    means = returns.mean(axis=0)
    rules = WeightRules(np.zeros(6), np.full(6, 0.6), -100 * means[None], -100 * means.mean(keepdims=True))
    weights, is_optimal = best_cdar_weights(path_of(50 * returns.T, cuts, alpha), means, 0.0, np.full(6, 1 / 6), rules)

    goal = {"objective": "cdar", "alpha": alpha, "min_mean": means.mean()}
    best = best_by_highs(returns, {"max_weight": 0.6}, goal, breaks=cuts)
    assert is_optimal
    assert weights.sum() == pytest.approx(1, abs=1e-11)
    assert cdar_by_loop(returns @ weights, alpha, cuts) == pytest.approx(best.figure, abs=1e-8)


@settings(max_examples=2)
@given(seeds)
def test_under_a_count_and_floors_it_is_the_optimum_of_highs(seed):
    frame = market(seed, assets=5)
    rules = {"max_items": 3, "min_weight": 0.15}
    for goal in (LEAST, capped(frame, rules)):
        optimum = best_by_highs(frame.to_numpy(), rules, goal).figure
        for search in ({"starts": 2}, {"method": "exact"}):
            best = ds.solve(ds.Problem(history_of(frame), rules, goal), **QUICK, **search).best
            assert best.figures[goal["objective"]] == pytest.approx(optimum, rel=1e-5)
            assert best.cdar == pytest.approx(cdar_by_loop(frame.to_numpy() @ best.weights.values, 0.1))


@settings(max_examples=2)
@given(seeds)
def test_with_trading_it_is_net_of_the_cost(seed):
    frame = market(seed, assets=5)
    holdings = np.array([0.5, 0.3, 0.2, 0.0, 0.0])
    trading = {"holdings": holdings, "cost": 0.002, "max_turnover": 0.3}
    rules = {"max_items": 3, "min_weight": 0.05}
    best = ds.solve(ds.Problem(history_of(frame), rules, LEAST, trading=trading), **QUICK, starts=2).best
    assert best.cdar == pytest.approx(best_by_highs(frame.to_numpy(), rules, LEAST, trading=trading).figure, rel=1e-6)
    net = frame.to_numpy() @ best.weights.values - best.trading_cost
    assert best.max_drawdown == pytest.approx(largest_drawdown_by_loop(net))


def test_it_limits_another_risk():
    frame = market(3)
    returns = frame.to_numpy()
    cap = capped(frame, {})["max_cdar"]
    result = ds.solve(ds.Problem(history_of(frame), goal=ds.Goal("variance", alpha=0.1, max_cdar=cap)), **QUICK)

    weights = cp.Variable(6, nonneg=True)
    peaks = cp.Variable(50, nonneg=True)
    sums = returns.cumsum(axis=0) @ weights
    rules = [cp.sum(weights) == 1, peaks >= sums, cp.diff(peaks) >= 0, cp.sum_largest(peaks - sums, 5) <= 5 * cap]
    least = cp.Problem(cp.Minimize(1e4 * cp.quad_form(weights, np.cov(returns.T))), rules).solve(cp.CLARABEL) / 1e4
    assert result.best.variance == pytest.approx(least, rel=1e-5)
    assert result.best.cdar == pytest.approx(cap, rel=1e-5)


def test_a_frontier_has_the_least_at_each_level():
    frame = market(4)
    result = ds.frontier(ds.Problem(history_of(frame), goal=LEAST), points=4, **QUICK)
    assert len(result.portfolios) == 4
    for each in result.portfolios:
        best = best_by_highs(frame.to_numpy(), {}, LEAST | {"min_mean": each.mean - 1e-12})
        assert each.cdar == pytest.approx(best.figure, rel=1e-6)


@pytest.mark.parametrize("search", [{}, {"method": "exact"}, {"weights": "conic"}], ids=str)
@pytest.mark.parametrize("trading", [None, {"holdings": np.full(6, 1 / 6), "max_turnover": 0.4}], ids=["", "parts"])
def test_a_fold_does_not_join_distant_rows(search, trading):
    frame = market(5)
    frame.iloc[[18, 19, 30, 31], :3] -= 0.06  # two falls, which would be one without the rows between them
    problem = ds.Problem(history_of(frame), goal=LEAST, trading=trading)
    fold = refitted(problem, Refit(((20, 30),), "none"), rounds=2)
    kept = np.delete(frame.to_numpy(), range(20, 30), axis=0)
    apart = best_by_highs(kept, {}, LEAST, breaks=(20,), trading=trading).figure
    assert apart < 0.95 * best_by_highs(kept, {}, LEAST, trading=trading).figure
    assert ds.solve(fold, **QUICK, **search).best.cdar == pytest.approx(apart, rel=1e-5)


def test_held_out_drawdowns_are_those_of_each_folds_choice_in_turn():
    frame = market(6)
    returns = frame.to_numpy()
    result = ds.solve(ds.Problem(history_of(frame), {"max_items": 1}, LEAST), **QUICK | {"folds": 5})
    earned = []
    for first in range(0, 50, 10):
        others = np.delete(returns, range(first, first + 10), axis=0)
        chosen = np.argmin([cdar_by_loop(column, 0.1, (first,)) for column in others.T])
        earned += returns[first : first + 10, chosen].tolist()
    for name, figure in (("cdar", cdar_by_loop(earned, 0.1)), ("max_drawdown", largest_drawdown_by_loop(earned))):
        held_out = result.validation[name]
        assert held_out["low"] <= held_out["estimate"] == pytest.approx(figure)
        assert held_out["estimate"] <= held_out["high"]


def test_each_window_of_a_backtest_has_the_least():
    frame = market(7)
    result = ds.backtest(ds.Problem(history_of(frame), goal=LEAST), window=30, every=10, workers=0)
    for rebalance in result.rebalances:
        window = frame.iloc[rebalance["row"] - 30 : rebalance["row"]]
        returns = sum(window[name] * weight for name, weight in rebalance["holdings"].items())
        assert cdar_by_loop(returns, 0.1) == pytest.approx(best_by_highs(window.to_numpy(), {}, LEAST).figure, rel=1e-6)


def test_every_result_on_a_history_gives_and_shows_the_largest_drawdown(tmp_path):
    frame = market(8)
    result = ds.solve(ds.Problem(history_of(frame)), **QUICK)
    expected = largest_drawdown_by_loop(frame.to_numpy() @ result.best.weights.values)
    assert result.best.max_drawdown == pytest.approx(expected)
    result.save(tmp_path / "out")
    assert "largest drawdown" in (tmp_path / "out" / "report.html").read_text()


def test_amounts_of_money_do_not_compound():
    model = ds.History(1_000 * market(8), "returns", percent=False)
    best = ds.solve(ds.Problem(model, goal=LEAST), **QUICK).best
    assert best.cdar == pytest.approx(1_000 * best_by_highs(market(8).to_numpy(), {}, LEAST).figure, rel=1e-6)
    assert "max_drawdown" not in best.figures


def test_a_limit_out_of_reach_is_refused():
    frame = market(9)
    goal = {"objective": "mean", "alpha": 0.1, "max_cdar": 0.9 * best_by_highs(frame.to_numpy(), {}, LEAST).figure}
    with pytest.raises(ds.InfeasibleError, match="max_cdar"):
        ds.solve(ds.Problem(history_of(frame), goal=goal), **QUICK)


@pytest.mark.parametrize("goal", [{"objective": "cdar"}, {"max_cdar": 0.1}])
def test_it_needs_an_order_and_weights(goal):
    with pytest.raises(ds.InputError, match="kind 'moments' have no order"):
        ds.Problem(ds.Moments(items={"id": ["A", "B"], "mean": [1, 2], "sd": [1, 1]}), goal=goal)
    ranges = ds.Ranges({"id": ["A", "B"], "low": [0, 1], "likely": [1, 2], "high": [3, 4]})
    with pytest.raises(ds.InputError, match="kind 'ranges' have no order"):
        ds.Problem(ranges, {"allocation": "weights"}, goal)
    with pytest.raises(ds.InputError, match="cdar is for weights"):
        ds.Problem(history_of(market(1)), {"allocation": "whole"}, goal)
