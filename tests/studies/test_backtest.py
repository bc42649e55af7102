"""Walking forward: no look ahead, returns that follow from the holdings, and assets that come and go."""

import json

import numpy as np
import pytest

import distsim as ds
from distsim.cli import main
from tests.oracles.markets import history_of, returns_of

TRADING = {"cost": 0.002, "horizon": 10, "max_turnover": 0.15, "max_trades": 3}


def problem_of(frame, trading=None, goal="sharpe", **keys):
    return ds.Problem(history_of(frame, **keys), ds.Rules(max_items=3), ds.Goal(goal), trading=trading)


def walked(problem, **options):
    return ds.backtest(problem, **{"window": 30, "every": 8, "workers": 0, **options})


def recomputed(result, frame, cost):
    """By the value of each position, a period at a time."""
    values, returns, turnovers = frame.drop(columns="index").fillna(0), [], []
    targets, positions = {each["row"]: each["holdings"] for each in result.rebalances}, 0 * values.iloc[0]
    for row in range(result.window, len(values)):
        paid = 0.0
        if row in targets:
            before = positions / (positions.sum() or 1) * frame.iloc[row - result.window : row, :-1].notna().all()
            positions = before.index.map(lambda name, row=row: targets[row].get(name, 0.0)).to_numpy() + 0 * before
            turnovers.append((positions - before).abs().sum() / 2)
            paid = 2 * turnovers[-1] * cost
        grown = positions * (1 + values.iloc[row])
        returns.append(grown.sum() / positions.sum() - 1 - paid)
        positions = grown
    return returns, turnovers


@pytest.mark.parametrize("trading", [None, {"cost": 0.002}, TRADING])
def test_the_returns_follow_from_the_holdings(trading):
    result = walked(problem_of(frame := returns_of(0), trading))
    returns, turnovers = recomputed(result, frame, 0.002 if trading else 0.0)
    assert [each["row"] for each in result.rebalances] == [30, 38, 46, 54]
    assert result.returns == pytest.approx(returns, abs=1e-10)
    assert [each["turnover"] for each in result.rebalances] == pytest.approx(turnovers, abs=1e-8)
    assert result.benchmark == pytest.approx(frame["index"][30:].tolist())
    assert result.equal_weights[0] == pytest.approx(frame.iloc[30, :5].mean() - (0.002 if trading else 0.0))
    assert (max(turnovers[1:]) <= 0.15 + 1e-8) == (trading is TRADING)
    growth = np.cumprod(1 + np.array([0, *returns]))
    assert result.summary["portfolio"]["max_drawdown"] == pytest.approx(
        (growth / np.maximum.accumulate(growth)).min() - 1
    )


def test_each_window_chooses_what_solve_would():
    frame = returns_of(0)
    for each in walked(problem_of(frame, shrinkage="factor")).rebalances:
        best = ds.solve(problem_of(frame[each["row"] - 30 : each["row"]], shrinkage="factor"), workers=0).best
        assert (each["holdings"], each["promised_sd"]) == (pytest.approx(best.holdings), pytest.approx(best.sd))


@pytest.mark.parametrize("keys", [{"shrinkage": "auto", "mean_shrinkage": "james-stein"}, {"trading": TRADING}])
def test_changing_later_rows_changes_no_earlier_choice(keys):
    frame, changed = returns_of(0), returns_of(0)
    changed.iloc[46:] = 2 * returns_of(1).to_numpy()[46:]
    changed.iloc[50:, 0] = np.nan
    before, after = (walked(problem_of(each, **keys)) for each in (frame, changed))
    same = [
        one["holdings"] == other["holdings"] for one, other in zip(before.rebalances, after.rebalances, strict=True)
    ]
    assert same == [True, True, True, False]
    assert before.returns[:16] == after.returns[:16]


def test_assets_that_list_late_or_stop_trading(tmp_path, capsys):
    frame = returns_of(0, periods=90)
    frame[["A0", "A1"]] *= 0.1  # so that both are wanted
    frame.iloc[41:, 0] = frame.iloc[:45, 1] = np.nan  # and they share no date
    frame.to_csv(tmp_path / "returns.csv")
    (tmp_path / "problem.toml").write_text(
        '[model]\nkind = "history"\nhistory = "returns.csv"\nvalues = "returns"\nbenchmark = "index"\n'
        "[trading]\ncost = 0.002\nmax_turnover = 0.1\n"
    )
    with pytest.raises(SystemExit, match="0"):
        main(
            ["backtest", str(tmp_path), "--window=30", "--every=8", "--workers=0", "--json", f"--out={tmp_path / 'o'}"]
        )
    result = ds.load_result(tmp_path / "o")
    assert result.to_json() == json.loads(capsys.readouterr().out)
    held = {name: [each["row"] for each in result.rebalances if name in each["holdings"]] for name in ("A0", "A1")}
    assert held == {"A0": [30, 38], "A1": [78, 86]}
    assert result.returns == pytest.approx(recomputed(result, frame, 0.002)[0], abs=1e-10)
    assert [word in " ".join(result.warnings) for word in ("became cash", "within max_turnover", "share")] == [
        True,
        True,
        False,
    ]
    page = (tmp_path / "o" / "report.html").read_text()
    assert all(
        words in page for words in ("drawdown", "turnover", "promised", "equal weights", "benchmark", "--window 30")
    )


def test_a_price_that_resumes_makes_up_for_its_gap():
    prices = 100 * (1 + returns_of(0, 2).drop(columns="index")).cumprod()
    gapped = prices.copy()
    gapped.iloc[40:43, 0] = np.nan
    whole, broken = (walked(ds.Problem(ds.History(each)), every=100) for each in (prices, gapped))
    assert broken.summary["portfolio"]["total_return"] == pytest.approx(whole.summary["portfolio"]["total_return"])
    with pytest.raises(ds.InputError, match="only a backtest"):
        ds.solve(ds.Problem(ds.History(gapped, common_dates=False)), workers=0)


@pytest.mark.parametrize("trading", [None, TRADING])
def test_it_resumes(trading, tmp_path):
    def interrupt(progress):
        if progress.stage == "backtesting" and progress.rounds == 2:
            raise KeyboardInterrupt

    problem = problem_of(returns_of(0), trading)
    first = walked(problem, out=tmp_path, progress=interrupt)
    assert (first.status, len(first.returns)) == ("interrupted", 16)
    with pytest.raises(ds.InputError, match="holds a backtest"):
        walked(problem, out=tmp_path)
    with pytest.raises(ds.InputError, match="have changed: every"):
        walked(problem, out=tmp_path, resume=True, every=5)
    resumed = walked(problem, out=tmp_path, resume=True)
    assert (resumed.rebalances, resumed.counts["resumed_rebalances"]) == (walked(problem).rebalances, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"window": 60}, "leaves none to hold"), ({"every": 0}, "every = 0"), ({"window": 2.5}, "window = 2.5")],
)
def test_bad_sizes_are_refused(options, message):
    with pytest.raises(ds.InputError, match=message):
        walked(problem_of(returns_of(0)), **options)
    with pytest.raises(ds.InputError, match="kind 'history'"):
        walked(ds.Problem(ds.Moments([1, 2], sd=[1, 1])))


def test_one_row_of_prices_is_refused_by_its_cause():
    with pytest.raises(ds.InputError, match="at least 2 returns"):
        ds.backtest(ds.Problem(ds.History({"A": [10.0], "B": [20.0]}, values="prices", common_dates=False)))
