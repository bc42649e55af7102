"""Short positions, against the textbook mixed-integer program and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from tests.oracles.positions import best_with_shorts, loss_of
from tests.support.commands import run

IDS = [f"A{at}" for at in range(6)]


def returns_of(seed, rows=40):
    rng = np.random.default_rng(seed)
    market = rng.normal(0, 0.02, (rows, 1)) * rng.uniform(0.3, 2, 6)
    return market + rng.normal(0, 0.01, (rows, 6)) + rng.normal(0.002, 0.004, 6)


def history_of(returns, **keys):
    return ds.History(pd.DataFrame(returns, columns=IDS), "returns", **keys)


def weights_of(portfolio):
    return np.array([portfolio.holdings.get(name, 0.0) for name in IDS])


def drawn_case(seed):
    rng = np.random.default_rng(seed)

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.45}

    rules = {"max_short": 0.3} | some(max_items=4, min_weight=0.1, max_weight=0.6, borrow_cost=0.001)
    if "min_weight" in rules:
        rules |= some(include=[2], min_items=3)
    rules |= some(limits=[(np.array([1, 0, 0, 1, 0, 0]), -0.1, 0.2)])
    trading = some(cost=0.002, max_turnover=0.45, max_trades=3, min_trade=0.12)
    if trading:
        trading["current"] = rng.permutation([0.5, 0.4, 0.25, -0.15, 0, 0])
    return rules, {"objective": ["cvar", "mean"][rng.integers(2)], "alpha": 0.1}, trading


def problem_of(returns, rules, goal, trading):
    keys = rules | {"include": [IDS[at] for at in rules.get("include", ())]}
    keys["limits"] = [
        {"sum": "weight", "items": list(np.compress(amounts, IDS)), "min": low, "max": high}
        for amounts, low, high in rules.get("limits", ())
    ]
    trades = {key: value for key, value in trading.items() if key != "current"}
    trades = ds.Trading(holdings=dict(zip(IDS, trading["current"], strict=True)), **trades) if trading else None
    return ds.Problem(history_of(returns), ds.Rules(**keys), ds.Goal(**goal), trading=trades)


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_every_mix_of_rules_agrees_with_the_integer_program(seed):
    returns = returns_of(seed)
    rules, goal, trading = drawn_case(seed)
    expected, _ = best_with_shorts(returns, rules, goal, trading, scipy_options={"mip_rel_gap": 1e-9})
    problem = problem_of(returns, rules, goal, trading)
    if expected is None:
        with pytest.raises(ds.InfeasibleError):
            ds.solve(problem, workers=0, folds=0)
        return

    def loss(weights):
        paid = trading.get("cost", 0.0) * np.abs(weights - trading.get("current", 0.0)).sum()
        borrowed = rules.get("borrow_cost", 0.0) * np.maximum(-weights, 0).sum()
        return loss_of(returns, goal["objective"], weights, -paid - borrowed, alpha=0.1)

    result = ds.solve(problem, workers=0, folds=0)
    assert loss(weights_of(result.best)) == pytest.approx(loss(expected), abs=1e-7)
    assert -result.best.figures[goal["objective"]] == pytest.approx(loss(expected), abs=1e-7)
    assert not result.counts.get("rejected_candidates")


@pytest.mark.parametrize("objective", ["variance", "sharpe"])
def test_with_room_to_spare_the_weights_are_those_of_the_closed_form(objective):
    returns = returns_of(3, rows=200) + 0.004
    expected = np.linalg.solve(np.cov(returns.T), np.ones(6) if objective == "variance" else returns.mean(axis=0))
    expected /= expected.sum()
    assert -5 < expected[expected < 0].sum() < -0.05
    result = ds.solve(ds.Problem(history_of(returns), ds.Rules(max_short=5), ds.Goal(objective)), workers=0, folds=0)
    assert weights_of(result.best) == pytest.approx(expected, abs=1e-4)


def test_a_tracking_error_is_closed_by_a_short_position():
    returns = returns_of(4)
    frame = pd.DataFrame(returns, columns=IDS).assign(index=1.2 * returns[:, 0] - 0.2 * returns[:, 3])
    model = ds.History(frame, "returns", benchmark="index")
    problem = ds.Problem(model, ds.Rules(max_short=0.3, max_items=2, min_weight=0.05), ds.Goal("tracking_error"))
    assert ds.solve(problem, workers=0, folds=0).best.holdings == pytest.approx({"A0": 1.2, "A3": -0.2}, abs=1e-6)


def test_the_exact_method_proves_what_the_search_finds():
    problem = ds.Problem(history_of(returns_of(5)), ds.Rules(max_short=0.3, max_items=3, min_weight=0.1))
    proved = ds.solve(problem, method="exact", workers=0, folds=0)
    assert proved.status == "optimal"
    assert min(proved.best.holdings.values()) < 0
    assert ds.solve(problem, workers=0, folds=0).best.holdings == pytest.approx(proved.best.holdings, abs=1e-5)


def test_a_column_forbids_or_caps_single_short_positions():
    returns = returns_of(6)
    worst, second = np.argsort(returns.mean(axis=0))[:2]
    items = {"id": IDS, "max_short": np.select([np.arange(6) == worst, np.arange(6) == second], [0, 0.1], 0.5)}
    problem = ds.Problem(history_of(returns, items=items), ds.Rules(max_short=0.3), ds.Goal("mean"))
    weights = weights_of(ds.solve(problem, workers=0, folds=0).best)
    assert weights[[worst, second]] == pytest.approx([0, -0.1])
    assert weights.max() == pytest.approx(1.3)


def test_evaluate_names_too_much_short():
    problem = ds.Problem(history_of(returns_of(0)), ds.Rules(max_short=0.3, min_weight=0.1))
    result = ds.evaluate(problem, {"A0": 0.9, "A1": 0.55, "A2": -0.4, "A3": -0.05}, workers=0)
    assert result.best.violations == [
        "A3 has weight -0.05, below its floor of 0.1",
        "the short positions add up to 0.45, against max_short = 0.3",
    ]


def test_short_holdings_need_the_key_that_the_refusal_names():
    model = history_of(returns_of(0))
    trading = ds.Trading(holdings={"A0": 13_000, "A1": -3_000}, max_trades=0)
    with pytest.raises(ds.InputError, match=r"'A1' is held short or on credit, which needs \[rules\] max_short"):
        ds.Problem(model, trading=trading)
    result = ds.solve(ds.Problem(model, ds.Rules(max_short=0.3), trading=trading), workers=0, folds=0)
    assert result.best.holdings == pytest.approx({"A0": 1.3, "A1": -0.3})


@pytest.mark.parametrize(
    ("rules", "words"),
    [({"max_short": 30}, "max_short = 30"), ({"max_short": 0.3, "allocation": "whole"}, "max_short is for weights")],
)
def test_a_key_out_of_place_is_named(rules, words):
    with pytest.raises(ds.InputError, match=words):
        ds.Problem(history_of(returns_of(0)), ds.Rules(**rules))


def test_a_backtest_pays_for_borrowing_in_every_period():
    returns = returns_of(7)
    rules = ds.Rules(max_short=0.3, borrow_cost=0.0005)
    track = ds.backtest(ds.Problem(history_of(returns), rules), window=36, every=2, workers=0)
    weights = np.array([track.rebalances[0]["holdings"].get(name, 0.0) for name in IDS])
    assert weights.min() < 0
    drifted = weights * (1 + returns[36]) / (1 + weights @ returns[36])
    expected = [held @ returns[row] + 0.0005 * held[held < 0].sum() for row, held in enumerate([weights, drifted], 36)]
    assert track.returns[:2] == pytest.approx(expected)


def test_every_command_takes_a_file_with_short_positions(tmp_path, capsys):
    pd.DataFrame(returns_of(8), columns=IDS).rename_axis("week").to_csv(tmp_path / "returns.csv")
    (tmp_path / "held.csv").write_text("id,value\nA0,7000\nA1,4500\nA2,-1500\n")
    (problem := tmp_path / "p.toml").write_text(
        '[model]\nkind = "history"\nhistory = "returns.csv"\nvalues = "returns"\n'
        '[rules]\nmax_short = 0.3\nmax_items = 4\nmin_weight = 0.05\n[trading]\nholdings = "held.csv"\ncost = 0.001\n'
    )
    run("check", problem)
    for command, *more in (["solve"], ["frontier", "--points=4"], ["explain"]):
        run(command, problem, *more, "--workers=0", f"--out={tmp_path / command}")
    assert "A negative weight is a short position" in capsys.readouterr().out
    saved = json.loads((tmp_path / "solve" / "result.json").read_text())
    assert saved["validation"]["folds"] == 5
    again = ds.evaluate(ds.load(problem), tmp_path / "solve" / "holdings.csv", workers=0)
    assert again.status == "feasible"
    assert again.best.variance == pytest.approx(saved["portfolios"][0]["variance"])


def test_with_no_room_for_shorts_those_that_are_held_are_closed():
    returns = returns_of(9)
    case = {"max_short": 0.0}, {"objective": "cvar", "alpha": 0.1}
    trading = {"current": np.array([0.7, 0.5, -0.2, 0, 0, 0]), "cost": 0.002, "max_trades": 3}
    expected, _ = best_with_shorts(returns, *case, trading)
    result = ds.solve(problem_of(returns, *case, trading), workers=0, folds=0)
    assert weights_of(result.best) == pytest.approx(expected, abs=1e-6)
