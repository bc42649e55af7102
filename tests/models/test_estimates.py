import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsim as ds
from distsim.storage.fingerprint import fingerprint

ITEMS = {"id": ["a", "b", "c"], "estimate": [19.0, 8.0, 12.0], "error_sd": [6.0, 1.0, 3.0]}
PRIOR = {"prior_mean": 10, "prior_sd": 5}
ESTIMATES = np.array(ITEMS["estimate"])
ERRORS = np.array(ITEMS["error_sd"])


def prepared(items=ITEMS, **keys):
    model = ds.Estimates(items, **PRIOR | keys)
    return model.prepare(1, lambda function, tasks: [function(pickle.loads(pickle.dumps(task))) for task in tasks])


def by_quadrature(prior, likelihood):
    values = np.linspace(1e-6, 150, 150_001)
    weights = prior.pdf(values) * likelihood(values)
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights)


@given(st.integers(0, 10_000))
def test_the_normal_posterior_equals_the_precision_form(seed):
    rng = np.random.default_rng(seed)
    prior, error = (np.corrcoef(rng.normal(size=(3, 8))) for _ in range(2))
    model = prepared(prior_correlation=prior, error_correlation=error)
    precisions = np.linalg.inv(25 * prior), np.linalg.inv(error * np.outer(ERRORS, ERRORS))
    covariance = np.linalg.inv(sum(precisions))
    assert model.covariance.dense() == pytest.approx(covariance, abs=1e-7)
    assert model.mean == pytest.approx(covariance @ (precisions[0] @ np.full(3, 10) + precisions[1] @ ESTIMATES))


def test_perfectly_correlated_values_are_one_value_seen_three_times():
    model = prepared(prior_correlation=1)
    precision = 1 / 25 + (1 / ERRORS**2).sum()
    assert model.mean == pytest.approx([(10 / 25 + (ESTIMATES / ERRORS**2).sum()) / precision] * 3)
    assert model.covariance.dense() == pytest.approx(np.full((3, 3), 1 / precision))


def test_estimates_that_the_model_cannot_give_are_flagged():
    items = {"id": ["a", "b"], "estimate": [12, 16]}
    model = prepared(items, error_sd=5, prior_correlation=1, error_correlation=1)
    assert model.mean == pytest.approx([12, 12])
    assert "cannot arise" in model.notes.warnings[0]


@pytest.mark.parametrize("conditioning", ["auto", "importance"])
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_an_estimate_without_error_is_the_value(conditioning, correlation):
    items = ITEMS | {"error_sd": [0, 4, 3]}
    model = prepared(items, prior_correlation=correlation, conditioning=conditioning)
    assert model.sampler(np.array([0]))(np.random.default_rng(0), 5) == pytest.approx(19)
    assert model.mean == pytest.approx(prepared(items, prior_correlation=correlation).mean, abs=0.05)
    assert not model.notes.warnings


def test_the_lognormal_closed_form_equals_quadrature():
    model = prepared(prior="lognormal")
    spread = np.log(1.25) ** 0.5
    prior = stats.lognorm(spread, scale=10 / 1.25**0.5)
    for item, (estimate, noise) in enumerate(zip(ESTIMATES, np.log1p((ERRORS / ESTIMATES) ** 2), strict=True)):
        factor = stats.lognorm(noise**0.5, scale=np.exp(-noise / 2))
        exact = by_quadrature(prior, lambda values: factor.pdf(estimate / values) / values)  # noqa: B023
        assert (model.mean[item], model.covariance.diagonal()[item]) == pytest.approx(exact, rel=1e-5)
    assert model.route is None
    assert not model.is_normal


@pytest.mark.parametrize("prior", ["normal", "lognormal"])
@pytest.mark.parametrize(
    ("conditioning", "correlations"), [("importance", (0, 0)), ("window", (0, 0)), ("importance", (0.5, -0.3))]
)
def test_simulation_agrees_with_the_closed_form(prior, conditioning, correlations):
    keys = {"prior": prior, "prior_correlation": correlations[0], "error_correlation": correlations[1]}
    exact = prepared(**keys)
    found = prepared(**keys, conditioning=conditioning)
    sd = np.sqrt(exact.covariance.diagonal())
    assert np.abs((found.mean - exact.mean) / sd).max() < 0.04
    assert np.abs((found.covariance.dense() - exact.covariance.dense()) / np.outer(sd, sd)).max() < 0.06
    totals = [model.sampler(np.arange(3))(np.random.default_rng(0), 50_000).sum(axis=1) for model in (exact, found)]
    assert np.quantile(totals[1], 0.05) == pytest.approx(np.quantile(totals[0], 0.05), abs=0.25)


def test_a_joint_window_agrees_with_the_closed_form():
    items = {name: column[::2] for name, column in ITEMS.items()}
    exact, found = (prepared(items, prior_correlation=0.7, conditioning=way) for way in ("auto", "window"))
    assert found.mean == pytest.approx(exact.mean, abs=0.15)


@pytest.mark.parametrize(
    ("error", "standard"),
    [
        ("uniform", stats.uniform(-(3**0.5), 12**0.5)),
        ({"name": "t", "df": 4}, stats.t(4, scale=0.5**0.5)),
        (stats.expon(-1), stats.expon(-1)),
        (stats.Normal(), stats.norm()),
    ],
)
@pytest.mark.parametrize("correlation", [0, 1e-6])  # the second takes the joint route
def test_other_shapes_equal_quadrature(error, standard, correlation):
    model = prepared(prior="gamma", error=error, prior_correlation=correlation)
    for item, (estimate, sd) in enumerate(zip(ESTIMATES, ERRORS, strict=True)):
        mean, variance = by_quadrature(stats.gamma(4, scale=2.5), lambda v: standard.pdf((estimate - v) / sd))  # noqa: B023
        assert model.mean[item] == pytest.approx(mean, abs=0.03 * variance**0.5)
        assert model.covariance.diagonal()[item] == pytest.approx(variance, rel=0.06)


def test_a_discrete_prior_follows_bayes_rule():
    model = prepared(prior=stats.bernoulli(0.5), prior_mean=10, prior_sd=10)
    odds = stats.norm.pdf(ESTIMATES, 20, ERRORS) / stats.norm.pdf(ESTIMATES, 0, ERRORS)
    assert model.mean[0] == pytest.approx(20 * odds[0] / (1 + odds[0]), abs=0.05)


def test_the_naive_view_subtracts_a_skewed_error():
    naive = ds.Estimates(ITEMS, **PRIOR, error="expon", error_correlation=0.5).nominal()
    draws = naive.sampler(np.arange(3))(np.random.default_rng(0), 100_000)
    assert (draws <= ESTIMATES + ERRORS).all()
    assert draws.mean(axis=0) == pytest.approx(ESTIMATES, abs=0.08)
    assert np.cov(draws.T) == pytest.approx(naive.covariance.dense(), rel=0.05)


def test_a_small_effective_sample_is_reported():
    model = ds.Estimates(ITEMS, **PRIOR, window=0.05, pilot_runs=50_000)
    result = ds.evaluate(ds.Problem(model), {"a": 1}, workers=0)
    assert any("effective sample size" in warning for warning in result.warnings)
    assert 10 < result.sections[0].rows[0]["effective_sample_size"] < 1_000
    assert not model.notes.warnings


def test_cells_come_before_keys_and_a_scipy_prior_brings_its_own_moments():
    assert ds.Estimates(ITEMS | {"prior_sd": [1, None, 2]}, **PRIOR).evidence.prior_sd.tolist() == [1, 5, 2]
    assert ds.Estimates(ITEMS, prior=stats.norm(10, 5)).mean == pytest.approx(prepared().mean)


@pytest.mark.parametrize("prior", ["normal", "lognormal"])
def test_the_fit_to_the_past_is_not_misled_by_selection(prior):
    rng = np.random.default_rng(0)
    if prior == "normal":
        values = rng.normal(10, 5, 8_000)
        estimates = values + rng.normal(0, 4, 8_000)
        error_sd = [4.0]
    else:
        values = rng.lognormal(np.log(10 / 1.25**0.5), np.log(1.25) ** 0.5, 8_000)
        estimates = values * rng.lognormal(-np.log(1.16) / 2, np.log(1.16) ** 0.5, 8_000)
        error_sd = [0.4 * 20]
    chosen = estimates > 12
    items = {"id": ["a"], "estimate": [20]}
    model = ds.Estimates(items, prior=prior, past={"estimate": estimates, "outcome": np.where(chosen, values, np.nan)})
    fitted = [*model.evidence.prior_mean, *model.evidence.prior_sd, *model.evidence.error_sd]
    assert fitted == pytest.approx([10, 5, *error_sd], rel=0.04)
    assert not model.notes.warnings
    misled = ds.Estimates(items, prior=prior, past={"estimate": estimates[chosen], "outcome": values[chosen]})
    assert "run high" in misled.notes.warnings[0]


def test_the_fingerprint_sees_the_prior():
    changes = [{}, {"prior": "gamma"}, {"error": "laplace"}, {"error": "logistic"}, {"calibrate": False}]
    prints = [str(fingerprint(ds.Problem(ds.Estimates(ITEMS, **PRIOR | keys)))) for keys in [*changes, {}]]
    assert len(set(prints)) == len(changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prior_mean": None}, "prior_mean is missing: supply"),
        ({"prior_sd": -1}, "prior_sd = -1: supply"),
        ({"items": ITEMS | {"error_sd": [1, -1, 1]}}, "row 2.*cannot be negative"),
        ({"items": ITEMS | {"error_sd": [1, None, 1]}}, "row 2.*empty; supply"),
        ({"items": ITEMS | {"estimate": [1, -1, 1]}, "prior": "lognormal"}, "above 0; or set error"),
        ({"prior": "gamma", "prior_mean": 0}, "above 0"),
        ({"prior": "gama"}, "did you mean 'gamma'"),
        ({"error": "t"}, "needs its shape"),
        ({"error": {"name": "t", "df": 2}}, "variance inf"),
        ({"error": {"name": "t", "dof": 5}}, "did you mean 'df'"),
        ({"prior": 3}, "supply a name"),
        ({"calibrate": "no"}, "true or false"),
        ({"window": 0}, "supply how far"),
        ({"prior": "gamma", "error_correlation": 1}, "no density"),
        ({"prior": "uniform", "error": "uniform", "prior_mean": -50}, "0 agree with the estimate of 'a'"),
        ({"past": {"estimate": [1, 2], "outcome": [1, 2]}}, "at least 3"),
        ({"past": {"estimate": [1, 2], "result": [1, 2]}}, "no column 'outcome'"),
    ],
)
def test_bad_input_says_what_to_supply(keys, message):
    with pytest.raises(ds.InputError, match=message):
        prepared(**keys)
