"""Backtests of series with different holidays, and of benchmarks whose members come and go."""

import numpy as np
import pandas as pd
import pytest

import distsim as ds

DAYS = pd.date_range("2023-01-02", periods=140, name="date")


def prices_of(seed, sds):
    returns = np.random.default_rng(seed).normal(0, sds, (len(DAYS), len(sds)))
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), DAYS, [f"A{at}" for at in range(len(sds))])


def walked(model, goal=None):
    return ds.backtest(ds.Problem(model, goal=goal), 30, 35, workers=0)


@pytest.mark.parametrize("values", ["prices", "returns"])
def test_holidays_are_dropped_for_all(values):
    prices = prices_of(0, [0.04, 0.008])
    is_open = (DAYS.day_of_week < 5) & ~DAYS.isin(pd.to_datetime(["2023-01-02", "2023-04-07", "2023-04-10"]))
    apart = prices.assign(A1=prices["A1"][is_open])
    if values == "returns":
        apart = apart.apply(lambda series: series.dropna().pct_change())
    found = walked(ds.History(apart, values, common_dates=False))
    expected = walked(ds.History(prices[is_open]))
    assert found.periods == expected.periods
    assert found.returns == pytest.approx(expected.returns)
    assert min(each["holdings"]["A1"] for each in found.rebalances) > 0.85
    assert found.periods_per_year == 252
    assert "as holidays of A1" in found.warnings[0]


def test_a_late_listing_and_a_suspension_are_no_holidays():
    prices = prices_of(0, [0.04, 0.008, 0.01])
    prices.iloc[:60, 1] = np.nan
    prices.iloc[70:95, 2] = np.nan
    returns, _ = ds.History(prices, common_dates=False).with_gaps()
    assert np.isnan(returns.values).sum(axis=0).tolist() == [0, 60, 25]


def test_weekends_go_before_a_listing_too():
    prices = prices_of(0, [0.04, 0.008])
    prices.loc[(DAYS.day_of_week > 4) | (DAYS < "2023-04-01"), "A1"] = np.nan
    returns, _ = ds.History(prices, common_dates=False).with_gaps()
    assert (len(returns.periods), returns.per_year) == (99, 252)


def test_a_year_counts_the_dates_that_are_left():
    prices = prices_of(0, [0.01, 0.01])[DAYS.day_of_week < 5]
    prices.iloc[3::7, 1] = np.nan
    returns, _ = ds.History(prices, common_dates=False).with_gaps()
    assert returns.per_year == pytest.approx(261 * 6 / 7, rel=0.02)


def test_scattered_gaps_in_many_assets_drop_no_date():
    prices = prices_of(0, [0.01] * 10)
    for at in range(10):
        prices.iloc[1 + at : -1 : 11, at] = np.nan
    returns, notes = ds.History(prices, common_dates=False).with_gaps()
    assert returns.values == pytest.approx(prices.ffill().pct_change().to_numpy()[1:])
    assert "keep their last value" in notes.warnings[0]


def test_an_unlisted_members_weight_goes_to_the_others():
    returns = prices_of(1, [0.02] * 3).pct_change()[1:]
    returns.iloc[:100, 2] = np.nan
    model = ds.History(returns, "returns", common_dates=False, benchmark={"A0": 0.5, "A2": 0.5})
    result = walked(model, ds.Goal("tracking_error"))
    assert result.benchmark == pytest.approx(returns[["A0", "A2"]].mean(axis=1)[30:].tolist())
    assert result.rebalances[0]["holdings"]["A0"] == pytest.approx(1)
    assert any("members A2 lack some returns" in warning for warning in result.warnings)


def test_choices_that_were_journalled_without_regard_to_holidays_are_made_again(tmp_path):
    prices = prices_of(0, [0.04, 0.008])
    prices.loc[DAYS.day_of_week > 4, "A1"] = np.nan
    problem = ds.Problem(ds.History(prices, common_dates=False))
    whole = ds.backtest(problem, 30, 35, workers=0, out=tmp_path)
    [journal] = tmp_path.rglob("*.jsonl")
    journal.write_text(journal.read_text().replace(', "across holidays"', "").replace('"A1":', '"gone":'))
    resumed = ds.backtest(problem, 30, 35, workers=0, out=tmp_path, resume=True)
    assert resumed.counts["resumed_rebalances"] == 0
    assert resumed.returns == whole.returns
