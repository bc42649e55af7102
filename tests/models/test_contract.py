"""What every model owes the rest of the program."""

import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from distsim.models.cashflows import Cashflows
from distsim.models.distributions import Distributions
from distsim.models.estimates import Estimates
from distsim.models.history import History
from distsim.models.moments import Moments
from distsim.models.ranges import Ranges
from distsim.models.risks import Risks
from distsim.models.simulator import Simulator
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.simulation.streams import generator
from distsim.simulation.tasks import Task, draw

IDS = ["A", "B", "C", "D"]
CORRELATION = np.array([[1, 0.6, -0.3, 0], [0.6, 1, 0.1, 0.2], [-0.3, 0.1, 1, 0.5], [0, 0.2, 0.5, 1]])
ASSETS = {"id": IDS, "mean": [0.01, 0.02, -0.01, 0.03], "sd": [0.1, 0.2, 0.15, 0.3]}
LOADINGS = np.array([[0.1, 0], [0.2, 0.1], [-0.1, 0.3], [0, 0.05]])
FLOWS = {"id": IDS, "0": [-90, -50, 0, -10], "1": [50, 80, 20, 0], "3": [70, -10, 30, 0], "rate": [0.05, 0.2, 0, 0.1]}
RANGES = {
    "id": IDS,
    "low": [-20, 0, 5, 7],
    "likely": [10, 0, 9, 7],
    "high": [90, 40, 10, 7],
    "success": [0.6, 1, 0.9, 0.5],
    "failure": [0, 0, -3, 0],
}
RISKS = {"risk": ["strike", "flood"], "probability": [0.1, 0.6], "A": [-5, -1], "B": [0, 3], "C": [-9, 0], "D": [0, 0]}
GUESSES = {"id": IDS, "estimate": [22, 9, 14, 3], "error_sd": [8, 2, 5, 1]}
SHAPES = [stats.lognorm(0.4, scale=10), stats.poisson(2), stats.Uniform(a=-1, b=3), 5.0]
RECORD = np.random.default_rng(0).standard_t(5, (60, 4)) @ CORRELATION / 50


def exponentials(rng, runs):
    return rng.exponential(size=(runs, 4))


MODELS = {
    "moments": lambda: Moments(items=ASSETS, correlation=CORRELATION),
    "moments, factors": lambda: Moments(items=ASSETS, factors=LOADINGS),
    "moments, noisy volatilities": lambda: Moments(items=ASSETS, correlation=CORRELATION, volatility_noise=0.01),
    "moments, noisy correlations": lambda: Moments(items=ASSETS, correlation=CORRELATION, correlation_noise=0.3),
    "history": lambda: History(RECORD, "returns"),
    "history, more assets than dates": lambda: History(RECORD[:3], "returns"),
    "cashflows": lambda: Cashflows(FLOWS, gamma=1.1),
    "cashflows, one correlation": lambda: Cashflows(FLOWS, gamma=0.4, correlation=0.7, min_rate=-0.2),
    "cashflows, correlations": lambda: Cashflows(FLOWS, gamma=1.1, correlation=CORRELATION),
    "cashflows, risk matrix": lambda: Cashflows(FLOWS, covariance=100 * CORRELATION),
    "cashflows, deterministic": lambda: Cashflows(FLOWS, gamma=1.1, correlation=-0.2).nominal(),
    "ranges": lambda: Ranges(RANGES),
    "ranges, one correlation": lambda: Ranges(RANGES, correlation=0.5),
    "ranges, triangular": lambda: Ranges(RANGES, distribution="triangular"),
    "ranges, correlations": lambda: Ranges(RANGES, distribution="triangular", correlation=CORRELATION),
    "ranges, in lockstep": lambda: Ranges(RANGES, distribution="triangular", correlation=1),
    "risks": lambda: Risks({"id": IDS, "value": [10, 20, 30, 40]}, RISKS),
    "estimates": lambda: Estimates(GUESSES, prior_mean=10, prior_sd=5),
    "estimates, correlated": lambda: Estimates(
        GUESSES, prior_mean=10, prior_sd=5, prior_correlation=0.4, error_correlation=CORRELATION
    ),
    "estimates, naive": lambda: Estimates(GUESSES, prior_mean=10, prior_sd=5, calibrate=False),
    "simulator": lambda: Simulator(exponentials, IDS, mean=np.ones(4), covariance=np.eye(4), block_runs=500),
    "distributions": lambda: Distributions(SHAPES),
    "distributions, correlations": lambda: Distributions(SHAPES, correlation=CORRELATION),
}
RUNS = 60_000
EVERY = np.arange(4)


@cache
def build(name):
    return MODELS[name]().prepare(0, lambda function, arguments: list(map(function, arguments)))


@pytest.fixture(params=MODELS)
def model(request):
    return build(request.param)


def drawn_covariance(model):
    """Resampling T rows gives (T - 1) / T of their sample covariance."""
    rows = model.outcomes if isinstance(model, History) else None
    return model.covariance.dense() * (1 if rows is None else 1 - 1 / len(rows))


def simulated(model, seed, start, stop):
    """Runs × items, as a simulation task draws them, with each item as a portfolio of its own."""
    task = Task([Portfolio.of([item]) for item in EVERY], "test", start, stop)
    return draw(Problem(model, search=Search(seed=seed)), task).values.T


def assert_moments(draws, mean, covariance):
    """Each sample moment is within 4.5 of its own standard errors."""
    deviations = draws - mean
    products = deviations[:, :, None] * deviations[:, None, :]
    for sample, expected in ((draws, mean), (products, covariance)):
        allowed = 4.5 * sample.std(axis=0) / np.sqrt(len(draws)) + 1e-9 * np.abs(expected).max()
        np.testing.assert_array_less(np.abs(sample.mean(axis=0) - expected), allowed)


def test_samples_agree_with_the_stated_mean_and_covariance(model):
    assert_moments(model.sampler(EVERY)(generator(1, "test"), RUNS), model.mean, drawn_covariance(model))


def test_a_subset_has_the_same_distribution(model):
    items = np.array([0, 2])
    draws = model.sampler(items)(generator(2, "test"), RUNS)
    assert_moments(draws, model.mean[items], drawn_covariance(model)[np.ix_(items, items)])


def test_portfolios_are_drawn_jointly(model):
    items = np.array([0, 1, 3])
    weights = np.array([[0.5, 0.5, 0], [0.1, 0.2, 0.7]])
    draws = model.portfolio_sampler(items, weights)(generator(3, "test"), RUNS)
    covariance = weights @ drawn_covariance(model)[np.ix_(items, items)] @ weights.T
    assert_moments(draws.T, weights @ model.mean[items], covariance)


def test_the_covariance_is_valid_and_the_same_every_way(model):
    dense = model.covariance.dense()
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    assert np.linalg.eigvalsh(dense).min() >= -1e-12 * dense.max()
    np.testing.assert_allclose(dense, dense.T, atol=1e-14 * dense.max())
    np.testing.assert_allclose(model.covariance.diagonal(), dense.diagonal())
    assert model.covariance.variance(EVERY, weights) == pytest.approx(weights @ dense @ weights)


def test_a_seed_repeats_and_another_differs(model):
    first, again, other = (simulated(model, seed, 0, 100) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_any_split_into_blocks_gives_the_same_draws(model):
    size = model.block_runs
    cuts = [0, 1, size - 1, size + 7, 2 * size, 2 * size + 30]
    parts = [simulated(model, 4, start, stop) for start, stop in pairwise(cuts)]
    assert np.array_equal(np.concatenate(parts), simulated(model, 4, 0, cuts[-1]))


def test_a_copy_sent_to_a_worker_draws_the_same(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy.items.ids == model.items.ids
    assert np.array_equal(simulated(copy, 5, 0, 50), simulated(model, 5, 0, 50))
