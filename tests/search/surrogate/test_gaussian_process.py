import numpy as np
import pytest
from scipy.optimize import approx_fprime

from distsim.search.surrogate.gaussian_process import GaussianProcess, Likelihood, Observations


def observed(shift, noise, rng):
    """Only the first two of five items matter."""
    features = rng.random((120, 5))
    blocks = np.arange(120) // 12
    figures = truth(features) + shift * rng.normal(size=10)[blocks] + noise * rng.normal(size=120)
    return Observations(features, blocks, np.ones(120), figures)


def truth(features):
    return np.sin(3 * features[:, 0]) + features[:, 0] * features[:, 1]


def test_the_likelihoods_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    observations = observed(1.0, 0.1, rng)
    likelihood = Likelihood(observations._replace(runs=observations.blocks + 1.0))
    parameters = likelihood.prior_means + rng.normal(size=9)
    numerical = approx_fprime(parameters, lambda each: likelihood.misfit(each)[0], 1e-6)
    assert likelihood.misfit(parameters)[1] == pytest.approx(numerical, abs=1e-3)


@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_it_sees_through_the_shifts_of_blocks_and_finds_the_noise_of_differences(noise):
    rng = np.random.default_rng(1)
    model = GaussianProcess(observed(3.0, noise, rng), [], tuning_steps=60)
    points = rng.random((50, 5))
    errors = model.mean(points) - truth(points)
    assert errors.std() < 0.02 + noise
    assert np.median(model.noise_of_differences(points, points[0])) ** 0.5 == pytest.approx(noise * 2**0.5, rel=0.7)
    assert np.mean(np.abs(errors - errors[0]) <= 3 * model.sd_of_differences(points, points[0]) + 1e-6) > 0.9
    assert model.slopes(points[0]) == pytest.approx(
        approx_fprime(points[0], lambda x: model.mean(x[None])[0]), abs=1e-3
    )
