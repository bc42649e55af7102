import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from distsim.errors import InputError
from distsim.models.cashflows import Cashflows
from distsim.models.discounting import expected_discounting


def annuities(count=1, **columns):
    return {"id": [f"P{at}" for at in range(count)]} | {str(t): [100] * count for t in range(1, 6)} | columns


@pytest.mark.parametrize(("gamma", "value"), [(0, 432.948), (1.05, 347.733), (1.10, 344.137), (1.15, 340.647)])
def test_the_value_of_an_annuity(gamma, value):
    assert Cashflows(annuities(), rate=0.05, gamma=gamma).mean[0] == pytest.approx(value, abs=5e-4)


@given(st.floats(0.001, 0.3), st.floats(0.01, 2), st.integers(1, 40), st.sampled_from([0, -0.05, -0.5]))
def test_quadrature_agrees_with_adaptive_integration(rate, gamma, period, floor):
    sd = gamma * rate * period
    low = max((floor - rate) / sd, -30)
    points = [point for point in (*(low + 0.1 ** np.arange(5)), -3, 0, 3) if point > low]

    def moment(power):
        def integrand(z):
            return np.exp(-z * z / 2) * (1 + rate + sd * z) ** (-period * power)

        total = integrate.quad(integrand, low, 12, points=points, epsabs=0, limit=200)[0]
        return total / np.sqrt(2 * np.pi) / stats.norm.sf(low)

    found = expected_discounting(np.array([rate]), np.array([sd]), np.array([period]), floor)
    assert found.factor[0] == pytest.approx(moment(1), rel=1e-6)
    assert found.factor_variance[0] + found.factor[0] ** 2 == pytest.approx(moment(2), rel=1e-6)


def test_the_user_sees_how_far_truncation_moves_the_rates():
    model = Cashflows(annuities(), rate=0.05, gamma=1.1)
    last = model.sections(None, [])[0].rows[-1]
    expected = stats.truncnorm(-0.05 / 0.275, np.inf, 0.05, 0.275).mean()
    assert last == {"period": 5, "stated rate": 0.05, "mean rate": pytest.approx(expected)}
    assert f"from 5.00% to {expected:.2%} in period 5" in model.notes.warnings[0]


def test_the_deterministic_model_keeps_the_risk_matrix():
    model = Cashflows(annuities(2), rate=0.05, gamma=1.1, correlation=0.5)
    certain = model.nominal()
    assert certain.mean == pytest.approx([432.948] * 2, abs=5e-4)
    assert np.array_equal(certain.covariance.dense(), model.covariance.dense())
    assert model.mean[0] < 345
    assert certain.nominal() is None


def test_a_given_covariance_is_the_risk_matrix_and_lends_its_correlation():
    matrix = [[4.0, -3.0], [-3.0, 9.0]]
    model = Cashflows(annuities(2), rate=0.0, gamma=0.1, covariance=matrix)
    assert model.covariance.dense().tolist() == matrix
    draws = model.sampler(np.arange(2))(np.random.default_rng(0), 20_000)
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(-0.5, abs=0.02)
    assert draws.std(axis=0) == pytest.approx([10 * np.sqrt(55)] * 2, rel=0.02)
    assert "Variances come from the matrix" in model.notes.warnings[0]


def test_rates_come_from_the_row_then_the_item_then_the_key():
    flows = {"id": ["A", "B", "C"], "period": [1, 1, 1], "cash": [1, 1, 1], "rate": [0.1, None, None]}
    model = Cashflows(flows, items={"id": ["C", "B", "A"], "rate": [None, 0.2, 0.9]}, rate=0.3)
    assert model.mean == pytest.approx([1 / 1.3, 1 / 1.2, 1 / 1.1])


def test_calendar_years_need_a_base_year():
    flows = {"id": ["A"], "2027": [-100], "FY2029": [121]}
    with pytest.raises(InputError, match="base_year = 2027"):
        Cashflows(flows, rate=0.1)
    assert Cashflows(flows, rate=0.1, base_year=2027).mean[0] == pytest.approx(0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"correlation": -0.5}, "10 items cannot all be correlated.*-1/9"),
        ({"correlation": 0.5, "covariance": np.eye(10)}, "only one of"),
        ({"rate": None}, "'P0' has no discount rate in period 1"),
        ({"rate": -0.01}, "below min_rate"),
        ({"min_rate": -1}, "min_rate"),
        ({"gamma": -1}, "gamma"),
        ({"base_year": 2027}, "before base_year"),
        ({"items": {"id": ["P0"]}}, "'P1' is not among the items"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(InputError, match=message):
        Cashflows(annuities(10), **{"rate": 0.05, "gamma": 1.1} | keys)
