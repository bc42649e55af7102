"""Trading, tracking error and the Sharpe ratio, against enumeration."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.cli import main
from tests.oracles.markets import best_by_enumeration, history_of, problem_of, returns_of

HOLDINGS = {"A0": 0.5, "A1": 0.3, "A2": 0.2}
OBJECTIVES = ["variance", "sharpe", "tracking_error", "cvar", "mean"]


def drawn_case(seed):
    """Each key appears in some. The holdings may be partly cash, and may break the rules."""
    rng, frame = np.random.default_rng(seed), returns_of(seed)

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.45}

    rules = some(max_items=3, min_weight=0.12, max_weight=0.45)
    rules |= [{}, {}, {"exclude": ["A1"]}, {"include": ["A4"], "min_weight": 0.12}][rng.integers(4)]
    rules |= some(limits=[{"sum": "weight", "items": ["A0", "A3"], "max": 0.5}])
    if "min_weight" in rules:
        rules |= [
            {"requires": [["A2", "A0"]]},
            {"requires": [["A3", "A2"]]},
            {"conflicts": [["A0", "A2"]]},
            {"min_items": 3},
        ][rng.integers(4)]
    weights = rng.dirichlet([2, 2, 2]) * rng.choice([1, 1, 0.9])
    trading = {"holdings": dict(zip(HOLDINGS, weights, strict=True))}
    trading |= some(cost=0.004, horizon=4, max_turnover=0.3, max_trades=3, min_trade=0.1)
    goal = {"objective": OBJECTIVES[seed % 5], "risk_free": 0.0005}
    goal |= some(min_mean=float(frame.mean().median()) - 0.001)
    goal |= some(max_tracking_error=0.012) if goal["objective"] != "tracking_error" else {}
    return frame, rules, goal, trading


def check_against_enumeration(frame, rules, goal, trading=None, **search):
    best = best_by_enumeration(frame, rules, goal, trading)
    if best is None:
        with pytest.raises(ds.InfeasibleError):
            ds.solve(problem_of(frame, rules, goal, trading, **search), workers=0)
        return None
    result = ds.solve(problem_of(frame, rules, goal, trading, **search), workers=0)
    assert result.best.figures[goal["objective"]] == pytest.approx(best, rel=2e-5, abs=1e-9)
    return result


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_the_best_rebalancing_is_that_of_enumeration(seed):
    check_against_enumeration(*drawn_case(seed))


@pytest.mark.parametrize("method", ["exact", "nsga2", "mdls"])
def test_other_methods_rebalance_too(method):
    trading = {"holdings": HOLDINGS, "max_trades": 3, "min_trade": 0.05, "cost": 0.002}
    goal = {"objective": "variance", "min_mean": 0.002}
    result = check_against_enumeration(returns_of(1), {"max_items": 4}, goal, trading, method=method, bound=True)
    assert result.bound["value"] <= result.best.variance
    assert result.status == "optimal" or method != "exact"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weights", ["auto", "conic"])
def test_the_best_sharpe_ratio_under_a_count(seed, weights):
    goal = {"objective": "sharpe", "risk_free": 0.001}
    result = check_against_enumeration(returns_of(seed, 7), {"max_items": 3, "min_weight": 0.1}, goal, weights=weights)
    assert ("conic_solves" in result.counts) == (weights == "conic")
    assert result.best.sharpe == pytest.approx((result.best.mean - 0.001) / result.best.sd)


@pytest.mark.parametrize("objective", ["variance", "sharpe", "mean"])
@pytest.mark.parametrize("rules", [{}, {"max_items": 4, "min_weight": 0.05}])
def test_a_cap_on_the_tracking_error_binds_on_the_compiled_path(objective, rules):
    frame = returns_of(3, 6)
    cap = 1.15 * best_by_enumeration(frame, rules, {"objective": "tracking_error"})
    result = check_against_enumeration(frame, rules, {"objective": objective, "max_tracking_error": cap})
    assert result.best.tracking_error == pytest.approx(cap, rel=1e-6)
    assert "conic_solves" not in result.counts


@pytest.mark.parametrize("limit", [{"max_variance": 3.4e-4}, {"min_cvar": -0.034}])
def test_tracking_under_a_limit_on_another_risk(limit):
    check_against_enumeration(returns_of(3, 6), {"max_items": 4}, {"objective": "tracking_error", **limit})


def test_every_figure_is_net_of_the_cost():
    frame, trading = returns_of(0), ds.Trading(holdings=HOLDINGS, cost=0.01, horizon=4)
    new = {"A0": 0.5, "A3": 0.5}
    gross, net = (
        ds.evaluate(ds.Problem(history_of(frame), trading=each), new, workers=0).best for each in (None, trading)
    )
    assert net.trades == pytest.approx({"A1": -0.3, "A2": -0.2, "A3": 0.5})
    assert (net.turnover, net.trading_cost) == pytest.approx((0.5, 0.01))
    for name in ("mean", "quantile", "cvar"):
        assert net.figures[name] == pytest.approx(gross.figures[name] - 0.0025)
        assert net.simulated[name]["estimate"] == pytest.approx(gross.simulated[name]["estimate"] - 0.0025)
    assert net.tracking_error == pytest.approx(((frame["A0"] + frame["A3"]) / 2 - frame["index"]).std())


def test_the_verifier_names_each_trading_rule():
    trading = ds.Trading(holdings=HOLDINGS, max_turnover=0.1, max_trades=2, min_trade=0.05)
    result = ds.evaluate(ds.Problem(history_of(returns_of(0)), trading=trading), [0.49, 0.3, 0, 0.21, 0], workers=0)
    assert result.best.violations == [
        "the turnover is 0.21, against max_turnover = 0.1",
        "3 items are traded, against max_trades = 2",
        "A0 is traded by 0.01, below min_trade = 0.05",
    ]


def test_doing_nothing_wins_when_trading_costs_too_much(tmp_path):
    problem = problem_of(returns_of(0), {}, {"objective": "mean"}, {"holdings": HOLDINGS, "cost": 0.04})
    result = ds.solve(problem, workers=0, out=tmp_path)
    assert result.best.holdings == HOLDINGS and result.to_json()["portfolios"][0]["trades"] == {}
    assert "make no trade" in str(result)
    assert (tmp_path / "trades.csv").read_text().splitlines() == ["id,action,current_weight,new_weight,change"]


def test_a_cost_by_item_steers_the_purchase():
    items = {"id": list("ABC"), "mean": [0.01, 0.05, 0.04], "sd": [0.1] * 3, "trade_cost": [0.001, 0.02, 0.002]}
    result = ds.solve(
        ds.Problem(ds.Moments(items=items), goal=ds.Goal("mean"), trading={"holdings": {"A": 1}}), workers=0
    )
    assert (result.best.holdings, result.warnings) == ({"C": 1.0}, [])
    assert result.best.mean == pytest.approx(0.04 - 0.003)


def test_rules_that_the_trades_cannot_restore_are_named():
    problem = problem_of(returns_of(0), {"exclude": ["A0", "A1"]}, {}, {"holdings": HOLDINGS, "max_trades": 2})
    with pytest.raises(ds.InfeasibleError, match=r"cannot restore.*A0, A1 must be excluded.*max_trades = 2"):
        ds.solve(problem, workers=0)
    assert ds.check(problem).status == "infeasible"


def test_cash_at_the_risk_free_rate_leaves_the_sharpe_ratio_as_it_is():
    frame, goal = returns_of(0), {"objective": "sharpe", "risk_free": 0.001}
    without, beside = (
        ds.solve(problem_of(each, {}, goal), workers=0).best for each in (frame, frame.assign(cash=0.001))
    )
    assert beside.holdings == pytest.approx(without.holdings, abs=1e-6)
    above = ds.solve(problem_of(frame.assign(cash=0.002), {}, goal), workers=0)
    assert "its Sharpe ratio has no bound" in above.warnings[0]


def test_many_holdings_below_the_floor_are_cut_to_the_best_few():
    """Their cost is so low that the choice is that from cash."""
    frame, rules = returns_of(0, 60, 100), {"max_items": 6, "min_weight": 0.05}
    trading = {"holdings": dict.fromkeys(frame.columns[:60], 1 / 60), "cost": 1e-9}
    rebalanced, fresh = (ds.solve(problem_of(frame, rules, {}, each), workers=0).best for each in (trading, None))
    assert rebalanced.holdings == pytest.approx(fresh.holdings, abs=1e-6)


def test_no_portfolio_beats_the_risk_free_rate():
    with pytest.raises(ds.InfeasibleError, match=r"no portfolio beats the risk-free rate of 0\.03"):
        ds.solve(problem_of(returns_of(0), {}, {"objective": "sharpe", "risk_free": 0.03}), workers=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"goal": {"objective": "tracking_error"}}, "needs .model. benchmark"),
        ({"rules": {"allocation": "whole"}, "goal": {"objective": "sharpe"}}, "sharpe is for weights"),
        ({"rules": {"allocation": "whole"}, "trading": {}}, r"\[trading\] is for weights"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(ds.InputError, match=message):
        ds.Problem(ds.Moments([1, 2], sd=[1, 1]), **keys)


def simulate(rng, runs):
    return rng.normal([0.02, 0.03, 0.05, 0.04], [0.05, 0.1, 0.2, 0.1], (runs, 4))


def simulate_portfolio(holdings, rng, runs):
    return simulate(rng, runs) @ [holdings.get(name, 0.0) for name in "ABCD"]


MEANS, IDS = [0.02, 0.03, 0.05, 0.04], list("ABCD")
MODELS = {
    "noisy": lambda **keys: ds.Moments(MEANS, sd=[0.05, 0.1, 0.2, 0.1], ids=IDS, volatility_noise=0.01, **keys),
    "ranges": lambda **keys: ds.Ranges(
        {"id": IDS, "low": [-0.1] * 4, "likely": MEANS, "high": [0.1, 0.2, 0.4, 0.2]}, **keys
    ),
    "simulator": lambda **keys: ds.Simulator(simulate, IDS, **keys),
    "portfolio simulator": lambda **keys: ds.PortfolioSimulator(simulate_portfolio, IDS, **keys),
}


@pytest.mark.parametrize("objective", ["sharpe", "tracking_error", "cvar"])
@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_model_rebalances(kind, objective):
    model = MODELS[kind](benchmark={"A": 0.4, "B": 0.3, "D": 0.3})
    trading = ds.Trading(holdings={"A": 0.3, "C": 0.7}, cost=0.001, max_trades=3, max_turnover=0.4)
    search = ds.Search(rounds=3, starts=2, deep_runs=2_000, fast_runs=500, scenarios=500, top=2)
    result = ds.solve(
        ds.Problem(model, {"allocation": "weights"}, ds.Goal(objective), search, trading=trading), workers=0
    )
    assert len(result.best.trades) <= 3 and 0.1 < result.best.turnover <= 0.4 + 1e-9
    gain = result.best.figures[objective] - result.current.figures[objective]
    assert gain < 0 if objective == "tracking_error" else gain > 0
    assert "rejected_candidates" not in result.counts


def test_a_median_variance_under_noise_rebalances():
    trading = ds.Trading(holdings={"A": 0.3, "C": 0.7}, max_turnover=0.2)
    problem = ds.Problem(MODELS["noisy"](), goal=ds.Goal(variance_statistic="median"), trading=trading)
    assert ds.solve(problem, workers=0, rounds=2, starts=1, scenarios=500).best.trades["C"] == pytest.approx(-0.2)


def test_a_frontier_against_turnover():
    frame, goal = returns_of(2), {"objective": "variance"}
    problem = problem_of(frame, {"max_items": 4}, goal, {"holdings": HOLDINGS})
    result = ds.frontier(problem, points=4, against="turnover", workers=0)
    assert result.best.holdings == HOLDINGS and len(result.portfolios) == 4
    for each in result.portfolios[1:]:
        trading = {"holdings": HOLDINGS, "max_turnover": each.level}
        assert each.variance == pytest.approx(best_by_enumeration(frame, {"max_items": 4}, goal, trading), rel=1e-5)
    assert result.plot().layout.xaxis.title.text == "turnover"
    assert set(result.trades_table["portfolio"].to_pylist()) == {2, 3, 4}


def test_a_frontier_of_net_mean_against_tracking_error():
    frame, trading = returns_of(2), {"holdings": HOLDINGS, "max_trades": 3, "cost": 0.001}
    result = ds.frontier(problem_of(frame, {}, {"objective": "tracking_error"}, trading), points=4, workers=0)
    for each in result.portfolios[:-1]:
        goal = {"objective": "tracking_error", "min_mean": each.level}
        assert each.tracking_error == pytest.approx(best_by_enumeration(frame, {}, goal, trading), rel=1e-5)


def test_from_the_command_line_in_money(tmp_path, capsys):
    returns_of(0).to_csv(tmp_path / "returns.csv")
    (tmp_path / "current.csv").write_text("id,value\nA0,5000\nA1,3000\nA2,2000\n")
    (tmp_path / "problem.toml").write_text(
        '[model]\nkind = "history"\nhistory = "returns.csv"\nvalues = "returns"\nbenchmark = "index"\n'
        '[goal]\nobjective = "tracking_error"\n[trading]\nholdings = "current.csv"\nmax_trades = 3\ncost = 0.001\n'
    )
    command = ["solve", str(tmp_path), "--workers=0", "--json", f"--out={tmp_path / 'out'}"]
    with pytest.raises(SystemExit, match="0"):
        main(command)
    result = json.loads(capsys.readouterr().out)
    with (tmp_path / "out" / "trades.csv").open() as file:
        amounts = {row["id"]: float(row["amount"]) for row in csv.DictReader(file)}
    assert amounts == pytest.approx({name: 10_000 * each for name, each in result["portfolios"][0]["trades"].items()})
    assert "index" not in result["items"] and result["current"]["holdings"] == HOLDINGS
    assert ds.load_result(tmp_path / "out").to_json() == result
    (tmp_path / "current.csv").write_text("id,value\nA0,6000\nA1,3000\nA2,2000\n")
    with pytest.raises(SystemExit, match="2"):
        main([*command, "--resume"])
    assert "trading.holdings" in capsys.readouterr().err


def test_an_experiment_varies_a_trading_limit():
    problem = problem_of(returns_of(0), {}, {}, {"holdings": HOLDINGS})
    cells = ds.experiment(problems=[problem], grid={"trading.max_turnover": [0.05, 0.1]}, seeds=1, workers=0).cells
    assert [cell["turnover"] for cell in cells] == pytest.approx([0.05, 0.1])


def test_a_leftover_below_min_trade_may_be_closed():
    model = ds.Moments([0.01, 0.012, 0.0], sd=[0.03, 0.04, 0.05], ids=list("ABC"))
    trading = ds.Trading(holdings={"A": 0.499, "B": 0.499, "C": 0.002}, min_trade=0.01)
    best = ds.solve(ds.Problem(model, ds.Rules(exclude=["C"]), trading=trading), workers=0).best
    assert best.holdings == pytest.approx({"A": 0.64, "B": 0.36})
