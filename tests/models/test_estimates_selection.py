"""The findings of Kettunen and Salo, through the public functions."""

import pytest

import distsim as ds
from tests.oracles.kettunen_salo import forty_projects, shortfall_rates


@pytest.fixture
def pharma(instances):
    return lambda *changes: ds.load(instances / "pharma", changes)


def held(portfolio):
    return sorted(map(int, portfolio.holdings))


def test_the_case_study(pharma):
    result = ds.solve(pharma(), workers=0)
    best = result.portfolios[0]
    assert (result.status, held(best)) == ("optimal", [3, 6, 7])
    assert (best.mean, best.quantile, best.naive_mean) == pytest.approx((199.5, 50.4, 234), abs=0.05)
    assert best.calibration_quantile == pytest.approx(best.quantile - best.naive_quantile)
    assert (result.comparison.label, held(result.comparison.portfolios[0])) == ("naive", [9, 10, 11])
    first = result.sections[0].rows[0]
    assert (first["estimate"], first["calibrated_mean"]) == pytest.approx((222, 72 + 150 * 65**2 / (65**2 + 432**2)))


def test_the_shared_problem_is_the_same(shared):
    assert held(ds.solve(shared / "problems" / "pharma.toml", workers=0).portfolios[0]) == [3, 6, 7]


def test_a_naive_choice_still_shows_the_calibration(pharma):
    best = ds.solve(pharma("model.calibrate=false"), workers=0).portfolios[0]
    assert held(best) == [9, 10, 11]
    assert (best.mean, best.calibrated_mean, best.calibrated_quantile) == pytest.approx((65, 65.4, 54.9), abs=0.05)


def test_without_the_limit(pharma):
    best = ds.solve(pharma("goal.min_quantile="), workers=0).portfolios[0]
    assert held(best) == [1, 2, 3]
    assert (best.naive_quantile, best.quantile) == pytest.approx((-509.3, 44.2), abs=0.05)


def test_the_frontier(pharma):
    result = ds.frontier(pharma(), workers=0)
    expected = [[9, 10, 11], [7, 8, 9], [6, 7, 8], [3, 6, 7], [3, 4, 6], [1, 3, 6], [1, 2, 6], [1, 3, 4], [1, 2, 3]]
    assert sorted(map(held, result.portfolios)) == sorted(expected)


def test_the_simulated_route_makes_the_same_choice(pharma):
    problem = pharma("model.conditioning=importance", "goal.min_quantile=49.8", "search.deep_runs=200000")
    best = ds.evaluate(problem, dict.fromkeys("367", 1), workers=0).portfolios[0]
    assert best.mean == pytest.approx(199.5, abs=0.05)
    assert best.quantile == pytest.approx(50.4, abs=1.2)
    assert held(ds.solve(pharma("model.conditioning=importance", "goal.min_quantile=30"), workers=0).best) == [1, 2, 3]


def test_a_distribution_free_bound_applies_to_both_views(pharma):
    problem = pharma("model.prior=gamma", "goal.quantile_bound=any", "goal.min_quantile=0")
    best = ds.solve(problem, workers=0).portfolios[0]
    assert 0 <= best.quantile == pytest.approx(best.mean - (19 * best.variance) ** 0.5)
    errors = problem.model.evidence.error_sd[[item - 1 for item in held(best)]]
    assert best.naive_quantile == pytest.approx(best.naive_mean - (19 * errors @ errors) ** 0.5)


def test_exponential_utility(pharma):
    problem = pharma("goal.min_quantile=", "goal.objective=utility", "goal.risk_aversion=0.02")
    gains = problem.model.mean - 0.01 * problem.model.covariance.diagonal()
    best = ds.solve(problem, workers=0).portfolios[0]
    assert held(best) == sorted(gains.argsort()[-3:] + 1)
    assert best.naive_certainty_equivalent == pytest.approx(
        best.certainty_equivalent - best.calibration_certainty_equivalent
    )


def test_ten_of_forty_projects():
    best = forty_projects()
    assert [round(figure) for figure in (best.naive_mean, best.naive_quantile, best.quantile)] == [125, 115, 105]


@pytest.mark.parametrize("prior", ["normal", "lognormal", "gamma"])
def test_the_calibrated_percentile_is_missed_one_time_in_twenty(prior):
    selections = 1_000
    error = (0.05 * 0.95 / selections) ** 0.5
    naive, calibrated = shortfall_rates(prior, selections)
    assert calibrated == pytest.approx(0.05, abs=2.6 * error)
    assert naive > 0.05 + 4 * error
