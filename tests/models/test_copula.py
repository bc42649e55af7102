"""The ranges and distributions models, and the copula that they share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from distsim.errors import InputError
from distsim.models.distributions import Distributions
from distsim.models.ranges import Ranges


@pytest.mark.parametrize("correlation", [-1, -0.6, 0.3, 0.95, 1])
def test_covariances_against_closed_forms(correlation):
    def covariance(*pair):
        return Distributions(pair, correlation=correlation).covariance.dense()[0, 1]

    uniform = np.arcsin(correlation / 2) / (2 * np.pi)
    lognormal = np.exp((0.5**2 + 1) / 2) * np.expm1(0.5 * correlation)
    assert covariance(stats.norm(1, 2), stats.Normal(mu=0, sigma=3)) == pytest.approx(6 * correlation)
    assert covariance(stats.uniform(), stats.uniform()) == pytest.approx(uniform)
    assert covariance(stats.lognorm(0.5), stats.lognorm(1)) == pytest.approx(lognormal)


@pytest.mark.parametrize(
    ("correlation", "error"), [(-1, 1e-6), (-0.5, 1e-6), (0.9, 1e-6), (0.99, 0.005), (0.999, 0.015), (1, 1e-6)]
)
def test_two_coin_flips_follow_sheppards_formula(correlation, error):
    coins = {"id": ["A", "B"], "low": [2, 2], "likely": [2, 2], "high": [2, 2], "success": [0.5, 0.5]}
    coin = stats.randint(0, 2)
    expected = pytest.approx(2 / np.pi * np.arcsin(correlation), abs=error)
    assert Ranges(coins, correlation=correlation).covariance.dense()[0, 1] == expected
    assert 4 * Distributions([coin, coin], correlation=correlation).covariance.dense()[0, 1] == expected


@pytest.mark.parametrize(
    ("shape", "peer"), [("pert", stats.beta(1.8, 4.2, 10, 50)), ("triangular", stats.triang(0.2, 10, 50))]
)
def test_shapes_agree_with_scipy(shape, peer):
    model = Ranges({"id": ["A"], "low": [10], "likely": [20], "high": [60]}, distribution=shape)
    scores = np.linspace(-3, 3, 13)
    assert (model.mean[0], model.covariance.diagonal()[0]) == pytest.approx((peer.mean(), peer.var()))
    assert model.value_at(0, scores) == pytest.approx(peer.ppf(stats.norm.cdf(scores)))


@given(
    points=st.lists(st.integers(-5, 5), min_size=3, max_size=3).map(sorted),
    success=st.sampled_from([0, 0.2, 0.7, 1]),
    failure=st.integers(-6, 6),
    shape=st.sampled_from(["pert", "triangular"]),
)
def test_quantiles_rise_and_integrate_to_the_stated_moments(points, success, failure, shape):
    row = dict(zip(("low", "likely", "high"), points, strict=True), id="A", success=success, failure=failure)
    model = Ranges([row], distribution=shape)
    values = model.value_at(0, stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    assert (np.diff(values) >= -1e-12).all()
    assert values.mean() == pytest.approx(model.mean[0], abs=0.005)
    assert values.var() == pytest.approx(model.covariance.diagonal()[0], abs=0.05)


def test_a_project_that_can_fail_against_direct_integration():
    """Beside a coin that pays 1 on a positive score, the covariance is a single integral."""
    table = {"id": ["A", "B"], "low": [-10, 1], "likely": [5, 1], "high": [40, 1], "success": [0.7, 0.5]}
    model = Ranges(table, correlation=0.6)

    def integrand(score):
        pays = stats.norm.cdf(0.6 * score / 0.8) - 0.5
        return model.value_at(0, np.array([score]))[0] * pays * stats.norm.pdf(score)

    expected = integrate.quad(integrand, -8, 8, epsabs=1e-7, limit=200)[0]
    assert model.covariance.dense()[0, 1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"low": [3]}, "row 1, column 'low': low must not be above likely"),
        ({"high": [1]}, "column 'high'"),
        ({"success": [80]}, "write 80% or 0.8"),
    ],
)
def test_bad_ranges(change, message):
    with pytest.raises(InputError, match=message):
        Ranges({"id": ["A"], "low": [1], "likely": [2], "high": [4]} | change)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.cauchy(), "must be finite"),
        (stats.norm(0, -1), "must be finite"),
        (stats.lognorm, "with its parameters"),
        ("normal", "not str"),
        (stats.norm([0, 1]), "arrays for parameters"),
    ],
)
def test_bad_distributions(given, message):
    with pytest.raises(InputError, match=f"'A'.*{message}"):
        Distributions({"A": given})


def test_distributions_are_joined_to_items_by_id():
    model = Distributions({"A": 1, "B": stats.expon(scale=2)}, items={"id": ["B", "A"], "cost": [20, 10]})
    assert (model.mean.tolist(), model.items.numbers("cost").tolist()) == ([1, 2], [10, 20])
