"""Accounts as they come: short positions without a sign, bare quantities, leftover cash, and hints of currencies."""

import numpy as np
import pytest

import distsim as ds

PRICES = {"A": 50.0, "B": 120.0, "C": 33.3}
MODEL = ds.Moments([0.01, 0.02, 0.03], sd=[0.02, 0.04, 0.09], ids=list(PRICES))


@pytest.fixture
def account(tmp_path):
    def read(text, rules=None, **keys):
        (tmp_path / "held.csv").write_text(text)
        return ds.Problem(MODEL, rules, trading=ds.Trading(holdings=tmp_path / "held.csv", **keys))

    return read


def money(problem):
    trades = problem.rebalancing
    return [*(trades.current * trades.wealth), (1 - trades.current.sum()) * trades.wealth]


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity,Market Value\nA,-20,1000\nB,50,6000\nCash,,2000\n",
        "Symbol,Side,Quantity,Market Value\nA,Short,20,1000\nB,Long,50,6000\nCash,,,2000\n",
        "Symbol,Long/Short,Quantity,Price\nA,Short,20,50\nB,Long,50,120\nCash,,2000,\n",
        "Symbol,Side,Quantity,Price\nA,Sell,20,50\nB,Buy,50,120\nCash,,2000,--\n",
    ],
)
def test_a_short_position_is_short_though_its_value_has_no_sign(text, account):
    assert money(account(text, ds.Rules(max_short=0.3))) == pytest.approx([-1000, 6000, 0, 2000])
    with pytest.raises(ds.InputError, match="'A' is held short"):
        account(text)


def test_bare_quantities_are_valued_at_the_orders_prices(account):
    text = "id,quantity\nA,20\nB,50\nUSD CASH,700\n"
    problem = account(text, whole_shares=True, prices=PRICES)
    assert money(problem) == pytest.approx([1000, 6000, 0, 700])
    assert not problem.notes.warnings
    with pytest.raises(ds.InputError, match="needs a price for B"):
        account(text, ds.Rules(exclude=["B"]), whole_shares=True, prices={"A": 50, "C": 3})
    with pytest.raises(ds.InputError, match="add a column 'price'"):
        account(text)


def test_cash_beside_bare_quantities_is_converted_or_warned_of(account):
    rows = ["id,quantity,Currency,rate_to_base", "A,20,USD,1", "B,1,JPY,0.01", "Cash,150000,JPY,0.01"]
    converted = account("\n".join(rows), whole_shares=True, prices=PRICES)
    assert money(converted) == pytest.approx([1000, 120, 0, 1500])
    without_rates = account("\n".join(row.rpartition(",")[0] for row in rows), whole_shares=True, prices=PRICES)
    assert any("USD, JPY" in line for line in without_rates.notes.warnings)


def test_a_column_of_yes_and_no_names_no_currencies(account):
    assert not account("Symbol,Value,Currency Hedged\nA,10,Yes\nB,20,No\n").notes.warnings


HEADER = "Symbol,Quantity,Price,Market Value"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"USD account\n{HEADER}\nA,10,200,2000\n\nJPY account\n{HEADER}\nB,100,3000,300000\n", "blocks name USD, JPY"),
        (f"{HEADER},Trading Currency\nA,10,200,2000,USD\nB,100,3000,300000,JPY\n", "its quantity times its price"),
        ("Symbol,Currency,Value\nA,,2000\nB,JPY,300000\n", "JPY for some items and nothing for others"),
        ("Symbol,Value\nA,2000\nUSD CASH,10\nJPY CASH,300000\n", "cash in USD, JPY"),
        ("Date,Symbol,Value\n2026-11-30,A,20\n2026-11-30,B,20\n2026-12-31,A,21\n", "dates 2026-11-30, 2026-12-31"),
    ],
)
def test_a_hint_that_rows_do_not_add_up_is_warned_of(text, words, account):
    assert any(words in line for line in account(text).notes.warnings)


def test_the_advice_on_currencies_works(account):
    header = f"{HEADER},Trading Currency,Currency,rate_to_base"
    problem = account(f"{header}\nA,10,200,2000,USD,USD,1\nB,100,3000,300000,JPY,JPY,0.01\n")
    assert money(problem) == pytest.approx([2000, 3000, 0, 0])
    assert not problem.notes.warnings


def in_shares(holdings, prices=PRICES, **keys):
    return ds.Problem(MODEL, trading=ds.Trading(holdings=holdings, prices=prices, whole_shares=True, **keys))


def test_a_table_of_prices_gives_its_lots_and_is_refused_in_several_currencies():
    prices = {"id": list(PRICES), "price": list(PRICES.values())}
    assert in_shares({"cash": 9000}, prices | {"Lot Size": [10] * 3}).rebalancing.orders.lots.tolist() == [10] * 3
    with pytest.raises(ds.InputError, match="has USD, JPY"):
        in_shares({"cash": 9000}, prices | {"currency": ["USD", "USD", "JPY"]})


@pytest.mark.parametrize("limits", [{"max_trades": 0}, {"max_turnover": 0}, {"buy_only": True, "min_trade": 0.02}])
def test_cash_that_buys_no_lot_may_stay_under_a_trading_limit(limits):
    best = ds.solve(in_shares({"A": 2500, "B": 2400, "cash": 20}, **limits), workers=0).best
    assert (best.shares, best.cash) == ({"A": 50, "B": 20}, pytest.approx(20))


def test_money_that_comes_to_less_than_nothing_is_not_taken_for_weights():
    with pytest.raises(ds.InputError, match="add a row for the account's cash"):
        ds.Problem(MODEL, ds.Rules(max_short=0.3), trading=ds.Trading(holdings={"A": -2000, "B": 1200}))


def test_a_ceiling_may_pass_one_beside_short_positions():
    best = ds.solve(ds.Problem(MODEL, ds.Rules(max_short=0.3, max_weight=1.2), ds.Goal("mean")), workers=0).best
    assert best.holdings == pytest.approx({"A": -0.3, "B": 0.1, "C": 1.2})
    with pytest.raises(ds.InputError, match=r"max_weight = 1\.2: supply a number less than or equal to 1"):
        ds.Rules(max_weight=1.2)


def daily_prices(moving, still=0):
    returns = np.vstack([np.random.default_rng(0).normal(0, 0.01, (moving, 2)), np.zeros((still, 2))])
    prices = 10 * np.cumprod(1 + returns, axis=0)
    dates = np.busday_offset("2024-01-01", np.arange(len(prices))).astype(str).tolist()
    return {"date": dates, "A": prices[:, 0], "B": prices[:, 1]}


def test_a_backtests_account_pays_for_what_it_borrows():
    prices = daily_prices(41, still=20)
    model = ds.History(prices, means={"A": "-2%", "B": "2%"})
    trading = ds.Trading(holdings={"cash": 100_000}, whole_shares=True)
    problem = ds.Problem(model, ds.Rules(max_short=0.3, borrow_cost=0.005), ds.Goal("mean"), trading=trading)
    result = ds.backtest(problem, window=40, every=10, workers=0)
    last = result.rebalances[-1]
    wealth = last["cash"] + sum(count * prices[name][-1] for name, count in last["shares"].items())
    assert wealth == pytest.approx(100_000 * np.prod(1 + np.array(result.returns[:10])))
    assert wealth == pytest.approx(100_000 * (1 - 0.3 * 0.005) ** 10, rel=1e-3)


@pytest.mark.parametrize(
    ("rules", "goal", "words"),
    [
        ({}, {"min_cvar": -0.2}, "min_cvar = -0.2 is for one period"),
        ({}, {"min_quantile": -0.15}, "min_quantile = -0.15 is for one period"),
        ({}, {"max_cdar": 15}, "say max_cdar = 0.15"),
        ({}, {"objective": "semideviation", "target": 0.05}, "target = 0.05 is for one period"),
        ({"max_short": 0.3, "borrow_cost": 0.01}, {}, "252% a year"),
    ],
)
def test_a_figure_that_was_meant_for_a_year_is_warned_of(rules, goal, words):
    problem = ds.Problem(ds.History(daily_prices(100)), rules, {"objective": "mean"} | goal)
    assert any(words in line for line in ds.check(problem).warnings)


def test_a_german_funds_download_is_one_asset():
    prices = daily_prices(60)
    fund = {"Rücknahmepreis": prices["A"], "Ausgabepreis": 1.05 * prices["A"], "Fondsvolumen": 1e7 * prices["B"]}
    model = ds.History({"date": prices["date"]} | fund)
    assert model.mean == pytest.approx([(prices["A"][1:] / prices["A"][:-1] - 1).mean()])
