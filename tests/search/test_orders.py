"""Whole shares, lots and fees, against enumeration in money."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import distsim as ds
from tests.oracles.positions import SmallAccount, loss_of
from tests.support.commands import run

IDS = ["A", "B", "C", "D"]
PRICES = {"A": 41.5, "B": 77.25, "C": 130.0, "D": 19.9}


def returns_of(seed, rows=40):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 0.015, (rows, 1)) + rng.normal(0.004, 0.015, (rows, 4)) * rng.uniform(0.5, 2, 4)


def history_of(seed=0, **keys):
    return ds.History(pd.DataFrame(returns_of(seed), columns=IDS), "returns", **keys)


def solved(rules=None, goal=None, **trading):
    trading = {"holdings": {"cash": 1_000}, "whole_shares": True, "prices": PRICES} | trading
    return ds.solve(ds.Problem(history_of(), rules, goal, trading=trading), workers=0, folds=0)


def drawn_account(seed):
    rng = np.random.default_rng(seed)

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.35}

    lots = rng.choice([1.0, 1.0, 10.0], 4)
    prices = (rng.uniform(70, 220, 4) / lots).round(2)
    shares = rng.integers(0, 3 * lots) * (rng.random(4) < 0.5) * (rng.random() < 0.6)
    rules = some(max_items=3, min_weight=0.15, max_weight=0.55, limits=[(np.array([1, 1, 0, 0]), 0.2, 0.6)])
    trading = some(fee=6.0, cost=0.01, max_trades=2, buy_only=True)
    if "buy_only" not in trading:
        rules |= some(max_short=0.25)
    return SmallAccount(prices, lots, shares.astype(float), max(1_000 - prices @ shares, 250), rules, trading)


def problem_of(account, seed, objective):
    limits = [
        {"sum": "weight", "items": list(np.compress(amounts, IDS)), "min": low, "max": high}
        for amounts, low, high in account.rules.get("limits", ())
    ]
    values = account.prices * account.shares
    holdings = dict(zip(IDS, values, strict=True)) | {"cash": account.wealth - values.sum()}
    prices = {"id": IDS, "price": account.prices, "lot": account.lots}
    trading = ds.Trading(holdings=holdings, whole_shares=True, prices=prices, horizon=10, **account.trading)
    rules = ds.Rules(**account.rules | {"limits": limits})
    return ds.Problem(history_of(seed), rules, ds.Goal(objective, alpha=0.1), trading=trading)


@settings(max_examples=12)
@example(51, "variance")  # the best closes an odd lot
@given(st.integers(0, 10_000), st.sampled_from(["variance", "cvar", "mean"]))
def test_the_orders_are_the_best_of_all_that_are_allowed(seed, objective):
    account = drawn_account(seed)
    problem = problem_of(account, seed, objective)

    def loss(shares):
        certain = -account.paid(shares) / account.wealth / 10
        return loss_of(returns_of(seed), objective, shares * account.prices / account.wealth, certain, alpha=0.1)

    allowed = account.all_allowed()
    if not allowed:
        with pytest.raises(ds.InfeasibleError):
            ds.solve(problem, workers=0, folds=0)
        return
    best = ds.solve(problem, workers=0, folds=0).best
    shares = np.array([best.shares.get(name, 0) for name in IDS], dtype=float)
    assert account.keeps_rules(shares) and account.is_invested(shares)
    assert loss(shares) == pytest.approx(min(map(loss, allowed)), abs=1e-12)
    assert best.cash == pytest.approx(account.cash(shares))
    assert (best.sd if objective == "variance" else -best.figures[objective]) == pytest.approx(loss(shares))


def test_a_fee_alone_leaves_any_amount_and_saves_small_trades():
    held = {"A": 2_600, "B": 2_400, "C": 2_500, "D": 2_500}
    free = solved(goal=ds.Goal("sharpe"), holdings=held, whole_shares=False, prices=None).best
    cheap, dear = (
        solved(goal=ds.Goal("sharpe"), holdings=held, whole_shares=False, prices=None, fee=fee, horizon=10).best
        for fee in (0.01, 500)
    )
    assert cheap.holdings == pytest.approx(free.holdings, abs=2e-3)
    assert cheap.shares is None and 0 <= cheap.cash < 0.03
    assert dear.trades == {}


def test_new_cash_is_invested_and_nothing_is_sold():
    held = {"A": 5_000, "C": 3_000, "cash": 2_000}
    best = solved(holdings=held, whole_shares=False, prices=None, buy_only=True).best
    covariance = np.cov(returns_of(0).T)
    splits = np.array([[*each, 40 - sum(each)] for each in np.ndindex(41, 41, 41) if sum(each) <= 40])
    grid = np.array([0.5, 0, 0.3, 0]) + splits / 200
    assert min(best.trades.values()) > 0
    assert best.variance == pytest.approx(((grid @ covariance) * grid).sum(axis=1).min(), rel=1e-4)


def test_prices_come_from_the_holdings_and_else_from_the_end_of_the_history():
    prices = 50 * np.cumprod(1 + returns_of(1), axis=0).round(3)
    holdings = {"id": ["A", "cash"], "quantity": [12, None], "value": [600, 1_400]}
    trading = ds.Trading(holdings=holdings, whole_shares=True)
    problem = ds.Problem(ds.History(pd.DataFrame(prices, columns=IDS)), ds.Rules(min_items=4, min_weight=0.1))
    best = ds.solve(problem.replace(trading=trading), workers=0, folds=0).best
    assert [best.shares[name] for name in IDS] @ np.array([50, *prices[-1, 1:]]) + best.cash == pytest.approx(2_000)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"prices": {"A": 10, "B": 10}}, "needs a price for C, D"),
        ({"prices": PRICES | {"B": 0}}, "supply a number above 0"),
        ({"fee": 1_000}, "fee = 1,000.00 leaves nothing of the 1,000.00"),
        ({"holdings": {"A": 0.5, "B": 0.5}}, "whole_shares needs holdings in money"),
        ({"holdings": None}, "holdings = { cash = 10000 }"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(ds.InputError, match=words):
        solved(**keys)


@pytest.mark.parametrize(("prices", "is_warned"), [(None, False), (PRICES, False), (PRICES | {"B": None}, True)])
def test_a_gap_in_the_prices_that_the_history_fills_is_warned_of(prices, is_warned):
    history = ds.History(pd.DataFrame(50 * np.cumprod(1 + returns_of(0), axis=0), columns=IDS), "prices")
    table = prices and {"id": IDS, "price": list(prices.values())}
    trading = ds.Trading(holdings={"cash": 1_000}, whole_shares=True, prices=table)
    warnings = ds.solve(ds.Problem(history, trading=trading), workers=0, folds=0).warnings
    assert any("the prices of B come from the end of the history" in line for line in warnings) == is_warned


def test_an_excluded_item_needs_no_price():
    assert set(solved({"exclude": ["C", "D"]}, prices={"A": 10, "B": 10}).best.shares) == {"A", "B"}


@pytest.mark.parametrize(
    ("rules", "keys", "words"),
    [
        ({}, {"holdings": {"cash": 15}}, "the cheapest costs 19.90"),
        ({"include": ["C"], "max_weight": 0.4}, {"holdings": {"cash": 300}}, "C must be held, but one lot is 0.4333"),
        ({"limits": [{"sum": "weight", "items": ["C"], "min": 0.14, "max": 0.25}]}, {}, "In the nearest, .* of C"),
        ({"max_weight": 0.4}, {"holdings": {"A": 830, "cash": 170}, "buy_only": True}, "A has weight 0.83, above"),
    ],
)
def test_rules_that_no_orders_keep_are_named(rules, keys, words):
    with pytest.raises(ds.InfeasibleError, match=words):
        solved(rules, **keys)


def test_evaluate_names_fractions_and_idle_cash():
    problem = ds.Problem(history_of(), trading={"holdings": {"cash": 1_000}, "whole_shares": True, "prices": PRICES})
    faults = [ds.evaluate(problem, each, workers=0).best.violations for each in ({"A": 1.0}, {"C": 0.91})]
    assert faults == [
        ["A is traded by 24.0964 shares, which is not in whole shares"],
        ["the cash left is 90.00, which would buy more of A"],
    ]


def test_a_backtest_keeps_the_books_in_money():
    prices = (50 * np.cumprod(1 + returns_of(2), axis=0)).round(2)
    trading = ds.Trading(holdings={"cash": 2_000}, whole_shares=True, fee=2, cost=0.001)
    problem = ds.Problem(ds.History(pd.DataFrame(prices, columns=IDS)), trading=trading)
    track = ds.backtest(problem, window=30, every=3, workers=0)
    cash, held = 2_000.0, np.zeros(4)
    for each in track.rebalances:
        shares = np.array([each["shares"].get(name, 0) for name in IDS])
        amounts = (shares - held) * prices[each["row"]]
        cash -= amounts.sum() + 0.001 * np.abs(amounts).sum() + 2 * np.count_nonzero(amounts)
        held = shares
        assert all(isinstance(number, int) for number in each["shares"].values())
        assert each["cash"] == pytest.approx(cash) and 0 <= cash < prices[each["row"]].min() * 1.001 + 2
    assert 2_000 * np.prod(1 + np.array(track.returns)) == pytest.approx(cash + held @ prices[-1])


def test_every_command_gives_orders(tmp_path, capsys):
    pd.DataFrame(returns_of(0), columns=IDS).rename_axis("week").to_csv(tmp_path / "returns.csv")
    (tmp_path / "prices.csv").write_text("Ticker,Price,Lot\nA,41.5,1\nB,77.25,1\nC,130,1\nD,1.99,10\nOTHER,5,1\n")
    (problem := tmp_path / "p.toml").write_text(
        '[model]\nkind = "history"\nhistory = "returns.csv"\nvalues = "returns"\n[goal]\nobjective = "sharpe"\n'
        '[trading]\nholdings = { cash = 3000 }\nprices = "prices.csv"\nwhole_shares = true\nfee = 1\nhorizon = 52\n'
    )
    run("check", problem)
    for command, *more in (["solve"], ["frontier", "--points=3"], ["explain", "--set=search.folds=0"]):
        run(command, problem, *more, "--workers=0", f"--out={tmp_path / command}")
    assert "in cash" in capsys.readouterr().out
    with (tmp_path / "solve" / "trades.csv").open() as file:
        orders = list(csv.DictReader(file))
    spent = sum(int(row["shares"]) * float(row["price"]) + float(row["fee"]) for row in orders)
    assert 3_000 - spent == pytest.approx(ds.load_result(tmp_path / "solve").best.cash)
    assert ds.evaluate(ds.load(problem), tmp_path / "solve" / "holdings.csv", workers=0).status == "feasible"
    front = ds.load_result(tmp_path / "frontier").portfolios
    assert len(front) > 1 and all(each.shares.get("D", 0) % 10 == 0 for each in front)


def test_a_fee_that_the_goal_ignores_is_pointed_out_and_the_advice_works():
    [warning] = solved(fee=5).warnings
    assert "does nothing to save fees" in warning
    assert solved({"max_items": 2}, fee=5).warnings == []


def test_orders_keep_a_limit_on_drawdowns():
    loosest = solved(goal=ds.Goal("mean", max_cdar=1)).best
    limit = (loosest.cdar + solved(goal=ds.Goal("cdar")).best.cdar) / 2
    account = SmallAccount(np.array(list(PRICES.values())), np.ones(4), np.zeros(4), 1_000, {}, {})
    paths = np.array(account.all_allowed()) * account.prices @ returns_of(0).T / 1_000
    sums = paths.cumsum(axis=1)
    worst_two = np.sort(np.maximum.accumulate(sums.clip(0), axis=1) - sums)[:, -2:].mean(axis=1)
    expected = paths[worst_two <= limit].mean(axis=1).max()
    assert solved(goal=ds.Goal("mean", max_cdar=limit)).best.mean == pytest.approx(expected)


def test_orders_keep_a_simulated_limit_on_fresh_draws():
    from scipy import stats

    shapes = {name: stats.t(5, 0.002 * place, 0.01 * place) for place, name in enumerate(IDS, 1)}
    trading = ds.Trading(holdings={"cash": 5_000}, whole_shares=True, prices=PRICES)
    problem = ds.Problem(ds.Distributions(shapes), goal=ds.Goal("mean", min_cvar=-0.035), trading=trading)
    best = ds.solve(problem, workers=0, scenarios=2_000).best
    rng = np.random.default_rng(0)
    values = sum(weight * shapes[name].rvs(200_000, random_state=rng) for name, weight in best.holdings.items())
    assert -0.035 <= np.sort(values)[:10_000].mean() < -0.03
