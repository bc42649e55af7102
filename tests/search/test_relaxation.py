import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.problem.values.covariance import FactorCovariance
from distsim.search.exact.formulation import Formulation
from tests.search.exact.cases import all_whole, whole_problem
from tests.search.exact.weighted_cases import least_loss, weighted_problem


def test_a_knapsack_is_bounded_by_its_fractional_filling():
    items = pa.table({"id": list("abc"), "mean": [60, 100, 120], "cost": [10, 20, 30]})
    problem = ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole", budget={"cost": 50}))
    assert ds.solve(problem, workers=0).bound is None
    assert ds.solve(problem, workers=0, bound=True).bound == pytest.approx({"value": 240, "gap": 20 / 240})


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["normal", "factors", "recorded"]),
    objective=st.sampled_from(["mean", "variance", "cvar", "utility"]),
    limit=st.sampled_from([None, "mean", "variance", "quantile", "probability"]),
)
def test_no_whole_portfolio_beats_the_relaxation(seed, kind, objective, limit):
    problem = whole_problem(seed, 8, kind, objective, limit)
    least = min((problem.goal.loss(figures) for _, figures in all_whole(problem)), default=np.inf)
    assert Formulation(problem).relax(None).loss <= least + 1e-6


@pytest.mark.parametrize("kind", ["normal", "factors"])
def test_the_perspective_bound_is_tighter_and_still_valid(kind):
    problem = weighted_problem(3, ds.Goal("variance", min_mean=0.5), kind)
    plain, tight = (Formulation(problem, perspective=flag).relax(None).loss for flag in (False, True))
    assert plain < tight <= least_loss(problem) + 1e-7


def test_without_counts_or_floors_the_gap_is_closed():
    problem = ds.Problem(ds.Moments([1, 1], sd=[1, 2]), goal=ds.Goal("variance"))
    assert ds.solve(problem, workers=0, bound=True).bound == pytest.approx({"value": 0.8, "gap": 0}, abs=1e-6)


def test_factors_are_never_multiplied_out(monkeypatch):
    problem = weighted_problem(0, ds.Goal("variance"), "factors", size=300)
    monkeypatch.setattr(FactorCovariance, "rows", None)
    assert Formulation(problem, perspective=True).relax(None).loss > 0


def test_each_portfolio_of_a_frontier_gets_its_own():
    result = ds.frontier(whole_problem(2, objective="variance"), workers=0, bound=True)
    bounds = [entry.bound for entry in result.portfolios]
    assert (np.diff(bounds) > -1e-6).all()
    assert [entry.gap for entry in result.portfolios[1:]] == pytest.approx(
        [1 - entry.bound / entry.variance for entry in result.portfolios[1:]]
    )


def test_a_note_says_where_there_is_no_bound():
    result = ds.solve(whole_problem(2, objective="probability"), workers=0, bound=True)
    assert result.bound is None
    assert any("no relaxation bound" in note for note in result.notes)
