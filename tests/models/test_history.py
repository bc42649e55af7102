import numpy as np
import pandas as pd
import pytest

from distsim.errors import InputError
from distsim.models.history import History

RNG = np.random.default_rng(0)
LONG = RNG.normal(0, 0.02, (40, 5)) + RNG.normal(0, 0.02, (40, 1))
SHORT = RNG.normal(0, 0.02, (6, 9)) + RNG.normal(0, 0.02, (6, 1))


def test_moments_agree_with_pandas():
    prices = pd.DataFrame(100 * np.cumprod(1 + LONG, axis=0), pd.date_range("2024", periods=40), list("ABCDE"))
    model = History(prices)
    returns = prices.pct_change().dropna()
    np.testing.assert_allclose(model.mean, returns.mean())
    np.testing.assert_allclose(model.covariance.dense(), returns.cov())
    assert not model.notes.warnings


def test_fewer_dates_than_assets_is_exact_and_warned_of():
    model = History(SHORT, "returns")
    np.testing.assert_allclose(model.covariance.dense(), np.cov(SHORT.T))
    assert "ledoit-wolf" in model.notes.warnings[0]


def test_all_means_may_be_negative():
    assert (History(LONG - 0.05, "returns").mean < 0).all()


@pytest.mark.parametrize("returns", [LONG, SHORT])
def test_shrinkage_follows_the_definition_term_by_term(returns):
    periods, assets = returns.shape
    sample = np.cov(returns.T, bias=True)
    target = np.trace(sample) / assets * np.eye(assets)
    error = sum(((np.outer(row, row) - sample) ** 2).sum() for row in returns - returns.mean(axis=0)) / periods**2
    share = min(error / ((sample - target) ** 2).sum(), 1)
    assert 0 < share < 1
    model = History(returns, "returns", shrinkage="ledoit-wolf")
    expected = (share * target + (1 - share) * sample) * periods / (periods - 1)
    np.testing.assert_allclose(model.covariance.dense(), expected)


def test_simulation_draws_whole_rows():
    draws = History(LONG, "returns").sampler(np.arange(5))(np.random.default_rng(1), 2000)
    assert set(map(tuple, draws)) == set(map(tuple, LONG))


def test_items_pick_and_describe_assets():
    items = {"id": ["C", "A"], "max_weight": [0.3, 0.9]}
    model = History(pd.DataFrame(LONG, columns=list("ABCDE")), "returns", items=items)
    assert np.array_equal(model.outcomes, LONG[:, [2, 0]])
    assert model.items.numbers("max_weight").tolist() == [0.3, 0.9]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": "return"}, "did you mean 'returns'"),
        ({"percent": True}, "is for returns"),
        ({"percent": "yes"}, "true or false"),
        ({"shrinkage": "ledoit"}, "ledoit-wolf"),
        ({"history": None}, "needs `history`"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=message):
        History(**{"history": LONG} | keys)
