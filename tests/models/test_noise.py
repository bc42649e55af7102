import numpy as np
import pytest
from pyarrow import csv
from scipy import stats

import distsim as ds
from tests.weights.cases import random_moments

SD = np.array([0.3, 0.5, 0.4])
CORRELATION = np.array([[1, 0.9, 0.1], [0.9, 1, 0.2], [0.1, 0.2, 1]])


def test_the_noisy_variance_matches_a_draw_of_every_entry():
    rng = np.random.default_rng(0)
    runs = 200_000
    weights = np.array([0.5, 0.3, 0.2])
    spread = np.sqrt(np.log(1 + 0.005 / SD))
    risks = weights * stats.lognorm(spread, scale=SD * np.exp(-(spread**2) / 2)).rvs((runs, 3), rng)
    variances = (risks**2).sum(axis=1)
    for first, second in [(0, 1), (0, 2), (1, 2)]:
        centre = CORRELATION[first, second]
        drawn = stats.truncnorm((-1 - centre) / 0.1, (1 - centre) / 0.1, centre, 0.1).rvs(runs, rng)
        variances += 2 * drawn * risks[:, first] * risks[:, second]
    model = ds.Moments(np.zeros(3), sd=SD, correlation=CORRELATION, volatility_noise=0.005, correlation_noise=0.1)
    problem = ds.Problem(model, goal=ds.Goal(variance_statistic=0.9))
    best = ds.evaluate(problem, dict(zip("123", weights, strict=True)), workers=0, deep_runs=runs).best
    assert best.variance == pytest.approx(variances.mean(), rel=2e-3)
    assert best.simulated["expected_variance"]["estimate"] == pytest.approx(variances.mean(), rel=2e-3)
    assert best.simulated["median_variance"]["estimate"] == pytest.approx(np.median(variances), rel=3e-3)
    assert best.variance_quantile == pytest.approx(np.quantile(variances, 0.9), rel=4e-3)


@pytest.mark.parametrize("statistic", ["median", 0.95])
def test_a_statistic_of_the_variance_is_as_low_as_on_a_grid(statistic):
    model = ds.Moments([0, 0], sd=[0.05, 0.15], correlation=0.3, volatility_noise=0.1)
    problem = ds.Problem(model, goal=ds.Goal(variance_statistic=statistic), search=ds.Search(deep_runs=40_000))
    best = ds.solve(problem, workers=0, compare=False, top=1).best.holdings
    grid = [{"1": weight, "2": 1 - weight} for weight in np.linspace(0.4, 0.99, 12)]
    found, *others = (ds.evaluate(problem, each, workers=0).best.variance_quantile for each in [best, *grid])
    assert found <= 1.01 * min(others)


def test_a_chance_constraint_holds_on_fresh_draws_and_costs_little():
    mean, covariance = random_moments(np.random.default_rng(1), 6)
    model = ds.Moments(mean, covariance, volatility_noise=0.1)
    rules = ds.Rules(max_items=3, min_weight=0.05)
    problem = ds.Problem(model, rules, ds.Goal("mean", min_probability=0.95, target=-0.2))
    result = ds.solve(problem, workers=0, compare=False)
    assert 0.95 <= ds.evaluate(problem, result.best, workers=0, seed=99, deep_runs=400_000).best.probability <= 0.965
    assert result.counts["conic_solves"] > 0
    assert result.counts["fast_tasks"] > 0


def test_the_nominal_optimum_is_judged_beside_the_result(shared):
    row = next(row for row in csv.read_csv(shared / "reference/port1-noisy.csv").to_pylist() if row["noise"] == "high")
    keys = {f"model.{key}": row[key] for key in ("volatility_noise", "correlation_noise")}
    result = ds.solve(ds.load(shared / "problems/port1.toml", keys | {"goal.min_mean": row["level"]}), workers=0)
    [nominal] = result.comparison.portfolios
    assert result.best.variance == pytest.approx(row["best_expected_variance"], rel=1e-6)
    assert nominal.variance == pytest.approx(row["nominal_optimum_expected_variance"], rel=1e-6)
    assert result.comparison.gain == pytest.approx(nominal.variance - result.best.variance)
    assert nominal.promised_variance < result.best.variance
